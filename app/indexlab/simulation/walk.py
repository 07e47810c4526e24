"""The walk forward: every due rebalance, the returns between them, and tonight's proposal."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from indexlab.arrays import Indices
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation import record
from indexlab.simulation.book import Trade
from indexlab.simulation.calendar import may_end_a_month, rebalance_rows
from indexlab.simulation.calibration import risk_scale
from indexlab.simulation.decision import Decision
from indexlab.simulation.forecast import Forecast
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.simulation.record import REAL, Logged, Record
from indexlab.simulation.resume import Resume
from indexlab.simulation.triggers import TriggerMonitor
from indexlab.simulation.tuning import choose


def _do_nothing() -> None:
    pass


class Walk:
    """A model's own book and its tuning's shadows, on a schedule that counts from row `first`."""

    def __init__(self, market: Market, spec: Spec, first: int, last: int, resume: Resume) -> None:
        self.market = market.judged_at(first)
        self.spec = spec
        self.first = first
        self.last = last
        self.schedule = rebalance_rows(market, spec, first, last)
        self.rebalancer_on: Callable[[int], Rebalancer] = partial(Rebalancer, self.market)  # a study shares these

        shadows = len(spec.candidates) if spec.tune else 0
        self.books = [resume.book(self.market, spec, number) for number in range(1 + shadows)]
        self.real = self.books[REAL]

        self.last_stored = resume.last_return_row(market)
        self._last_rebalance = resume.last_rebalance_row(market)
        self._waiting_trigger: str | None = None  # one that has fired and is still to be acted on

    def advance(self, row: int) -> None:
        """Hold every book up to this row's close, deciding nothing new."""
        for book in self.books:
            book.advance(row)

    def chosen(self, row: int) -> tuple[Spec, float | None]:
        """The untuned spec that the real book follows on a row, and its tuned value."""
        tune = self.spec.tune
        if not tune:
            return self.spec, None
        rebalances = np.append(self.schedule[self.schedule < row], row)
        best = choose(tune, self.books[1:], rebalances)
        return self.spec.candidates[best], tune.values[best]

    def scale(self, spec: Spec, row: int, number: int = REAL) -> float:
        """What calibration multiplies a book's forecasts by on this row."""
        return risk_scale(spec, self.books[number], self.schedule[self.schedule <= row])

    def forecast(self, row: int) -> Forecast | None:
        """The tracking error of the real book as it stood on a row."""
        held = self.real.trail.get(row, self.real.intended)
        if held is None:
            return None
        spec, _ = self.chosen(row)
        return Rebalancer(self.market, row).forecast(spec, held, self.scale(spec, row))

    def run(self, *, with_forecasts: bool, tick: Callable[[], None] = _do_nothing) -> list[Logged]:
        """Go to the last row, and give the decisions on the way. `tick` is called after each scheduled rebalance."""
        scheduled = set(self.schedule.tolist())
        monitor = None
        if self.spec.triggers:
            monitor = TriggerMonitor(self.spec.triggers, self.real, self._tracking_error)

        log: list[Logged] = []
        for row in self._rows_to_visit():
            self.advance(row)
            if self.real.ruined:
                break
            if monitor:
                self._waiting_trigger = monitor.fired(row, self._last_rebalance)
            if row in scheduled:
                log += self._rebalance(row, with_forecasts)
                tick()
            elif self._waiting_trigger and not self._must_wait(row):
                log += self._rebalance(row, with_forecasts)
        self.advance(self.last)
        return log

    def propose(self) -> Decision:
        """What the real book would trade on the last row, once `run` has reached it. Nothing is booked."""
        return self._decide(Rebalancer(self.market, self.last), REAL, with_forecast=False)

    def _rows_to_visit(self) -> list[int]:
        """The scheduled rebalances that are still to come and, with triggers, every open date that is new."""
        rows = set(self.schedule.tolist())
        if self.spec.triggers:
            is_open = self.market.waits(self.spec.universe).is_open
            watched = range(max(self.last_stored, self.first), self.last + 1)
            rows.update(row for row in watched if is_open[row])
        return sorted(row for row in rows if row > self._last_rebalance)

    def _tracking_error(self, row: int) -> float:
        forecast = self.forecast(row)
        return forecast.total if forecast else np.nan

    def _must_wait(self, row: int) -> bool:
        """Calibration moves on at a month's end, so a trigger there waits, like the schedule, until that is known."""
        if row < self.last or not self.spec.risk_model.calibrate:
            return False
        return may_end_a_month(self.market, self.spec, row)

    def _rebalance(self, row: int, with_forecasts: bool) -> list[Logged]:
        """Every book decides before any trades, since tuning judges the shadows as they stood."""
        rebalancer = self.rebalancer_on(row)
        decisions = []
        for number in range(len(self.books)):
            decisions.append(self._decide(rebalancer, number, with_forecast=with_forecasts and number == REAL))

        for book, decision in zip(self.books, decisions, strict=True):
            if decision.forecast:
                assert decision.risk_scale
                book.forecasts[row] = decision.forecast.total / decision.risk_scale
            if decision.succeeded:
                book.place(Trade(row, target=decision.after, before=decision.before))
        self._last_rebalance = row
        self._waiting_trigger = None
        return list(enumerate(decisions))

    def _decide(self, rebalancer: Rebalancer, number: int, *, with_forecast: bool) -> Decision:
        """One book's decision. A spec that calibrates gets its forecast whether or not it is asked for."""
        book = self.books[number]
        if number == REAL:
            spec, tuned_value = self.chosen(rebalancer.row)
        else:
            spec = self.spec.candidates[number - 1]
            tuned_value = None
        scale = self.scale(spec, rebalancer.row, number)
        decision = rebalancer.decide(spec, book.intended, Standing(scale, book.fund_value))

        forecast = None
        has_portfolio = decision.succeeded or book.intended is not None
        if has_portfolio and (with_forecast or spec.risk_model.calibrate):
            forecast = rebalancer.forecast(spec, decision.after, scale)
        return replace(
            decision,
            forecast=forecast,
            risk_scale=scale,
            tuned_value=tuned_value,
            trigger=self._waiting_trigger,
        )


def replay_from(spec: Spec, schedule: Indices, kept: int) -> int | None:
    """A row such that, to go on after row `kept`, it is enough to replay from the last trade up to it.

    None where the holdings and the wealth at a trade are not the whole state: with shadows or pending orders.
    """
    if spec.tune or spec.lag:
        return None
    periods = spec.risk_model.calibrate or 0  # which calibration looks back over
    recent = schedule[schedule <= kept][-periods - 1 :]
    return int(recent[0])


def simulate(
    market: Market,
    spec: Spec,
    first: int,
    last: int,
    resume: Resume | None = None,
    propose: bool = False,
    tick: Callable[[], None] = _do_nothing,
) -> Record:
    """The rows from `resume` up to row `last`. `tick` is called after each scheduled rebalance.

    A rebalance on the last row is the proposal. With `propose`, one is worked out even if none is due.
    """
    resume = resume or Resume()
    walk = Walk(market, spec, first, last, resume)
    log = walk.run(with_forecasts=True, tick=tick)

    proposal = [(REAL, decision) for decision in record.real_decisions(log) if decision.row == last]
    tonight = None
    if propose and not proposal and not walk.real.ruined:
        proposal = [(REAL, walk.propose())]
        tonight = walk.forecast(last)
    return Record(
        returns=pd.DataFrame(record.return_columns(walk.real, walk.last_stored)),
        rebalances=record.rebalance_table(walk.real, log, walk.schedule),
        weights=record.weight_table(market, log),
        events=record.event_table(walk.real, walk.last_stored),
        contributions=record.contribution_table(market, log, last, tonight),
        exposures=record.exposure_table(market, log),
        updates=record.update_table(walk.real, resume, walk.schedule),
        proposal=record.rebalance_table(walk.real, proposal, walk.schedule),
        proposed_weights=record.weight_table(market, proposal),
    )

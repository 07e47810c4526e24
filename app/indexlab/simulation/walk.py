"""The walk forward: every due rebalance, the returns between them, and tonight's proposal."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation import record
from indexlab.simulation.book import Trade
from indexlab.simulation.calendar import may_end_a_month, rebalance_rows
from indexlab.simulation.forecast import Forecast, risk_scale
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.simulation.record import REAL, Logged, Record, Resume
from indexlab.simulation.triggers import Watch
from indexlab.simulation.tuning import choose


class Walk:
    """A model's own book and its tuning's shadows, on a schedule that counts from row `first`."""

    def __init__(self, market: Market, spec: Spec, first: int, last: int, resume: Resume) -> None:
        self.market, self.spec, self.first, self.last = market.judged_at(first), spec, first, last
        self.kept = -1 if resume.returns_to is None else market.position(resume.returns_to)  # the last stored row
        self._decided = resume.decided_to(market)
        self.rebalancer: Callable[[int], Rebalancer] = partial(Rebalancer, self.market)  # of a row
        self.schedule = rebalance_rows(market, spec, first, last)
        self.books = [
            resume.book(self.market, spec, number) for number in range(1 + len(spec.candidates) * bool(spec.tune))
        ]
        self.real = self.books[REAL]

    def advance(self, row: int) -> None:
        for book in self.books:
            book.advance(row)

    def chosen(self, row: int) -> tuple[Spec, float | None]:
        """The untuned spec that the real book follows on a row, and its tuned value."""
        if not (tune := self.spec.tune):
            return self.spec, None
        best = choose(tune, self.books[1:], np.r_[self.schedule[self.schedule < row], row])
        return self.spec.candidates[best], tune.values[best]

    def scale(self, spec: Spec, row: int, number: int = REAL) -> float:
        return risk_scale(spec, self.books[number], self.schedule[self.schedule <= row])

    def forecast(self, row: int) -> Forecast | None:
        """For the real book as it stood on a row."""
        held, spec = self.real.trail.get(row, self.real.intended), self.chosen(row)[0]
        return Rebalancer(self.market, row).forecast(spec, held, self.scale(spec, row)) if held else None

    def decide(self, rebalancer: Rebalancer, number: int, trigger: str | None, forecasts: bool) -> Logged:
        spec, value = self.chosen(rebalancer.row) if number == REAL else (self.spec.candidates[number - 1], None)
        held, scale = self.books[number].intended, self.scale(spec, rebalancer.row, number)
        decision = rebalancer.decide(spec, held, Standing(scale, self.books[number].fund_value))
        is_wanted = (forecasts and number == REAL) or spec.risk_model.calibrate
        forecast = (
            rebalancer.forecast(spec, decision.after, scale) if is_wanted and (held or decision.succeeded) else None
        )
        facts = decision.facts | {"tuned_value": value, "trigger": trigger, "risk_scale": scale}
        return number, replace(decision, facts=facts, forecast=forecast)

    def rebalance(self, row: int, trigger: str | None, forecasts: bool) -> list[Logged]:
        rebalancer = self.rebalancer(row)
        today = [self.decide(rebalancer, number, trigger, forecasts) for number in range(len(self.books))]
        for book, (_, decision) in zip(self.books, today, strict=True):
            if decision.forecast:
                book.forecasts[row] = decision.forecast.total / decision.facts["risk_scale"]
            if decision.succeeded:
                book.place(Trade(row, decision.after, decision.before))
        return today

    def through(self, forecasts: bool, tick: Callable[[], None] = lambda: None) -> tuple[list[Logged], str | None]:
        """Go to the last row. Gives the decisions on the way, and the trigger that is still to be acted on."""
        market, spec, real, decided = self.market, self.spec, self.real, self._decided
        scheduled, is_open = set(self.schedule.tolist()), market.waits(spec.universe).is_open
        watch = spec.triggers and Watch(spec.triggers, real, lambda row: getattr(self.forecast(row), "total", np.nan))
        watched = {row for row in range(max(self.kept, self.first), self.last + 1) if is_open[row]} if watch else set()

        log: list[Logged] = []
        trigger = None
        for row in sorted(row for row in scheduled | watched if row > decided):
            self.advance(row)
            if real.ruined:
                break
            trigger = watch.fired(row, decided) if watch else None
            # Calibration moves on at a month's end, so a trigger there waits, like the schedule, until that is known.
            is_unsure = row == self.last and spec.risk_model.calibrate and may_end_a_month(market, spec, row)
            if row in scheduled or (trigger and not is_unsure):
                log += self.rebalance(row, trigger, forecasts)
                decided, trigger = row, None
            if row in scheduled:
                tick()
        self.advance(self.last)
        return log, trigger


def replay_from(spec: Spec, schedule: Positions, kept: int) -> int | None:
    """A row such that, to go on after row `kept`, it is enough to replay from the last trade up to it.

    None where the holdings and the wealth at a trade are not the whole state: with shadows or pending orders.
    """
    if spec.tune or spec.lag:
        return None
    return int(schedule[schedule <= kept][-(spec.risk_model.calibrate or 0) - 1 :][0])


def simulate(
    market: Market,
    spec: Spec,
    first: int,
    last: int,
    resume: Resume | None = None,
    propose: bool = False,
    tick: Callable[[], None] = lambda: None,
) -> Record:
    """The rows from `resume` up to row `last`. `tick` is called after each scheduled rebalance."""
    resume = resume or Resume()
    walk = Walk(market, spec, first, last, resume)
    real, kept = walk.real, walk.kept
    log, trigger = walk.through(True, tick)
    proposal, tonight = [entry for entry in log if entry[0] == REAL and entry[1].row == last], None
    if propose and not proposal and not real.ruined:
        proposal, tonight = [walk.decide(Rebalancer(walk.market, last), REAL, trigger, False)], walk.forecast(last)
    return Record(
        returns=pd.DataFrame(record.return_columns(real, kept)),
        rebalances=record.rebalance_table(real, log, walk.schedule),
        weights=record.weight_table(market, log),
        events=record.event_table(real, kept),
        contributions=record.contribution_table(market, log, last, tonight),
        exposures=record.exposure_table(market, log),
        updates=record.update_table(real, resume, walk.schedule),
        proposal=record.rebalance_table(real, proposal, walk.schedule),
        proposed_weights=record.weight_table(market, proposal),
    )

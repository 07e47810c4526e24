"""What a model needs tonight: nothing, more dates, or recomputing after a change of data or rules."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.simulation.calendar import first_rebalance, last_row, rebalance_rows
from indexlab.simulation.readiness import check_readiness, require_needs
from indexlab.simulation.record import Resume
from indexlab.simulation.rules import RULES_VERSION
from indexlab.simulation.walk import simulate, trades_to_replay
from indexlab.warehouse import runs
from indexlab.warehouse.registry import Registered
from indexlab.warehouse.runs import DataUsed, Run
from indexlab.warehouse.session import Session
from indexlab_jobs.executors import Task


class Waiting(Exception):
    """The data does not reach the model's first rebalance yet."""


@dataclass(frozen=True)
class Plan:
    model: Registered
    run: Run | None  # of this version, if there is one
    keep: date  # its rows stay up to this date; date.min if none do
    first: date
    last: date
    periods_per_year: int
    data_used: DataUsed
    task: Task | None  # None if there is nothing to simulate
    note: str

    @property
    def recomputes(self) -> bool:
        """Whether dates that the run has stored are simulated again."""
        return self.run is not None and self.keep < self.run.last_date


class Planner:
    """Plans the models of one index."""

    def __init__(self, session: Session, market: Market) -> None:
        self.session, self.market, self.fingerprints = session, market, Fingerprints(market)
        self._complete: dict[object, int] = {}

    def plan(self, model: Registered, run: Run | None) -> Plan:
        market, spec = self.market, model.spec
        first, last = self._span(spec, run)
        schedule = rebalance_rows(market, spec, first, last)
        keep = self._last_kept(spec, run, schedule, last) if run and self._goes_on(run, first) else date.min
        first_date, last_date = market.dates[first].item(), market.dates[last].item()

        task = None
        if run is None or not keep == run.last_date == last_date:
            resume = Resume()
            if run and keep != date.min:
                resume = runs.resume_from(self.session, run, keep, trades_to_replay(spec))
            task = self._task(spec, schedule, last, resume)
        used, note = self._data_used(spec, first, last), self._note(spec, last)
        return Plan(model, run, keep, first_date, last_date, market.periods_per_year, used, task, note)

    def _span(self, spec: Spec, run: Run | None) -> tuple[int, int]:
        """The rows of the first rebalance and of the record's end. Raises Waiting, or InputError if it cannot run."""
        market = self.market
        require_needs(market, spec)
        if spec.universe not in self._complete:
            self._complete[spec.universe] = market.last_complete(spec.universe)
        last = last_row(market, spec, self._complete[spec.universe])
        first = first_rebalance(market, spec, last)
        if first is None and run is None:
            reach = f"ends on {market.dates[last]}" if last >= 0 else "has no prices yet"
            awaited = f"start on {spec.start}" if spec.start else "first full window"
            raise Waiting(f"the data {reach}, before its {awaited}")
        if run is None or first is None or not self._goes_on(run, first):
            check_readiness(market, spec)
        if first is None:
            raise Waiting(
                f"the data no longer reaches its start on {spec.start}; its results rest on data that is gone"
            )
        return first, last

    def _goes_on(self, run: Run, first: int) -> bool:
        """Whether the run began where it would today, and under today's rules. If not, none of its rows is trusted."""
        return self.market.dates[first] == run.first_rebalance and run.rules_version == RULES_VERSION

    def _last_kept(self, spec: Spec, run: Run, schedule: Positions, last: int) -> date:
        """The last date up to which the run's rows still follow from today's data."""
        row = self._last_unchanged(spec, run, last)
        if row < schedule[0]:
            return date.min
        if self.market.dates[row] < run.last_date and row not in schedule:
            row -= 1  # a date added or removed after it may have moved a month's end off this one
        return self.market.dates[row].item()

    def _last_unchanged(self, spec: Spec, run: Run, last: int) -> int:
        """The last row up to which today's data is what the run used."""
        used = runs.data_used(self.session, run)
        stored, begin = np.frombuffer(used.digests, dtype="<u8"), self.market.position(used.first)
        if begin < 0:
            return -1
        digests = self.fingerprints.of(spec.universe, tuple(json.loads(used.tickers)), spec.needs)
        today = digests[begin : last + 1][: len(stored)]
        changed = np.flatnonzero(today != stored[: len(today)])
        unchanged = int(changed[0]) if len(changed) else len(today)
        return begin + unchanged - 1

    def _task(self, spec: Spec, schedule: Positions, last: int, resume: Resume) -> Task:
        done = -1 if resume.rebalances_to is None else self.market.position(resume.rebalances_to)
        steps = max(int((schedule > done).sum()), 1)
        return Task(self.market.index, simulate, (spec, int(schedule[0]), last, resume, True), steps)

    def _data_used(self, spec: Spec, first: int, last: int) -> DataUsed:
        market = self.market
        tickers = tuple(market.labels[market.universe(spec.universe)[: last + 1].any(axis=0)])
        # A window of factors reaches further back while they lag.
        begin = 0 if spec.needs.series else max(first + 1 - spec.longest_window, 0)
        digests = self.fingerprints.of(spec.universe, tickers, spec.needs)[begin : last + 1]
        return DataUsed(market.dates[begin].item(), digests.astype("<u8").tobytes(), json.dumps(tickers))

    def _note(self, spec: Spec, last: int) -> str:
        if last < last_row(self.market, spec, len(self.market.dates) - 1):
            return f"waiting for the prices of {self.market.dates[last + 1]}"
        return ""

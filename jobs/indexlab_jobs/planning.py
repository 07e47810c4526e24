"""What a model needs tonight: nothing, more dates, or recomputing after a change of data or rules."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.simulation.calendar import (
    change_in_window,
    first_due,
    last_known,
    last_row,
    rebalance_rows,
    stopping_change,
    wanted_end,
)
from indexlab.simulation.footprint import footprint
from indexlab.simulation.readiness import check_readiness, require_needs
from indexlab.simulation.record import Resume
from indexlab.simulation.rules import RULES_VERSION
from indexlab.simulation.walk import replay_from, simulate
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import runs
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.resuming import Replay, resume_from, resumes
from indexlab.warehouse.results.runs import DataUsed, Run
from indexlab.warehouse.results.status import ModelStatus
from indexlab_jobs.executors import Task


class Waiting(Exception):
    """The data does not reach the model's first rebalance yet."""


@dataclass(frozen=True)
class Plan:
    model: ModelStatus
    run: Run | None  # of this version, if there is one
    keep: date  # its rows stay up to this date; date.min if none do
    first: date
    last: date
    periods_per_year: int
    data_used: DataUsed
    task: Task | None  # None if there is nothing to simulate
    note: str
    stopped: str | None
    due_date: date
    due_date_is_final: bool

    @property
    def recomputes(self) -> bool:
        """Whether dates that the run has stored are simulated again."""
        return self.run is not None and self.keep < self.run.last_date


class Planner:
    """Plans the models of one index."""

    def __init__(self, session: Session, market: Market, run_ids: list[str], hidden: list[date]) -> None:
        self.hidden = hidden
        self.session, self.market, self.fingerprints = session, market, Fingerprints(market)
        self._records = Records(session, run_ids)
        self._short_replays: dict[str, Replay] = {}

    def plan(self, model: ModelStatus, run: Run | None) -> Plan:
        market, spec = self.market, model.spec.runnable
        due = self._first_due(spec, run)
        last = last_row(market, spec, due)
        schedule = rebalance_rows(market, spec, due, last)
        keep = self._last_kept(spec, run, schedule, last) if run and self._goes_on(spec, run, due) else date.min
        first_date, last_date = market.dates[schedule[0]].item(), market.dates[last].item()

        task = None
        if run is None or not keep == run.last_date == last_date:
            steps = max(int((schedule > market.position(keep)).sum()), 1)
            resume = self._resume(spec, run, schedule, keep)
            task = Task(market.index, simulate, lambda: (spec, due, last, resume(), True), steps)
        stopped, periods = self._stopped(spec, due), market.judged_at(due).periods_per_year
        note = stopped or self._waiting_note(spec, last)
        calendar = [*market.dates.tolist(), *self.hidden]
        due_date = max(day for day in calendar if day <= (spec.end or date.max))
        is_final = spec.end is not None and spec.end <= calendar[-1]
        return Plan(
            model,
            run,
            keep,
            first_date,
            last_date,
            periods,
            self._data_used(spec, due, last),
            task,
            note,
            stopped,
            due_date,
            is_final,
        )

    def _resume(self, spec: Spec, run: Run | None, schedule: Positions, keep: date) -> Callable[[], Resume]:
        """How to fetch it, once all are planned. A whole record is large, and is read only when its turn comes."""
        if run is None or keep == date.min:
            return Resume
        market, run_id = self.market, run.run_id
        # A holding that was cashed long ago may still be charged its delisting.
        if run_id in self._may_be_charged or (row := replay_from(spec, schedule, market.position(keep))) is None:
            return lambda: resume_from(self.session, run_id, keep)
        self._short_replays[run_id] = Replay(keep, market.dates[row].item())
        return lambda: self._short_resumes[run_id]

    @cached_property
    def _short_resumes(self) -> dict[str, Resume]:
        return resumes(self.session, self._short_replays)

    @cached_property
    def _may_be_charged(self) -> set[str]:
        market = self.market
        return runs.cashed_early(self.session, list(market.labels[market.delisted < len(market.dates)]))

    def _first_due(self, spec: Spec, run: Run | None) -> int:
        """The row that the schedule counts from. Raises Waiting, or InputError if the model cannot run."""
        market = self.market
        require_needs(market, spec)
        due = first_due(market, spec)
        if due is None and run is None:
            last = last_known(market, spec)
            reach = f"ends on {market.dates[last]}" if last >= 0 else "has no prices yet"
            awaited = f"start on {spec.start}" if spec.start else "first full window"
            raise Waiting(f"the data {reach}, before its {awaited}")
        if run is None or due is None or not self._goes_on(spec, run, due) or change_in_window(market, spec, due):
            check_readiness(market, spec)
        if due is None:
            raise Waiting(
                f"the data no longer reaches its start on {spec.start}; its results rest on data that is gone"
            )
        return due

    def _goes_on(self, spec: Spec, run: Run, due: int) -> bool:
        """Whether the run began as it would today, and under today's rules. If not, none of its rows is trusted."""
        market = self.market
        first = market.dates[market.waits(spec.universe).next_open(due)].item()
        today = first, market.judged_at(due).periods_per_year, RULES_VERSION
        return today == (run.first_rebalance, run.periods_per_year, run.rules_version)

    def _last_kept(self, spec: Spec, run: Run, schedule: Positions, last: int) -> date:
        """The last date up to which the run's rows still follow from today's data."""
        row = self._last_unchanged(spec, run, last)
        if row < schedule[0]:
            return date.min
        if self.market.dates[row] < run.last_date and row not in schedule:
            row -= 1  # a date added or removed after it may have moved a month's end off this one
        elif spec.triggers and spec.risk_model.calibrate and row in schedule:
            # A closure made a month's end of a date that was triggered as an ordinary one.
            row -= runs.is_unscheduled(self.session, run, self.market.dates[row].item())
        return self.market.dates[row].item()

    def _last_unchanged(self, spec: Spec, run: Run, last: int) -> int:
        """The last row up to which today's data is what the run used."""
        used = runs.data_used(self._records, run)
        stored, begin = np.frombuffer(used.digests, dtype="<u8"), self.market.position(used.first)
        if begin < 0:
            return -1
        digests = self.fingerprints.of(spec.universe, tuple(json.loads(used.tickers)), spec.needs, begin, last)
        today = digests[: len(stored)]
        changed = np.flatnonzero(today != stored[: len(today)])
        unchanged = int(changed[0]) if len(changed) else len(today)
        return begin + unchanged - 1

    def _data_used(self, spec: Spec, first: int, last: int) -> DataUsed:
        market = self.market
        read = footprint(market, spec, first, last)
        digests = self.fingerprints.of(spec.universe, read.tickers, spec.needs, read.first_row, last)
        return DataUsed(market.dates[read.first_row].item(), digests.astype("<u8").tobytes(), json.dumps(read.tickers))

    def _waiting_note(self, spec: Spec, last: int) -> str:
        is_short = last < wanted_end(self.market, spec)
        return f"waiting for the prices of {self.market.dates[last + 1]}" if is_short else ""

    def _stopped(self, spec: Spec, due: int) -> str | None:
        if (change := stopping_change(self.market, spec, due)) is None:
            return None
        return (
            f"The record stops, since '{self.market.index}' turns from {change.before} to {change.after} after "
            f"{self.market.dates[change.row]}. Import the missing dates, or add a model that starts later."
        )

"""What each model needs tonight: nothing, more dates, or recomputing after a change of data or rules.

Planning only reads. Its rows are those of the market: the index's dates, counted from 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from indexlab.arrays import Dates, Indices, as_days
from indexlab.catalog.spec import Spec
from indexlab.cautions.doors import WORKSPACE
from indexlab.cautions.mishaps import why_stopped
from indexlab.errors import InputError
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.simulation import calendar
from indexlab.simulation.footprint import footprint
from indexlab.simulation.readiness import check_readiness, require_needs
from indexlab.simulation.rules import RULES_VERSION
from indexlab.simulation.walk import replay_from
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import runs
from indexlab.warehouse.results.job_log import Setback
from indexlab.warehouse.results.resuming import Replay
from indexlab.warehouse.results.runs import DataUsed, Run
from indexlab_jobs.plans import DataChange, ModelVersion, Plan, Simulation

_DIGEST_TYPE = "<u8"  # as digests are stored


class _Waiting(Exception):
    """The data does not reach the model's first rebalance."""


@dataclass(frozen=True)
class Work:
    """A plan or a setback for each model, and the markets that the plans refer to, by index."""

    plans: list[Plan] = field(default_factory=list)
    setbacks: list[Setback] = field(default_factory=list)
    markets: dict[str, Market] = field(default_factory=dict)


def plan(session: Session, snapshot: Snapshot, models: Sequence[ModelVersion], as_of: date | None) -> Work:
    """Plan these models on the snapshot's data up to `as_of`. A model that is given no run is planned in full."""
    work = Work()
    by_index: dict[str, list[ModelVersion]] = {}
    for model in models:
        try:
            by_index.setdefault(model.spec.index, []).append(model)
        except InputError as error:  # as when its plug-in is gone
            work.setbacks.append(model.failure(str(error)))

    for index, rivals in by_index.items():
        try:
            market = markets.market_for(snapshot, [model.spec for model in rivals], as_of)
        except InputError as error:
            work.setbacks.extend(model.failure(str(error)) for model in rivals)
            continue
        work.markets[index] = market
        planner = _Planner(session, market, _hidden_dates(snapshot, index, as_of), rivals)
        for model in rivals:
            planned = planner.plan_or_setback(model)
            if isinstance(planned, Plan):
                work.plans.append(planned)
            else:
                work.setbacks.append(planned)
    return work


def _hidden_dates(snapshot: Snapshot, index: str, as_of: date | None) -> Dates:
    """The index's dates after `as_of`."""
    if as_of is None:
        return as_days([])
    dates = coverage.index_dates(snapshot, index)
    return dates[dates > np.datetime64(as_of)]


class _Planner:
    """Plans the models of one index, which share its market and the digests of its data."""

    def __init__(self, session: Session, market: Market, hidden_dates: Dates, models: list[ModelVersion]) -> None:
        self._session = session
        self._market = market
        self._hidden_dates = hidden_dates
        self._fingerprints = Fingerprints(market)
        self._data_used = runs.data_used(session, [model.run.run_id for model in models if model.run])

    def plan_or_setback(self, model: ModelVersion) -> Plan | Setback:
        try:
            return self._plan(model)
        except _Waiting as reason:
            saw_all_dates = len(self._hidden_dates) == 0
            return Setback(model.name, model.version, "waiting", str(reason), saw_all_dates)
        except InputError as error:
            return model.failure(str(error))

    def _plan(self, model: ModelVersion) -> Plan:
        market = self._market
        spec = model.spec
        run = model.run

        first_row = self._first_row(spec, run)
        last_row = calendar.last_row(market, spec, first_row)
        schedule = calendar.rebalance_rows(market, spec, first_row, last_row)
        last_date = self._date(last_row)

        kept_to = date.min
        data_change = None
        if run and not model.starts_afresh and run.rules_version == RULES_VERSION:
            if self._begins_alike(spec, run, first_row):
                kept_to = self._last_kept(spec, run, schedule, last_row)
            if kept_to < run.last_date:
                data_change = self._data_change(spec, run, last_row)

        simulation = None
        is_complete = run is not None and kept_to == run.last_date == last_date
        if not is_complete:
            rebalances = np.count_nonzero(schedule > market.row_of(kept_to))
            simulation = Simulation(
                first_row=first_row,
                last_row=last_row,
                replay=self._replay(spec, run, schedule, kept_to),
                steps=max(int(rebalances), 1),  # the proposal is solved in any case
            )

        stopped = why_stopped(self._market, spec, first_row, WORKSPACE)
        all_dates = np.concatenate([market.dates, self._hidden_dates])
        end = np.datetime64(spec.end or date.max)
        return Plan(
            model=model,
            kept_to=kept_to,
            simulation=simulation,
            first_rebalance=self._date(schedule[0]),
            last_date=last_date,
            due_date=all_dates[all_dates <= end][-1].item(),
            due_date_is_final=bool(end <= all_dates[-1]),
            periods_per_year=market.judged_at(first_row).periods_per_year,
            data_used=self._data_to_use(spec, first_row, last_row),
            data_change=data_change,
            stopped=stopped,
            note=stopped or self._awaited_prices(spec, last_row),
        )

    def _date(self, row: int) -> date:
        return self._market.dates[row].item()

    def _first_row(self, spec: Spec, run: Run | None) -> int:
        """The row that the schedule counts from. Raises _Waiting, or InputError if the model cannot run."""
        market = self._market
        require_needs(market, spec)
        row = calendar.first_due(market, spec)
        if row is None and run is None:
            raise _Waiting(self._why_waiting(spec))
        if row is None:
            check_readiness(market, spec)  # which may know a better reason
            raise InputError(
                f"the data no longer reaches its start on {spec.start}; its results rest on data that is gone"
            )
        was_checked = run is not None and self._begins_alike(spec, run, row)
        if not was_checked or calendar.change_in_window(market, spec, row):
            check_readiness(market, spec)
        return row

    def _begins_alike(self, spec: Spec, run: Run, first_row: int) -> bool:
        """Whether the run began as it would today, and under today's rules. If not, none of its rows is trusted."""
        market = self._market
        first_open_row = market.waits(spec.universe).next_open(first_row)
        return (
            run.rules_version == RULES_VERSION
            and run.first_rebalance == self._date(first_open_row)
            and run.periods_per_year == market.judged_at(first_row).periods_per_year
        )

    def _last_kept(self, spec: Spec, run: Run, schedule: Indices, last_row: int) -> date:
        """The last date up to which the run's rows still follow from today's data; date.min if none do."""
        row = self._last_unchanged_row(spec, run, last_row)
        if row < schedule[0]:
            return date.min
        if row not in schedule:
            # A date that was added or removed after it may have moved a month's end off this one.
            is_in_doubt = self._date(row) < run.last_date
        elif spec.triggers and spec.risk_model.calibrate:
            # A closure may have made a month's end of a date that was triggered as an ordinary one.
            is_in_doubt = runs.is_unscheduled(self._session, run, self._date(row))
        else:
            is_in_doubt = False
        return self._date(row - 1 if is_in_doubt else row)

    def _last_unchanged_row(self, spec: Spec, run: Run, last_row: int) -> int:
        """The last row up to which today's data is what the run used."""
        used = self._data_used[run.run_id]
        begin = self._market.row_of(used.first)
        if begin < 0:
            return -1
        stored = np.frombuffer(used.digests, dtype=_DIGEST_TYPE)
        today = self._fingerprints.of(spec.universe, used.tickers, spec.needs, begin, last_row)
        shared = min(len(stored), len(today))
        changed = np.flatnonzero(today[:shared] != stored[:shared])
        unchanged = int(changed[0]) if len(changed) else shared
        return begin + unchanged - 1

    def _data_change(self, spec: Spec, run: Run, last_row: int) -> DataChange:
        used = self._data_used[run.run_id]
        row = self._last_unchanged_row(spec, run, last_row)
        unchanged_to = self._date(row) if row >= 0 else used.first - timedelta(days=1)
        if unchanged_to >= run.last_date:
            return DataChange(date.min, run.first_rebalance, used.tickers, is_in_digests=False)
        has_lost_its_end = row + 1 == len(self._market.dates)
        changed_on = run.last_date if has_lost_its_end else self._date(row + 1)
        return DataChange(unchanged_to, max(changed_on, used.first), used.tickers, is_in_digests=True)

    def _data_to_use(self, spec: Spec, first_row: int, last_row: int) -> DataUsed:
        read = footprint(self._market, spec, first_row, last_row)
        digests = self._fingerprints.of(spec.universe, read.tickers, spec.needs, read.first_row, last_row)
        return DataUsed(
            first=self._date(read.first_row),
            digests=digests.astype(_DIGEST_TYPE).tobytes(),
            tickers=read.tickers,
        )

    def _replay(self, spec: Spec, run: Run | None, schedule: Indices, kept_to: date) -> Replay | None:
        """The fewest stored decisions from which the simulation can go on; None if it starts afresh."""
        if run is None or kept_to == date.min:
            return None
        row = replay_from(spec, schedule, self._market.row_of(kept_to))
        if row is None or run.run_id in self._runs_with_delistings_due:
            return Replay(up_to=kept_to)
        return Replay(up_to=kept_to, since=self._date(row))

    @cached_property
    def _runs_with_delistings_due(self) -> set[str]:
        """A holding that became cash long ago may still be charged its delisting."""
        market = self._market
        is_delisted = market.delisted < len(market.dates)
        return runs.cashed_early(self._session, list(market.labels[is_delisted]))

    def _why_waiting(self, spec: Spec) -> str:
        last_row = calendar.last_known(self._market, spec)
        reach = f"ends on {self._date(last_row)}" if last_row >= 0 else "has no prices yet"
        awaited = f"start on {spec.start}" if spec.start else "first full window"
        return f"the data {reach}, before its {awaited}"

    def _awaited_prices(self, spec: Spec, last_row: int) -> str:
        if last_row < calendar.wanted_end(self._market, spec):
            return f"waiting for the prices of {self._date(last_row + 1)}"
        return ""

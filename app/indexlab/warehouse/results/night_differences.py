"""Whether a record that was computed again gives the rows that a run had on one night.

Later nights have added to those rows, and completed some of them. What a later night may have changed is passed over
here, and is checked when that night is reproduced.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date, timedelta

import numpy as np
import pandas as pd

from indexlab.simulation.record import LATE_COLUMNS, Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.cells import (
    Difference,
    Table,
    apart,
    earliest,
    first_cell,
    relatively_apart,
    unequal,
)
from indexlab.warehouse.results.differences import EVENTS, NOT_CLOSE, PROPOSALS, REBALANCES, RETURNS, WEIGHTS
from indexlab.warehouse.results.provenance import StoredNight
from indexlab.warehouse.results.runs import Night

_DAY = timedelta(days=1)
_ROUNDING = 1e-9  # another kind of processor rounds sums another way
_SUMMARY_TOLERANCE = 1e-4  # for figures in which the tolerances of many rows add up
_NOT_COMPARED = {"run_id", "date", "seconds"}

_SOLVES = Table("proposed_weights", "(FROM store.nights WHERE status IS NOT NULL)")
_METRICS = Table(
    "model_metrics",
    "(SELECT run_id, as_of AS date, period, metric, value FROM all_model_metrics WHERE period <> 'live')",
    keys=("period", "metric"),
)
_NOT_CLOSE = NOT_CLOSE | {
    RETURNS: NOT_CLOSE[RETURNS] | {"wealth": relatively_apart("wealth", _SUMMARY_TOLERANCE)},
    _SOLVES: {"status": unequal("status")},
    _METRICS: {"value": relatively_apart("value", _SUMMARY_TOLERANCE)},
}


@dataclass(frozen=True)
class NightComparison:
    """`is_strict` compares every column. Otherwise rows need only be close, as after a change of rules."""

    session: Session
    night: StoredNight
    is_strict: bool

    def first_difference(self, record: Record, metrics: pd.DataFrame) -> Difference | None:
        """`metrics` are the record's, with the columns period, metric and value."""
        return earliest([*self._of_history(record), *self._of_night(record, metrics)])

    def _of_history(self, record: Record) -> Iterator[Difference | None]:
        night = self.night
        decided_to = self._decided_to(record)
        kept_to = night.rewritten_after or night.day
        for table, rows, last in (
            (REBALANCES, record.rebalances, decided_to),
            (WEIGHTS, record.weights, decided_to),
            (RETURNS, record.returns, night.day),
            (EVENTS, record.events, night.day),
        ):
            yield self._first_cell(table, rows, first=date.min, last=min(last, kept_to))
            # Rows that were recomputed in place have the same decisions and returns, but today's account of them.
            if kept_to < last and table is not EVENTS:
                conditions = _NOT_CLOSE[table]
                yield first_cell(self.session, night.run.run_id, table, rows, conditions, first=kept_to, last=last)

    def _decided_to(self, record: Record) -> date:
        """A month's end is known only later, so the next night may have booked a rebalance on this one's date."""
        day = self.night.day
        is_booked = (record.rebalances["date"] == np.datetime64(day)).any()
        if is_booked or self.night.is_last:
            return day
        return day - _DAY

    def _of_night(self, record: Record, metrics: pd.DataFrame) -> Iterator[Difference | None]:
        day = self.night.day
        solve = record.proposal[["date", *(field.name for field in fields(Night))]]
        yield self._first_cell(_SOLVES, solve, first=day, last=day)
        yield self._first_cell(PROPOSALS, record.proposed_weights, first=day, last=day)
        yield self._first_cell(_METRICS, self._comparable(metrics).assign(date=day), first=day, last=day)

    def _comparable(self, metrics: pd.DataFrame) -> pd.DataFrame:
        """Under other rules or libraries, the metrics that the night had: a later release may have more."""
        if self.is_strict:
            return metrics
        had = self.session.column("SELECT DISTINCT metric FROM store.metrics WHERE run_id = ?", self.night.run.run_id)
        return metrics[metrics["metric"].isin(had)]

    def _first_cell(self, table: Table, rows: pd.DataFrame, *, first: date, last: date) -> Difference | None:
        conditions = _NOT_CLOSE[table]
        if self.is_strict:
            conditions = self._strict_conditions(table, rows)
        return first_cell(self.session, self.night.run.run_id, table, rows, conditions, first=first, last=last)

    def _strict_conditions(self, table: Table, rows: pd.DataFrame) -> dict[str, str]:
        conditions = {}
        for name, kind in table.types(self.session).items():
            if name not in rows or name in _NOT_COMPARED or name in table.keys:
                continue
            if table.is_sparse:
                conditions[name] = apart(name, _ROUNDING)
            elif kind == "DOUBLE":
                conditions[name] = relatively_apart(name, _ROUNDING)
            else:
                conditions[name] = unequal(name)
        if table is REBALANCES and not self.night.is_last:
            is_settled = f"new.traded_on < DATE '{self.night.day}'"
            conditions |= {name: f"{is_settled} AND {conditions[name]}" for name in LATE_COLUMNS}
        return conditions

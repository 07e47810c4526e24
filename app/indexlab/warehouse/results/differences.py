"""Whether a recomputed record is the one that a run has stored.

After a change of data the rules are the same, so rows must be equal to the bit. After a change of rules a solver may
round another way, so they need only be close.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from indexlab.simulation.record import Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run, last_rebalance_date

_RETURN_TOLERANCE = 1e-8
_WEIGHT_TOLERANCE = 1e-6

_EXACT_COLUMNS = {
    "returns": "date::DATE, net_return, benchmark_return",
    "rebalances": "book, date::DATE, status, objective, reason::VARCHAR",
    "weights": "book, date::DATE, ticker::VARCHAR, weight, previous_weight, benchmark_weight",
}


@dataclass(frozen=True)
class _Comparison:
    """How the rows `old` and `new` of one table are matched, and when they differ."""

    table: str
    keys: tuple[str, ...]  # beside the date
    differ: str  # a condition in SQL


def _apart(tolerance: float, *columns: str) -> str:
    conditions = [f"abs(coalesce(old.{name}, 0) - coalesce(new.{name}, 0)) > {tolerance}" for name in columns]
    return " OR ".join(conditions)


_UNMATCHED = "old.date IS NULL OR new.date IS NULL"
_RETURNS_APART = _apart(_RETURN_TOLERANCE, "gross_return", "net_return", "benchmark_return")
_WEIGHTS_APART = _apart(_WEIGHT_TOLERANCE, "weight", "previous_weight", "benchmark_weight")

_RETURNS = _Comparison("returns", (), f"{_UNMATCHED} OR {_RETURNS_APART}")
_REBALANCES = _Comparison("rebalances", ("book",), "old.status IS DISTINCT FROM new.status::VARCHAR")
_WEIGHTS = _Comparison("weights", ("book", "ticker"), _WEIGHTS_APART)
_EVENTS = _Comparison("events", ("ticker", "event"), f"{_UNMATCHED} OR {_apart(_WEIGHT_TOLERANCE, 'weight')}")
_PROPOSALS = _Comparison("proposals", ("ticker",), _WEIGHTS_APART)


def repeats(session: Session, run: Run, record: Record, after: date) -> bool:
    """Whether a record that was recomputed after a date equals, to the bit, all that the run holds after it."""
    decided_to = last_rebalance_date(session, run)
    for table, columns in _EXACT_COLUMNS.items():
        stored_to = run.last_date if table == "returns" else decided_to
        with session.given(getattr(record, table)):
            differs = session.value(
                f"""
                WITH old AS (SELECT {columns} FROM store.{table} WHERE run_id = $1 AND date > $2),
                    new AS (SELECT {columns} FROM given WHERE date > $2 AND date <= $3)
                SELECT EXISTS (FROM old EXCEPT FROM new) OR EXISTS (FROM new EXCEPT FROM old)
                """,
                run.run_id,
                after,
                stored_to,
            )
        if differs:
            return False
    return True


def first_difference(session: Session, run: Run, record: Record, last_date: date) -> date | None:
    """The first date on which a whole record, recomputed up to `last_date`, is not close to the run's."""
    # A month's end is known only later, so a rebalance on the run's last date may be news and not a difference.
    day_before = run.last_date - timedelta(days=1)
    decided_to = max(day_before, last_rebalance_date(session, run) or day_before)
    found = [
        _first_apart(session, run, _REBALANCES, record.rebalances, last=decided_to),
        _first_apart(session, run, _WEIGHTS, record.weights, last=decided_to),
        _first_apart(session, run, _RETURNS, record.returns, last=run.last_date),
        _first_apart(session, run, _EVENTS, record.events, last=run.last_date),
    ]
    if last_date == run.last_date:
        found.append(_first_apart(session, run, _PROPOSALS, record.proposed_weights, first=last_date, last=last_date))
    elif last_date < run.last_date:
        found.append(last_date)
    return min(filter(None, found), default=None)


def _first_apart(
    session: Session,
    run: Run,
    comparison: _Comparison,
    rows: pd.DataFrame,
    *,
    first: date = date.min,
    last: date,
) -> date | None:
    same_keys = [f"old.{key}::VARCHAR IS NOT DISTINCT FROM new.{key}::VARCHAR" for key in comparison.keys]
    same_row = " AND ".join(["old.date = new.date", *same_keys])
    with session.given(rows):
        return session.value(
            f"""
            WITH old AS (FROM store.{comparison.table} WHERE run_id = $1 AND date BETWEEN $2 AND $3),
                new AS (SELECT * REPLACE (date::DATE AS date) FROM given WHERE date::DATE BETWEEN $2 AND $3)
            SELECT min(coalesce(old.date, new.date))
            FROM old FULL JOIN new ON {same_row}
            WHERE {comparison.differ}
            """,
            run.run_id,
            first,
            last,
        )

"""Whether a recomputed record is the one that a run has stored."""

from datetime import date, timedelta

import pandas as pd

from indexlab.simulation.record import Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run, last_logged

# After a change of data, all of these must be equal to the bit.
_OUTCOME = {
    "returns": "date::DATE, net_return, benchmark_return",
    "rebalances": "book, date::DATE, status, objective, reason::VARCHAR",
    "weights": "book, date::DATE, ticker::VARCHAR, weight, previous_weight, benchmark_weight",
}


def _apart(tolerance: float, *columns: str) -> str:
    return " OR ".join(f"abs(coalesce(old.{name}, 0) - coalesce(new.{name}, 0)) > {tolerance}" for name in columns)


# After a change of rules: each table's key beside the date, and when two rows differ.
_WEIGHTS_APART = _apart(1e-6, "weight", "previous_weight", "benchmark_weight")
_UNMATCHED = "old.date IS NULL OR new.date IS NULL"
_DIFFERENCES = {
    "returns": ((), f"{_UNMATCHED} OR {_apart(1e-8, 'gross_return', 'net_return', 'benchmark_return')}"),
    "rebalances": (("book",), "old.status IS DISTINCT FROM new.status::VARCHAR"),
    "weights": (("book", "ticker"), _WEIGHTS_APART),
    "events": (("ticker", "event"), f"{_UNMATCHED} OR {_apart(1e-6, 'weight')}"),
    "proposals": (("ticker",), _WEIGHTS_APART),
}


def repeats(session: Session, run: Run, keep: date, record: Record) -> bool:
    """Whether a record recomputed after `keep` agrees with all that the run holds after it."""
    logged = last_logged(session, run)
    for table, columns in _OUTCOME.items():
        old = f"SELECT {columns} FROM store.{table} WHERE run_id = $1 AND date > $2"
        new = f"SELECT {columns} FROM given WHERE date > $2 AND date <= $3"
        with session.given(getattr(record, table)):
            reach = run.last_date if table == "returns" else logged
            if session.value(
                f"SELECT count(*) FROM (({old} EXCEPT {new}) UNION ALL ({new} EXCEPT {old}))", run.run_id, keep, reach
            ):
                return False
    return True


def first_difference(session: Session, run: Run, record: Record, last: date) -> date | None:
    """The first date on which a whole record, recomputed up to `last` under new rules, is not the run's."""
    day_before = run.last_date - timedelta(days=1)
    # A month's end is known only later, so a rebalance on the run's last date may be news and not a difference.
    decided = max(day_before, last_logged(session, run) or day_before)
    spans = {"rebalances": decided, "weights": decided, "returns": run.last_date, "events": run.last_date}
    found = [_first_apart(session, run, name, getattr(record, name), date.min, end) for name, end in spans.items()]
    if last == run.last_date:
        found.append(_first_apart(session, run, "proposals", record.proposed_weights, last, last))
    elif last < run.last_date:
        found.append(last)
    return min(filter(None, found), default=None)


def _first_apart(session: Session, run: Run, table: str, rows: pd.DataFrame, first: date, last: date) -> date | None:
    keys, differ = _DIFFERENCES[table]
    same_key = "".join(f" AND old.{key}::VARCHAR IS NOT DISTINCT FROM new.{key}::VARCHAR" for key in keys)
    with session.given(rows):
        return session.value(
            f"""SELECT min(coalesce(old.date, new.date))
            FROM (FROM store.{table} WHERE run_id = $1 AND date BETWEEN $2 AND $3) old
            FULL JOIN (SELECT * REPLACE (date::DATE AS date) FROM given WHERE date::DATE BETWEEN $2 AND $3) new
                ON old.date = new.date{same_key}
            WHERE {differ}""",
            run.run_id,
            first,
            last,
        )

"""Whether a recomputed record is the one that a run has stored.

After a change of data the rules are the same, so rows must be equal to the bit. After a change of rules or code a
solver may round another way, so they need only be close.
"""

from datetime import date, timedelta

from indexlab.simulation.record import Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.cells import Difference, Table, apart, earliest, first_cell, unequal
from indexlab.warehouse.results.runs import Run, last_rebalance_date

_RETURN_TOLERANCE = 1e-8
_WEIGHT_TOLERANCE = 1e-6

_EXACT_COLUMNS = {
    "returns": "date::DATE, net_return, benchmark_return",
    "rebalances": "book, date::DATE, status, objective, reason::VARCHAR",
    "weights": "book, date::DATE, ticker::VARCHAR, weight, previous_weight, benchmark_weight",
}

RETURNS = Table("portfolio_returns", "store.returns")
REBALANCES = Table("rebalance_log", "store.rebalances", keys=("book",))
WEIGHTS = Table("portfolio_weights", "store.weights", keys=("book", "ticker"), is_sparse=True)
EVENTS = Table("holding_events", "store.events", keys=("ticker", "event"))
PROPOSALS = Table("proposed_weights", "store.proposals", keys=("ticker",), is_sparse=True)

_WEIGHTS_APART = {name: apart(name, _WEIGHT_TOLERANCE) for name in ("weight", "previous_weight", "benchmark_weight")}
# When two rows are not close, by column.
NOT_CLOSE = {
    RETURNS: {name: apart(name, _RETURN_TOLERANCE) for name in ("gross_return", "net_return", "benchmark_return")},
    REBALANCES: {"status": unequal("status")},
    WEIGHTS: _WEIGHTS_APART,
    EVENTS: {"weight": apart("weight", _WEIGHT_TOLERANCE)},
    PROPOSALS: _WEIGHTS_APART,
}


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


def first_difference(session: Session, run: Run, record: Record, last_date: date) -> Difference | None:
    """Where a whole record, recomputed up to `last_date`, is first not close to the run's."""
    # A month's end is known only later, so a rebalance on the run's last date may be news and not a difference.
    day_before = run.last_date - timedelta(days=1)
    decided_to = max(day_before, last_rebalance_date(session, run) or day_before)
    compared = [
        (REBALANCES, record.rebalances, decided_to),
        (WEIGHTS, record.weights, decided_to),
        (RETURNS, record.returns, run.last_date),
        (EVENTS, record.events, run.last_date),
    ]
    found = [
        first_cell(session, run.run_id, table, rows, NOT_CLOSE[table], last=last) for table, rows, last in compared
    ]
    if last_date == run.last_date:
        proposed = record.proposed_weights
        conditions = NOT_CLOSE[PROPOSALS]
        found.append(first_cell(session, run.run_id, PROPOSALS, proposed, conditions, first=last_date, last=last_date))
    elif last_date < run.last_date:
        found.append(ends_elsewhere(run.last_date, last_date))
    return earliest(found)


def ends_elsewhere(stored: date, recomputed: date) -> Difference:
    """The difference between two records that end on these dates."""
    return Difference("run_history", min(stored, recomputed), None, "last_date", stored, recomputed)

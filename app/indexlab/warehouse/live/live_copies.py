"""Copying decisions from runs to live records, for many versions at once. The caller holds a transaction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date

import pyarrow as pa

from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.lasting_names import with_lasting_names
from indexlab.warehouse.imported.snapshot import Snapshot

SAME_VERSION = "stored.model = given.model AND stored.version = given.version"


@dataclass(frozen=True)
class Copy:
    """A decision of a run that a live record takes."""

    model: str
    version: int
    run_id: str
    date: date
    later_dates: int | None
    is_booked: bool = True
    is_proposal: bool = False  # the weights are those of that date's night, and not of the rebalance log
    may_begin: bool = False  # the record may start from the holdings before it


@dataclass(frozen=True)
class Booking:
    """A rebalance that a run has on the date up to which its version was already settled."""

    model: str
    version: int
    run_id: str
    date: date
    is_month_end: bool


# A night keeps few figures of its proposal. The others follow from its weights, or describe the market.
_DECISIONS = f"""
    INSERT INTO store.live_decisions BY NAME
    WITH proposed AS (
        SELECT
            run_id,
            date,
            count(*) FILTER (weight <> 0) AS holdings,
            fsum(weight * weight) AS hhi,
            fsum(abs(weight)) AS gross_exposure,
            fsum(abs(weight - benchmark_weight)) / 2 AS active_share
        FROM store.proposals SEMI JOIN given USING (run_id, date)
        WHERE date >= $1
        GROUP BY ALL
    )
    SELECT
        model,
        version,
        date,
        is_booked,
        later_dates,
        if(is_proposal, night.status, logged.status) AS status,
        if(is_proposal, night.trigger, logged.trigger) AS trigger,
        if(is_proposal, night.turnover, logged.turnover) AS turnover,
        if(is_proposal, coalesce(proposed.holdings, 0), logged.holdings) AS holdings,
        if(is_proposal, proposed.hhi, logged.hhi) AS hhi,
        if(is_proposal, proposed.gross_exposure, logged.gross_exposure) AS gross_exposure,
        if(is_proposal, proposed.active_share, logged.active_share) AS active_share,
        coalesce(logged.scheduled, true) AS scheduled,
        logged.eligible,
        logged.off_index
    FROM given
    LEFT JOIN (FROM store.rebalances WHERE book = {REAL} AND date >= $1) logged USING (run_id, date)
    LEFT JOIN store.nights night USING (run_id, date)
    LEFT JOIN proposed USING (run_id, date)
"""


def copy_decisions(session: Session, copies: Sequence[Copy]) -> None:
    if not copies:
        return
    since = min(copy.date for copy in copies)  # lets DuckDB skip the blocks of earlier nights
    with session.given(pa.Table.from_pylist([asdict(copy) for copy in copies])):
        session.execute(_DECISIONS, since)
        if any(copy.is_proposal for copy in copies):
            _copy_weights(session, "store.proposals", "is_proposal", since)
        if not all(copy.is_proposal for copy in copies):
            _copy_weights(session, "store.weights", f"NOT is_proposal AND book = {REAL}", since)


def _copy_weights(session: Session, table: str, condition: str, since: date) -> None:
    weights = f"""
        SELECT model, version, date, ticker, weight, if(may_begin, previous_weight, 0) AS previous_weight
        FROM {table}
        JOIN given USING (run_id, date)
        SEMI JOIN (FROM store.live_decisions WHERE status IN {SUCCEEDED}) USING (model, version, date)
        WHERE {condition} AND date >= ? AND (weight <> 0 OR may_begin AND previous_weight <> 0)
    """
    named = with_lasting_names(Snapshot(session), weights)
    session.execute(f"INSERT INTO store.live_weights BY NAME {named}", since)


def book_proposals(session: Session, bookings: Sequence[Booking]) -> None:
    """A proposal counts if its date has turned out to end a month, or if a trigger had fired and waited for that news.

    Any other rebalance on a settled date comes of revised data, and nobody could have made it.
    """
    if not bookings:
        return
    with session.given(pa.Table.from_pylist([asdict(booking) for booking in bookings])):
        session.execute(
            f"""
            UPDATE store.live_decisions stored
            SET is_booked = true,
                scheduled = is_month_end OR stored.is_booked AND stored.scheduled,
                eligible = coalesce(stored.eligible, logged.eligible),
                off_index = coalesce(stored.off_index, logged.off_index)
            FROM given JOIN store.rebalances logged USING (run_id, date)
            WHERE {SAME_VERSION}
                AND stored.date = given.date
                AND logged.book = {REAL}
                AND (is_month_end OR stored.trigger IS NOT NULL)
            """
        )


def move_on(session: Session, reached: pa.Table) -> None:
    """Settle each model and version of the table up to its date, and drop its proposal if no run has booked that."""
    with session.given(reached):
        for table in ("live_weights", "live_tariffs"):
            session.execute(
                f"""
                DELETE FROM store.{table} stored
                USING (FROM store.live_decisions SEMI JOIN given USING (model, version) WHERE NOT is_booked) lapsed
                WHERE stored.model = lapsed.model AND stored.version = lapsed.version AND stored.date = lapsed.date
                """
            )
        session.execute(f"DELETE FROM store.live_decisions stored USING given WHERE {SAME_VERSION} AND NOT is_booked")
        session.execute(f"UPDATE store.live_records stored SET settled_to = given.date FROM given WHERE {SAME_VERSION}")

"""Settling live decisions: copying each rebalance from the first run of its version that covered its date.

It works from stored runs alone, so it serves tonight's job, one that was killed, and those of an earlier release alike.
The caller holds a transaction.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import pairwise, zip_longest

import pyarrow as pa

from indexlab.catalog.stored import StoredSpec
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.calendar import goes_by_months
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.live import live_copies
from indexlab.warehouse.live.live_copies import Booking, Copy
from indexlab.warehouse.results.records import among

# How many dates of an index came after a date, when a job ran.
LaterDates = Callable[[str, date, int], int]


@dataclass(frozen=True)
class _Span:
    """The dates after `settled_to`, which this run was the first of its version to cover."""

    model: str
    version: int
    run_id: str
    index_name: str
    by_months: bool  # whether its schedule goes by months
    live_after: date
    settled_to: date  # date.min for the version's first run
    last_date: date


@dataclass(frozen=True)
class _Rebalance:
    """A row of a run's log. Its night is the first of the run's that reached it."""

    day: date
    succeeded: bool
    scheduled: bool
    first_purchase: bool
    traded_on: date | None
    job_id: int  # of its night
    was_proposed: bool  # its night is its own date


@dataclass(frozen=True)
class _Proposal:
    job_id: int
    first_purchase: bool


def settle(
    session: Session,
    later_dates: LaterDates,
    models: Collection[str],
    specs: Mapping[str, StoredSpec],
    ahead: bool = False,
) -> None:
    """For these models' versions that have reached their live period; with `ahead`, also for those that still may.

    `specs` are those that the caller has already parsed, by their text.
    """
    by_version: dict[tuple[str, int], list[_Span]] = {}
    for span in _unsettled_spans(session, models, specs, ahead):
        by_version.setdefault((span.model, span.version), []).append(span)
    # A version's runs go one after another, since each may book the last one's proposal. A night has one round.
    for spans in zip_longest(*by_version.values()):
        _settle_round(session, [span for span in spans if span], later_dates)


def _unsettled_spans(
    session: Session, models: Collection[str], specs: Mapping[str, StoredSpec], ahead: bool
) -> list[_Span]:
    rows = session.records(
        """
        SELECT
            model,
            version,
            run_id,
            index_name,
            spec,
            live_after,
            greatest(
                settled_to,
                max(r.last_date) OVER (own ORDER BY created_job ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
                DATE '0001-01-01'
            ) AS covered_to,
            r.last_date
        FROM store.runs r
        JOIN store.models USING (model, version)
        LEFT JOIN store.live_records USING (model, version)
        WHERE model IN (SELECT unnest(?::VARCHAR[]))
        WINDOW own AS (PARTITION BY model, version)
        QUALIFY r.last_date > covered_to
            AND (max(r.last_date) OVER own >= live_after OR ? AND version = max(version) OVER (PARTITION BY model))
        ORDER BY created_job, model
        """,
        list(models),
        ahead,
    )
    spans = []
    for row in rows:
        text = row.pop("spec")
        spec = specs.get(text, StoredSpec(text)).spec
        spans.append(_Span(by_months=goes_by_months(spec), settled_to=row.pop("covered_to"), **row))
    return spans


def _settle_round(session: Session, spans: list[_Span], later_dates: LaterDates) -> None:
    logs = _read_logs(session, spans)
    proposals = _last_proposals(session, spans)
    bookings = []
    copies: list[Copy] = []
    for span in spans:
        log = logs[span.run_id]
        if log and log[0].day == span.settled_to:
            is_month_end = span.by_months and log[0].scheduled and _ends_a_month(session, span)
            bookings.append(Booking(span.model, span.version, span.run_id, span.settled_to, is_month_end))
            log = log[1:]
        if span.settled_to == date.min:
            log = _open_record(session, span, log)

        copies += _copies(span, log, later_dates)
        has_booked_last_date = bool(log) and log[-1].day == span.last_date
        if span.by_months and not has_booked_last_date and span.run_id in proposals:
            proposal = proposals[span.run_id]
            copy = _copy(span, span.last_date, proposal.job_id, later_dates)
            copies.append(replace(copy, is_booked=False, is_proposal=True, may_begin=proposal.first_purchase))

    reached = [{"model": span.model, "version": span.version, "date": span.last_date} for span in spans]
    live_copies.book_proposals(session, bookings)
    live_copies.move_on(session, pa.Table.from_pylist(reached))
    live_copies.copy_decisions(session, copies)


def _copies(span: _Span, log: list[_Rebalance], later_dates: LaterDates) -> Iterator[Copy]:
    # Only the first run's holdings are the record's own. A restated run has held what the record never bought.
    may_begin = span.settled_to == date.min
    for rebalance in log:
        copy = _copy(span, rebalance.day, rebalance.job_id, later_dates)
        yield replace(copy, is_proposal=rebalance.was_proposed, may_begin=may_begin or rebalance.first_purchase)
        may_begin = may_begin and not rebalance.succeeded


def _copy(span: _Span, day: date, job_id: int, later_dates: LaterDates) -> Copy:
    count = later_dates(span.index_name, day, job_id) if day > span.live_after else None
    return Copy(span.model, span.version, span.run_id, day, later_dates=count)


def _open_record(session: Session, span: _Span, log: list[_Rebalance]) -> list[_Rebalance]:
    """Begin a version's live record, and give as much of its first run's log as that needs.

    It opens with the holdings of the last trade before its live period, and may have to pay for that trade. So it
    starts a trade earlier, and at one that was decided from the fund's holdings and not from a pending order.
    """
    opened = min(span.live_after, _first_unpaid_delisting(session, span))
    trades = [each for each in log if each.succeeded and each.traded_on and each.traded_on <= opened]
    wealth = None
    starts = [later for earlier, later in pairwise(trades[:-1]) if earlier.traded_on and earlier.traded_on <= later.day]
    if starts:
        first = starts[-1]
        log = [each for each in log if each.day >= first.day]
        query = "SELECT wealth FROM store.returns WHERE run_id = ? AND date = ?"
        wealth = session.value(query, span.run_id, first.traded_on)
    # The upgrade leaves an earlier release's decisions here, with no weights.
    session.execute("DELETE FROM store.live_decisions WHERE model = ? AND version = ?", span.model, span.version)
    session.insert("live_records", model=span.model, version=span.version, opening_wealth=wealth or 1.0)
    return log


def _first_unpaid_delisting(session: Session, span: _Span) -> date:
    """When the first holding became cash whose delisting falls in the live period; date.max if none did."""
    query = "SELECT ticker, date FROM store.events WHERE run_id = ? AND event = 'no_price'"
    cashed = session.rows(query, span.run_id)
    if not cashed:
        return date.max
    companies = reading.read_companies(Snapshot(session))
    delisted = {each.asset for each in companies if (each.delisting_date or date.min) > span.live_after}
    return min((day for ticker, day in cashed if ticker in delisted), default=date.max)


def _ends_a_month(session: Session, span: _Span) -> bool:
    """Whether the run goes on from the date `settled_to` into another month."""
    day = span.settled_to
    following = session.value("SELECT min(date) FROM store.returns WHERE run_id = ? AND date > ?", span.run_id, day)
    # A record with no such return is only beginning, or ends here.
    return following is None or following.replace(day=1) > day


def _read_logs(session: Session, spans: list[_Span]) -> dict[str, list[_Rebalance]]:
    """By run, its rebalances from `settled_to` on. The first release stored neither `scheduled` nor `traded_on`."""
    run_ids = [span.run_id for span in spans]
    with session.given(pa.Table.from_pylist([asdict(span) for span in spans])):
        rows = session.records(
            f"""
            WITH logged AS (
                FROM store.rebalances JOIN given USING (run_id)
                WHERE book = {REAL} AND date >= settled_to AND {among(run_ids)}
            )
            SELECT
                logged.run_id,
                logged.date AS day,
                logged.status IN {SUCCEEDED} AS succeeded,
                coalesce(scheduled, true) AS scheduled,
                first_purchase,
                if(scheduled IS NULL, logged.date, traded_on) AS traded_on,
                night.job_id,
                night.date = logged.date AND night.status IS NOT NULL AS was_proposed
            FROM logged
            ASOF JOIN store.nights night ON night.run_id = logged.run_id AND night.date >= logged.date
            ORDER BY logged.date
            """,
            *run_ids,
        )
    logs: dict[str, list[_Rebalance]] = {run_id: [] for run_id in run_ids}
    for row in rows:
        logs[row.pop("run_id")].append(_Rebalance(**row))
    return logs


def _last_proposals(session: Session, spans: list[_Span]) -> dict[str, _Proposal]:
    """By run, the proposal of its last date. A ruined run has none."""
    run_ids = [span.run_id for span in spans]
    rows = session.rows(
        f"""
        SELECT run_id, job_id, run_id NOT IN (SELECT run_id FROM store.rebalances WHERE first_purchase)
        FROM store.nights night JOIN store.runs USING (run_id)
        WHERE date = last_date AND night.status IS NOT NULL AND {among(run_ids)}
        """,
        *run_ids,
    )
    return {run_id: _Proposal(job_id, first_purchase) for run_id, job_id, first_purchase in rows}

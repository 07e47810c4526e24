"""What a live record's replay reads, and what it stores. Each statement serves many versions."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.catalog.stored import StoredSpec
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.costs import is_flat
from indexlab.simulation.live.book import AssetTariff
from indexlab.simulation.live.checkpoint import Checkpoint
from indexlab.simulation.live.replay import Decided, LiveSpan, Replayed, Target
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.lasting_names import with_lasting_names, with_present_names
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.live.live_copies import SAME_VERSION


@dataclass(frozen=True, eq=False)
class LiveRecord:
    """A version that has live dates, with its latest run."""

    model: str
    version: int
    spec: StoredSpec
    span: LiveSpan
    checkpoint: Checkpoint | None
    last_date: date | None  # that its replay reached
    run_id: str
    first_rebalance: date  # of the run
    is_run_updated: bool  # since a job last looked at the record

    @property
    def key(self) -> dict[str, object]:
        return {"model": self.model, "version": self.version}


def with_live_dates(session: Session, models: Collection[str]) -> list[str]:
    """Those that have reached a live period. If the models are all the active ones, the retired ones count too."""
    return session.column(
        """
        WITH left_out AS (FROM store.models WHERE active AND model NOT IN (SELECT unnest($1::VARCHAR[])))
        SELECT DISTINCT model
        FROM store.runs JOIN store.models USING (model, version)
        WHERE last_date >= live_after AND (model IN (SELECT unnest($1::VARCHAR[])) OR NOT EXISTS (FROM left_out))
        """,
        list(models),
    )


def due_records(
    session: Session, models: Collection[str], specs: Mapping[str, StoredSpec], as_of: date | None
) -> list[LiveRecord]:
    """These models' records whose runs or data have changed. As with a run, an `as_of` shortens none.

    `specs` are those that the caller has already parsed, by their text.
    """
    rows = session.records(
        f"""
        WITH latest_runs AS (FROM store.runs QUALIFY created_job = max(created_job) OVER (PARTITION BY model, version))
        SELECT live.*, spec, live_after, run_id, first_rebalance,
            updated_job > coalesce(checked_job, 0) AS is_run_updated
        FROM store.live_records live
        JOIN store.models USING (model, version)
        JOIN latest_runs USING (model, version)
        WHERE model IN (SELECT unnest($1::VARCHAR[]))
            AND settled_to > live_after
            AND rules_version <= {RULES_VERSION}
            AND (
                is_run_updated
                OR live.data_revision <> (SELECT data_revision FROM store.workspace)
                OR live.horizon < $2
            )
            AND $2 >= if(is_run_updated, latest_runs.last_date, coalesce(live.last_date, settled_to))
        ORDER BY model, version
        """,
        list(models),
        as_of or date.max,
    )
    return [
        LiveRecord(
            model=row["model"],
            version=row["version"],
            spec=specs.get(row["spec"], StoredSpec(row["spec"])),
            span=LiveSpan(row["live_after"], row["settled_to"], row["opening_wealth"]),
            checkpoint=Checkpoint.from_json(row["checkpoint"]) if row["checkpoint"] else None,
            last_date=row["last_date"],
            run_id=row["run_id"],
            first_rebalance=row["first_rebalance"],
            is_run_updated=row["is_run_updated"],
        )
        for row in rows
    ]


def read_decided(snapshot: Snapshot, after: Mapping[LiveRecord, date]) -> dict[LiveRecord, Decided]:
    """What each record decided after its date. The proposal comes only where its costs have to be noted."""
    session = snapshot.session
    records = list(after)
    wanted = [
        {**record.key, "number": number, "after": after[record], "has_tariffs": not is_flat(record.spec.spec)}
        for number, record in enumerate(records)
    ]
    decisions = f"""
        SELECT number, model, version, date, is_booked
        FROM store.live_decisions JOIN given USING (model, version)
        WHERE date > after AND status IN {SUCCEEDED} AND (is_booked OR has_tariffs)
    """
    weights = f"FROM store.live_weights JOIN ({decisions}) USING (model, version, date)"
    # A pending order was decided before the checkpoint, and is traded after it.
    tariffs = """
        FROM store.live_tariffs JOIN given USING (model, version)
        SEMI JOIN (FROM store.live_decisions JOIN given USING (model, version) WHERE date > after OR traded_on IS NULL)
            USING (model, version, date)
    """
    weight_rows = []
    tariff_rows = []
    with session.given(pa.Table.from_pylist(wanted)):
        decision_rows = session.rows(f"SELECT number, date, is_booked FROM ({decisions}) ORDER BY date")
        if decision_rows:
            weight_rows = _by_present_name(snapshot, weights, "fsum(weight), fsum(previous_weight)")
        if any(each["has_tariffs"] for each in wanted):
            tariff_rows = _by_present_name(snapshot, tariffs, "max(rate), max(impact)")

    targets = {(number, day): Target(day) for number, day, _ in decision_rows}
    for number, day, ticker, weight, previous_weight in weight_rows:
        if weight:
            targets[number, day].weights[ticker] = weight
        if previous_weight:
            targets[number, day].before[ticker] = previous_weight

    proposals = {number: targets[number, day] for number, day, is_booked in decision_rows if not is_booked}
    decided = [Decided(proposal=proposals.get(number)) for number in range(len(records))]
    for number, day, is_booked in decision_rows:
        if is_booked:
            decided[number].targets.append(targets[number, day])
    for number, day, ticker, rate, impact in tariff_rows:
        decided[number].tariffs[day, ticker] = AssetTariff(rate, impact)
    return dict(zip(records, decided, strict=True))


def _by_present_name(snapshot: Snapshot, query: str, figures: str) -> list[tuple]:
    """Two tickers of the time may have turned out to be one asset."""
    named = with_present_names(snapshot, query)
    return snapshot.session.rows(f"SELECT number, date, ticker, {figures} FROM ({named}) GROUP BY ALL")


def store_replays(snapshot: Snapshot, replays: Mapping[LiveRecord, Replayed]) -> None:
    """Add each replay to its record, or put it in the record's place. The caller holds a transaction."""
    if not replays:
        return
    session = snapshot.session
    _clear(session, [record for record, replayed in replays.items() if replayed.is_whole])
    _append_returns(session, replays)
    _append_tariffs(snapshot, replays)
    trades = [record.key | asdict(trade) for record, replayed in replays.items() for trade in replayed.trades]
    _update(
        session,
        "live_decisions",
        trades,
        changes="traded_on = given.traded_on, traded_turnover = given.turnover",
        condition="stored.date = given.decided_on",
    )
    states = [
        {
            **record.key,
            "last_date": replayed.last_date,
            "checkpoint": replayed.checkpoint.to_json() if replayed.checkpoint else None,
            "unpriced": json.dumps(replayed.unpriced),
        }
        for record, replayed in replays.items()
    ]
    changes = "last_date = given.last_date, checkpoint = given.checkpoint, unpriced = given.unpriced"
    _update(session, "live_records", states, changes)


def mark_checked(
    snapshot: Snapshot,
    records: Sequence[LiveRecord],
    problems: Mapping[LiveRecord, str],
    job_id: int,
    as_of: date | None,
) -> None:
    """Note that this job has looked at these records, and why it could not replay some."""
    seen = {"checked_job": job_id, "data_revision": snapshot.revision, "horizon": as_of}
    rows = [{**record.key, **seen, "problem": problems.get(record)} for record in records]
    changes = ", ".join(f"{name} = given.{name}" for name in [*seen, "problem"])
    _update(snapshot.session, "live_records", rows, changes)


def _clear(session: Session, records: Sequence[LiveRecord]) -> None:
    """Remove what earlier replays found."""
    if not records:
        return
    keys = [record.key for record in records]
    with session.given(pa.Table.from_pylist(keys)):
        session.execute(f"DELETE FROM store.live_returns stored USING given WHERE {SAME_VERSION}")
    _update(session, "live_decisions", keys, changes="traded_on = NULL, traded_turnover = NULL")


def _append_returns(session: Session, replays: Mapping[LiveRecord, Replayed]) -> None:
    parts = [replayed.returns for replayed in replays.values()]
    counts = [len(part["date"]) for part in parts]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    columns["model"] = np.repeat(np.array([record.model for record in replays], dtype=object), counts)
    columns["version"] = np.repeat([record.version for record in replays], counts)
    session.append("live_returns", pd.DataFrame(columns))


def _append_tariffs(snapshot: Snapshot, replays: Mapping[LiveRecord, Replayed]) -> None:
    rows = [
        {**record.key, "date": day, "ticker": ticker, **vars(tariff)}
        for record, replayed in replays.items()
        for (day, ticker), tariff in replayed.new_tariffs.items()
    ]
    if rows:
        named = with_lasting_names(snapshot, "FROM given")
        with snapshot.session.given(pa.Table.from_pylist(rows)):
            snapshot.session.execute(f"INSERT INTO store.live_tariffs BY NAME {named}")


def _update(session: Session, table: str, rows: list[dict[str, object]], changes: str, condition: str = "true") -> None:
    """`changes` and `condition` are SQL over the rows `stored` and `given`, which are of one version."""
    if not rows:
        return
    with session.given(pa.Table.from_pylist(rows)):
        session.execute(f"UPDATE store.{table} stored SET {changes} FROM given WHERE {SAME_VERSION} AND {condition}")

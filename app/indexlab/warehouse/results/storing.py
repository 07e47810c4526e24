"""Writing runs: beginning one, extending it, and superseding it. The caller holds a transaction.

A statement costs far more than a night's rows, so what every night does takes many runs at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from hashlib import sha256

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.arrays import as_days
from indexlab.simulation.record import LATE_COLUMNS, REAL, REBALANCE_COLUMNS, Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Night, Run, last_rebalance_date
from indexlab.warehouse.results.supersession import Reason

# The tables of a run's history. A Record has a field of each name.
_HISTORY = ("returns", "rebalances", "weights", "events", "contributions", "exposures")
# The first release stored the rebalance log only up to `details`.
_ADDED_COLUMNS = REBALANCE_COLUMNS[REBALANCE_COLUMNS.index("details") + 1 :]


@dataclass(frozen=True)
class RunCheck:
    """The columns of a run that each job sets which looks at it. Its status follows from them."""

    run_id: str
    data_revision: int
    horizon: date | None
    due_date: date
    due_date_is_final: bool


@dataclass(frozen=True)
class RunSummary:
    """The columns of a run that each job sets which changes its results."""

    run_id: str
    updated_job: int
    first_rebalance: date
    last_date: date
    periods_per_year: int
    digests_from: date
    digests: bytes
    tickers: str  # a JSON list
    data_fingerprint: str
    risk_free_digest: str
    library_versions: str  # a JSON object
    rules_version: int
    stopped: str | None


@dataclass(frozen=True)
class NightRows:
    """What a run has to store for its last date, beside its history."""

    run_id: str
    day: date
    metrics: pd.DataFrame  # period, metric, value
    record: Record | None  # whose proposal is to be stored; None leaves the stored one
    is_repeated: bool  # whether an earlier job stored this night
    is_simulated: bool  # False where only its metrics are new


def begin_run(session: Session, *, model: str, version: int, index: str, job_id: int, reason: Reason) -> str:
    """Supersede the model's current run for this reason, if it has one, and give the id of a new one."""
    # The id depends only on the model's own history, and not on the order of work.
    earlier_runs = session.value("SELECT count(*) FROM store.runs WHERE model = ?", model)
    run_id = sha256(f"{model}\0{version}\0{earlier_runs}".encode()).hexdigest()[:16]
    replaces = session.value("SELECT run_id FROM store.runs WHERE model = ? AND status = 'current'", model)
    session.update(
        "runs",
        {"model": model, "status": "current"},
        status="superseded",
        reason=reason.text,
        superseded_for=reason.kind.value,
        updated_job=job_id,
    )
    session.insert(
        "runs",
        run_id=run_id,
        model=model,
        version=version,
        index_name=index,
        status="current",
        created_job=job_id,
        replaces=replaces,
    )
    return run_id


def copy_history(session: Session, source: Run, run_id: str, up_to: date) -> None:
    for table in _HISTORY:
        session.execute(
            f"""
            INSERT INTO store.{table}
            SELECT * REPLACE (? AS run_id)
            FROM store.{table}
            WHERE run_id = ? AND date <= ?
            """,
            run_id,
            source.run_id,
            up_to,
        )


def delete_history(session: Session, run: Run, after: date) -> None:
    """Make room for rows that were recomputed. The nights that had the old ones note it, for `reproduce`."""
    session.execute(
        "UPDATE store.nights SET rewritten_after = least(rewritten_after, $2) WHERE run_id = $1 AND date > $2",
        run.run_id,
        after,
    )
    for table in _HISTORY:
        session.execute(f"DELETE FROM store.{table} WHERE run_id = ? AND date > ?", run.run_id, after)


def adopt_recomputed(session: Session, run: Run, record: Record) -> Record:
    """Take in a whole record that agrees with the run's under new rules, and give what is left to append.

    No stored decision or return is altered. The rebalances gain the columns that they lack, and the risk
    contributions and exposures, which only describe them, are replaced.
    """
    own_rebalances = record.rebalances[record.rebalances["book"] == REAL]
    filled = {name: f"coalesce(stored.{name}, given.{name})" for name in _ADDED_COLUMNS}
    _update_rebalances(session, run.run_id, own_rebalances, filled)
    for table in ("contributions", "exposures"):
        session.execute(f"DELETE FROM store.{table} WHERE run_id = ?", run.run_id)

    decided_to = last_rebalance_date(session, run) or date.min
    return replace(
        record,
        returns=_after(record.returns, run.last_date),
        events=_after(record.events, run.last_date),
        rebalances=_after(record.rebalances, decided_to),
        weights=_after(record.weights, decided_to),
    )


def append_records(session: Session, records: Mapping[str, Record]) -> None:
    """Add each record to the history of its run. They go by run id."""
    late = {name: f"given.{name}" for name in LATE_COLUMNS}
    for run_id, record in records.items():
        _update_rebalances(session, run_id, record.updates, late)
    # Between rebalances, only the latest date's contributions are kept.
    session.execute("DELETE FROM store.contributions WHERE NOT at_rebalance AND run_id IN ?", list(records))
    for table in _HISTORY:
        _append_by_run(session, table, {run_id: getattr(record, table) for run_id, record in records.items()})


def store_nights(session: Session, job_id: int, nights: Sequence[NightRows]) -> None:
    """Store each night's metrics and proposal, in the place of any that an earlier job stored for it."""
    metrics = {}
    proposals = {}
    new_nights = []
    for night in nights:
        metrics[night.run_id] = night.metrics.assign(as_of=np.datetime64(night.day, "s"))
        if night.record is not None:
            proposals[night.run_id] = night.record.proposed_weights.drop(columns="book")
        if night.is_repeated:
            _reopen_night(session, job_id, night)
        else:
            solve = _solve_of(night.record) or Night()
            new_nights.append({"run_id": night.run_id, "date": night.day, **asdict(solve)})
    _append_by_run(session, "metrics", metrics)
    _append_by_run(session, "proposals", proposals)
    session.append("nights", pa.Table.from_pylist(new_nights), job_id=job_id, solved_job=job_id)


def update_runs(session: Session, rows: Sequence[RunCheck] | Sequence[RunSummary]) -> None:
    if not rows:
        return
    names = [field.name for field in fields(rows[0]) if field.name != "run_id"]
    changes = ", ".join(f"{name} = given.{name}" for name in names)
    with session.given(pa.Table.from_pylist([asdict(row) for row in rows])):
        session.execute(f"UPDATE store.runs stored SET {changes} FROM given WHERE stored.run_id = given.run_id")


def _reopen_night(session: Session, job_id: int, night: NightRows) -> None:
    """Delete the rows of a stored night that are about to be replaced, and bring its own row up to date."""
    with session.given(night.metrics):
        session.execute(
            """
            DELETE FROM store.metrics
            WHERE run_id = ? AND as_of = ? AND period IN (SELECT period FROM given)
            """,
            night.run_id,
            night.day,
        )
    if night.record is not None:
        session.execute("DELETE FROM store.proposals WHERE run_id = ? AND date = ?", night.run_id, night.day)
    solve = _solve_of(night.record)
    changes = asdict(solve) if solve else {}
    if night.is_simulated:
        changes |= {"solved_job": job_id, "rewritten_after": None}
    session.update("nights", {"run_id": night.run_id, "date": night.day}, job_id=job_id, **changes)


def _solve_of(record: Record | None) -> Night | None:
    if record is None or record.proposal.empty:
        return None
    values = {field.name: record.proposal[field.name].item() for field in fields(Night)}
    return Night(**{name: value for name, value in values.items() if not pd.isna(value)})


def _update_rebalances(session: Session, run_id: str, rows: pd.DataFrame, values: Mapping[str, str]) -> None:
    """Set columns of the run's own rebalances, by date. `values` are SQL over the rows `stored` and `given`."""
    if rows.empty:
        return
    changes = ", ".join(f"{name} = {value}" for name, value in values.items())
    with session.given(rows):
        session.execute(
            f"""
            UPDATE store.rebalances stored SET {changes}
            FROM given
            WHERE stored.run_id = ? AND stored.book = {REAL} AND stored.date = given.date
            """,
            run_id,
        )


def _append_by_run(session: Session, table: str, rows_by_run: Mapping[str, pd.DataFrame]) -> None:
    # An empty frame has no types to speak of, and would spoil the others'.
    parts = {run_id: rows for run_id, rows in rows_by_run.items() if len(rows)}
    if not parts:
        return
    run_ids = np.repeat(list(parts), [len(rows) for rows in parts.values()])
    session.append(table, pd.concat(parts.values()).assign(run_id=run_ids))


def _after(rows: pd.DataFrame, day: date) -> pd.DataFrame:
    return rows[as_days(rows["date"]) > np.datetime64(day)]

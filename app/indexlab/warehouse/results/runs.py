"""Track records: beginning one, extending it, and forking it when its data was restated."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from hashlib import sha256

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError
from indexlab.simulation.record import LATE_COLUMNS, REAL, REBALANCE_COLUMNS, Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.records import Records

_DATED = ("returns", "rebalances", "weights", "events", "contributions", "exposures")


@dataclass(frozen=True)
class Run:
    run_id: str
    model: str
    version: int
    spec: StoredSpec
    index_name: str
    first_rebalance: date
    last_date: date
    periods_per_year: int
    data_revision: int
    horizon: date | None  # the --as-of that it was last brought up to; None for the end of the data
    risk_free_digest: str | None
    rules_version: int
    stopped: str | None  # why the record cannot go on, if so


@dataclass(frozen=True)
class DataUsed:
    """The digest of each date from `first` on, taken over these tickers."""

    first: date
    digests: bytes
    tickers: str  # a JSON list


def current_runs(session: Session) -> dict[str, Run]:
    """Each model's current run, by model. It is of an earlier version until a job has run the latest."""
    columns = ", ".join(field.name for field in fields(Run))
    rows = session.records(
        f"""
        SELECT {columns}
        FROM store.runs JOIN store.models USING (model, version)
        WHERE status = 'current'
        ORDER BY model
        """
    )
    return {row["model"]: Run(**row | {"spec": StoredSpec(row["spec"])}) for row in rows}


def chosen_runs(session: Session, patterns: Iterable[str] = (), index: str | None = None) -> list[Run]:
    """The current runs of the models named or, with none named, of all the active ones."""
    patterns = list(patterns)
    runs = current_runs(session)
    models = registry.latest(session)
    names = [name for name in models if models[name].active]
    if patterns:
        # A retired model is found by its name, but not by a glob.
        named = [pattern for pattern in patterns if pattern in models]
        names = registry.matching([*names, *named], patterns)
        for name in named:
            if name not in runs:
                raise InputError(f"Model '{name}' has no results yet.", "Run `indexlab run`.")
    chosen = [runs[name] for name in names if name in runs]
    return [run for run in chosen if index in (None, run.index_name)]


@dataclass(frozen=True)
class Night:
    """How the solve of one night's proposal ended."""

    status: str | None
    reason: str | None
    turnover: float | None
    tuned_value: float | None
    trigger: str | None


def night_of(session: Session, run_id: str, day: date) -> Night:
    columns = ", ".join(field.name for field in fields(Night))
    (row,) = session.records(f"SELECT {columns} FROM store.nights WHERE run_id = ? AND date = ?", run_id, day)
    return Night(**row)


def data_used(records: Records, run: Run) -> DataUsed:
    (row,) = records.listed(run.run_id, "SELECT run_id, digests_from, digests, tickers FROM store.runs", "run_id")
    return DataUsed(row["digests_from"], row["digests"], row["tickers"])


def solve_seconds(session: Session) -> dict[str, float]:
    """By run: what its last rebalance took, with its shadows'."""
    totals = "SELECT run_id, date, coalesce(sum(seconds), 0) AS seconds FROM store.rebalances GROUP BY ALL"
    return dict(session.rows(f"SELECT run_id, arg_max(seconds, date) FROM ({totals}) GROUP BY run_id"))


def cashed_early(session: Session, tickers: list[str]) -> set[str]:
    """The runs that turned one of these assets into cash for lack of a price."""
    return set(
        session.column(
            "SELECT run_id FROM store.events WHERE event = 'no_price' AND ticker IN (SELECT unnest(?::VARCHAR[]))",
            tickers,
        )
    )


def is_unscheduled(session: Session, run: Run, day: date) -> bool:
    return bool(
        session.value(
            "SELECT count(*) FROM store.rebalances WHERE run_id = ? AND date = ? AND book = 0 AND NOT scheduled",
            run.run_id,
            day,
        )
    )


def last_logged(session: Session, run: Run) -> date | None:
    return session.value("SELECT max(date) FROM store.rebalances WHERE run_id = ?", run.run_id)


def cut_back(session: Session, run: Run, keep: date) -> None:
    for table in _DATED:
        session.execute(f"DELETE FROM store.{table} WHERE run_id = ? AND date > ?", run.run_id, keep)


def begin_run(session: Session, model: str, version: int, index: str, job_id: int, reason: str) -> str:
    """A new current run. Its id depends only on the model's own history, not on the order of work."""
    earlier = session.value("SELECT count(*) FROM store.runs WHERE model = ?", model)
    run_id = sha256(f"{model}\0{version}\0{earlier}".encode()).hexdigest()[:16]
    session.update(
        "runs", {"model": model, "status": "current"}, status="superseded", reason=reason, updated_job=job_id
    )
    session.insert(
        "runs", run_id=run_id, model=model, version=version, index_name=index, status="current", created_job=job_id
    )
    return run_id


def copy_history(session: Session, run: Run, run_id: str, keep: date) -> None:
    for table in _DATED:
        session.execute(
            f"INSERT INTO store.{table} SELECT * REPLACE (? AS run_id) FROM store.{table} WHERE run_id = ? "
            "AND date <= ?",
            run_id,
            run.run_id,
            keep,
        )


def append_record(session: Session, run_id: str, record: Record) -> None:
    _complete(session, run_id, record.updates, {name: f"g.{name}" for name in LATE_COLUMNS})
    for table in _DATED:
        session.append(table, getattr(record, table), run_id=run_id)


def drop_last_forecasts(session: Session, run_ids: list[str]) -> None:
    """Between rebalances, only the latest date's contributions are kept."""
    session.execute("DELETE FROM store.contributions WHERE NOT at_rebalance AND run_id IN ?", run_ids)


def _complete(session: Session, run_id: str, rows: pd.DataFrame, values: dict[str, str]) -> None:
    """Set columns of the run's own stored rebalances `b` from the rows `g`."""
    if len(rows):
        with session.given(rows):
            session.execute(
                f"""UPDATE store.rebalances b SET {", ".join(f"{name} = {value}" for name, value in values.items())}
                FROM given g WHERE b.run_id = ? AND b.book = 0 AND b.date = g.date""",
                run_id,
            )


def append_unseen(session: Session, run: Run, record: Record) -> None:
    """Of a whole record that agrees with the run's, add the columns that it lacks and the rows that follow."""
    newer = REBALANCE_COLUMNS[REBALANCE_COLUMNS.index("details") + 1 :]
    own = record.rebalances[record.rebalances["book"] == REAL]
    _complete(session, run.run_id, own, {name: f"coalesce(b.{name}, g.{name})" for name in newer})
    logged = last_logged(session, run) or date.min
    derived = ("contributions", "exposures")
    for table in derived:
        session.execute(f"DELETE FROM store.{table} WHERE run_id = ?", run.run_id)
    stored_to = {"rebalances": logged, "weights": logged} | dict.fromkeys(derived, date.min)
    for table in _DATED:
        rows, after = getattr(record, table), stored_to.get(table, run.last_date)
        session.append(table, rows[as_days(rows["date"]) > np.datetime64(after)], run_id=run.run_id)


def store_night(
    session: Session, run_id: str, night: date, job_id: int, record: Record | None, metrics: pd.DataFrame, again: bool
) -> None:
    """The night's metrics and, given its record, its proposal. `again` says that the night is stored already."""
    key = {"run_id": run_id, "date": night}
    if again:
        with session.given(metrics):
            session.execute(
                "DELETE FROM store.metrics WHERE run_id = ? AND as_of = ? AND period IN (SELECT period FROM given)",
                run_id,
                night,
            )
    session.append("metrics", metrics, run_id=run_id, as_of=night)
    facts: dict[str, object] = {"job_id": job_id}
    if record is not None:
        if again:
            session.execute("DELETE FROM store.proposals WHERE run_id = ? AND date = ?", run_id, night)
        session.append("proposals", record.proposed_weights.drop(columns="book"), run_id=run_id)
        for row in record.proposal[["status", "reason", "turnover", "tuned_value", "trigger"]].to_dict("records"):
            facts |= {name: None if pd.isna(value) else value for name, value in row.items()}
    if again:
        session.update("nights", key, **facts)
    else:
        session.insert("nights", **key, **facts)


def update_run(session: Session, run_id: str, **facts: object) -> None:
    session.update("runs", {"run_id": run_id}, **facts)

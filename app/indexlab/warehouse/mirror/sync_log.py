"""The syncs that this warehouse has made, by which it knows a store that is behind it or ahead of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from uuid import uuid4

from indexlab.warehouse.engine.session import Session


@dataclass(frozen=True)
class Sync:
    """A restored backup counts on from where it was, so only the random token tells its syncs from the original's."""

    number: int
    token: str


@dataclass(frozen=True)
class KnownRun:
    last_date: date
    mlflow_run_id: str | None
    mlflow_date: date | None  # the last date that MLflow should have of it


@dataclass(frozen=True)
class History:
    """All that the warehouse needs to judge a store."""

    tokens: Collection[str]
    last_finished: int | None  # the number of the last sync that left its stamp on the store
    runs: Mapping[str, KnownRun]
    study_ids: Collection[str]
    removed_run_ids: Collection[str]  # of deleted models, which MLflow has still to lose


@dataclass(frozen=True)
class Home:
    """Where MLflow has a run."""

    mlflow_run_id: str
    index_name: str
    experiment: str | None


def read_history(session: Session) -> History:
    runs = session.rows("SELECT run_id, last_date, mlflow_run_id, mlflow_date FROM store.runs")
    return History(
        tokens=set(session.column("SELECT token FROM store.mlflow_syncs")),
        last_finished=session.value("SELECT mlflow_sync FROM store.workspace"),
        runs={run_id: KnownRun(*known) for run_id, *known in runs},
        study_ids=set(session.column("SELECT study_id FROM store.studies")),
        removed_run_ids=set(session.column("SELECT run_id FROM store.mlflow_removals WHERE night ISNULL")),
    )


def log_sync(session: Session, after: int) -> Sync:
    """Note a sync before the store hears of it. Its number is above `after`, the highest that the store has seen."""
    number = max(session.next_id("mlflow_syncs", "number"), after + 1)
    sync = Sync(number, uuid4().hex)
    session.insert("mlflow_syncs", number=sync.number, token=sync.token)
    return sync


def mirrored_nights(session: Session) -> dict[tuple[str, date], str | None]:
    """By run and date, each night that belongs in MLflow, with its id there."""
    rows = session.rows("SELECT run_id, date, mlflow_run_id FROM store.nights WHERE is_pruned IS NOT TRUE")
    return {(run_id, day): mlflow_id for run_id, day, mlflow_id in rows}


def homes_of_runs(session: Session) -> dict[str, Home]:
    query = "SELECT run_id, mlflow_run_id, index_name, mlflow_experiment FROM store.runs WHERE mlflow_run_id NOTNULL"
    return {run_id: Home(*home) for run_id, *home in session.rows(query)}


def models_with_runs(session: Session) -> set[str]:
    return set(session.column("SELECT DISTINCT model FROM store.runs"))


def rewind_run(session: Session, run_id: str, day: date | None) -> None:
    """Have a run mirrored again from `day`, the last date that MLflow has of it, with its nights from then on."""
    session.update("runs", {"run_id": run_id}, mlflow_job=None, mlflow_date=day, mlflow_showing=None)
    session.execute("UPDATE store.nights SET mlflow_job = NULL WHERE run_id = ? AND date >= ?", run_id, day or date.min)


def forget_nights(session: Session, mlflow_ids: list[str]) -> None:
    """Treat as never mirrored the nights that had these ids. They are written with their runs."""
    if mlflow_ids:
        statement = "UPDATE store.nights SET mlflow_run_id = NULL, mlflow_job = NULL WHERE mlflow_run_id IN ?"
        session.execute(statement, mlflow_ids)


def doubt_the_rest(session: Session, present_ids: list[str]) -> None:
    """Have the studies, the registry and the runs left in other experiments looked at again. They are few."""
    session.update("studies", {}, mlflow_run_id=None, mlflow_draws=None)
    session.update("models", {}, mlflow_alias=None)
    session.execute("DELETE FROM store.mlflow_left_runs WHERE mlflow_run_id NOT IN ?::VARCHAR[]", present_ids)
    session.update("mlflow_left_runs", {}, mlflow_job=None, mlflow_date=None)
    session.update("workspace", {}, mlflow_interrupted=True)

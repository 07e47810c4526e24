"""What MLflow has been told so far."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records

_STALE_RUN = "mlflow_job IS DISTINCT FROM updated_job"
_STALE_VERSION = "mlflow_alias IS DISTINCT FROM active"
_STALE_NIGHT = "mlflow_job IS DISTINCT FROM job_id"
_STUDIES = """
    FROM store.studies JOIN (SELECT study_id, model, count(*) AS draws FROM store.study_draws GROUP BY ALL)
    USING (study_id, model) WHERE mlflow_draws IS DISTINCT FROM draws"""


def state(session: Session) -> dict[str, Any]:
    return session.records("FROM store.workspace")[0]


def set_state(session: Session, **facts: object) -> None:
    session.update("workspace", {}, **facts)


def backlog(session: Session) -> int:
    """How many runs and study results MLflow lacks, or has an older state of, in itself or in its registry."""
    runs = f"FROM store.runs JOIN store.models USING (model, version) WHERE {_STALE_RUN} OR {_STALE_VERSION}"
    return session.value(f"SELECT (SELECT count(*) {runs}) + (SELECT count(*) {_STUDIES})")


def stale_models(session: Session) -> dict[str, list[dict[str, Any]]]:
    """For each model that the registry is behind on, its mirrored versions, oldest first."""
    found: dict[str, list[dict[str, Any]]] = {}
    for row in session.records(
        f"""SELECT model, version, spec, active, list(mlflow_run_id ORDER BY created_job) AS mlflow_run_ids,
            arg_max(first_rebalance, created_job) AS first_rebalance
        FROM store.models JOIN store.runs USING (model, version) WHERE mlflow_run_id NOTNULL
        GROUP BY model, version, spec, active, mlflow_alias
        QUALIFY bool_or({_STALE_VERSION}) OVER (PARTITION BY model) ORDER BY model, version"""
    ):
        found.setdefault(row["model"], []).append(row)
    return found


def mark_registered(session: Session, model: str, versions: list[int]) -> None:
    session.execute("UPDATE store.models SET mlflow_alias = active WHERE model = ? AND version IN ?", model, versions)


def stale_runs(session: Session, models: list[str] | None = None) -> list[dict[str, Any]]:
    return session.records(
        f"""SELECT * EXCLUDE (digests, tickers) FROM store.runs JOIN store.models USING (model, version)
        WHERE {_STALE_RUN} AND coalesce(list_contains(?::VARCHAR[], model), true) ORDER BY created_job, model""",
        models,
    )


def stale_nights(records: Records, run_id: str) -> list[dict[str, Any]]:
    return records.listed(run_id, f"FROM store.nights WHERE {_STALE_NIGHT}", "date")


def stale_studies(session: Session) -> list[dict[str, Any]]:
    return session.records(f"{_STUDIES} ORDER BY study, model")


def mirrored_runs(session: Session) -> list[dict[str, Any]]:
    """The active models' current runs that MLflow has, closest tracker first."""
    return session.records(
        """SELECT r.index_name, run_id, mlflow_run_id FROM leaderboard JOIN store.runs r USING (run_id)
        WHERE mlflow_run_id NOTNULL ORDER BY r.index_name, tracking_error"""
    )


def mlflow_ids(session: Session) -> set[str]:
    tables = ("runs", "nights", "studies")
    return {each for table in tables for each in session.column(f"SELECT mlflow_run_id FROM store.{table}") if each}


def forget(session: Session, run_id: str | None = None) -> None:
    """Treat one run, or everything, as never mirrored."""
    where: dict[str, object] = {"run_id": run_id} if run_id else {}
    session.update("runs", where, mlflow_run_id=None, mlflow_job=None, mlflow_date=None)
    session.update("nights", where, mlflow_run_id=None, mlflow_job=None)
    session.execute(
        "UPDATE store.models SET mlflow_alias = NULL WHERE model IN (SELECT model FROM store.runs "
        "WHERE run_id = coalesce(?, run_id))",
        run_id,
    )
    if not run_id:
        session.update("studies", {}, mlflow_run_id=None, mlflow_draws=None)


@dataclass
class Written:
    """Rows of the run's id, MLflow's id, the job whose state was written, and the date."""

    runs: list[tuple[str, str, int, date | None]] = field(default_factory=list)
    nights: list[tuple[str, str, int, date]] = field(default_factory=list)

    def store(self, session: Session) -> None:
        changes = "SET mlflow_run_id = g.mlflow_id, mlflow_job = g.job"
        with session.transaction():
            for rows, statement in (
                (self.runs, f"UPDATE store.runs t {changes}, mlflow_date = g.day FROM given g WHERE"),
                (self.nights, f"UPDATE store.nights t {changes} FROM given g WHERE t.date = g.day AND"),
            ):
                if rows:
                    with session.given(pd.DataFrame(rows, columns=["run_id", "mlflow_id", "job", "day"])):
                        session.execute(f"{statement} t.run_id = g.run_id")


def mark_study(session: Session, study_id: str, model: str, **facts: object) -> None:
    session.update("studies", {"study_id": study_id, "model": model}, **facts)

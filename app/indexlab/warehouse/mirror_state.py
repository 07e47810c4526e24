"""What MLflow has been told so far."""

from datetime import date
from typing import Any

from indexlab.warehouse.session import Session

_STALE_RUN = "mlflow_job IS DISTINCT FROM updated_job"
_STALE_NIGHT = "mlflow_job IS DISTINCT FROM job_id"
_STUDIES = """
    FROM store.studies JOIN (SELECT study_id, model, count(*) AS draws FROM store.study_draws GROUP BY ALL)
    USING (study_id, model) WHERE mlflow_draws IS DISTINCT FROM draws"""


def state(session: Session) -> dict[str, Any]:
    return session.records("FROM store.workspace")[0]


def set_state(session: Session, **facts: object) -> None:
    session.update("workspace", {}, **facts)


def backlog(session: Session) -> int:
    """How many runs and study results MLflow lacks, or has an older state of."""
    return session.value(f"SELECT (SELECT count(*) FROM store.runs WHERE {_STALE_RUN}) + (SELECT count(*) {_STUDIES})")


def stale_runs(session: Session) -> list[dict[str, Any]]:
    return session.records(
        f"""SELECT * EXCLUDE (digests, tickers) FROM store.runs JOIN store.models USING (model, version)
        WHERE {_STALE_RUN} ORDER BY created_job, model"""
    )


def stale_nights(session: Session, run_id: str) -> list[dict[str, Any]]:
    return session.records(f"FROM store.nights WHERE run_id = ? AND {_STALE_NIGHT} ORDER BY date", run_id)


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
    if not run_id:
        session.update("studies", {}, mlflow_run_id=None, mlflow_draws=None)


def mark_run(session: Session, run_id: str, **facts: object) -> None:
    session.update("runs", {"run_id": run_id}, **facts)


def mark_night(session: Session, run_id: str, night: date, **facts: object) -> None:
    session.update("nights", {"run_id": run_id, "date": night}, **facts)


def mark_study(session: Session, study_id: str, model: str, **facts: object) -> None:
    session.update("studies", {"study_id": study_id, "model": model}, **facts)

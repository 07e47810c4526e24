"""The log of jobs."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session, now


@dataclass(frozen=True)
class Job:
    job_id: int
    as_of: date | None
    started: datetime
    finished: datetime | None  # None while it runs, and if it was killed
    status: str
    summary: str | None


@dataclass(frozen=True)
class Setback:
    """Why a job could not run a version of a model. It stands until a job takes that model up again."""

    model: str
    version: int
    outcome: str  # failed or waiting
    message: str
    data_revision: int
    saw_all_dates: bool  # False if --as-of hid some of the index's


def note_setback(session: Session, setback: Setback) -> None:
    clear_setbacks(session, [setback.model])
    session.insert("setbacks", **vars(setback))


def clear_setbacks(session: Session, models: list[str]) -> None:
    if models:
        session.execute("DELETE FROM store.setbacks WHERE model IN ?", models)


def begin_job(session: Session, as_of: date | None) -> int:
    # This process holds the lock, so a job still marked as running was killed.
    session.update("jobs", {"status": "running"}, status="interrupted", summary="Killed; a later job took up its work.")
    job_id = session.next_id("jobs", "job_id")
    session.insert("jobs", job_id=job_id, as_of=as_of, started=now(), status="running")
    return job_id


def follows_interruption(session: Session, job_id: int) -> bool:
    return session.value("SELECT status FROM store.jobs WHERE job_id = ?", job_id - 1) in ("interrupted", "failed")


def log_outcome(session: Session, job_id: int, model: str, outcome: str, rebalances: int, message: str) -> None:
    session.insert("job_models", job_id=job_id, model=model, outcome=outcome, rebalances=rebalances, message=message)


def end_job(session: Session, job_id: int, status: str, summary: str) -> None:
    session.execute(
        """UPDATE store.jobs SET finished = ?, status = ?, summary = ?,
        as_of = coalesce(as_of, (SELECT max(last_date) FROM store.runs WHERE status = 'current')) WHERE job_id = ?""",
        now(),
        status,
        summary,
        job_id,
    )


def last_job(session: Session) -> Job | None:
    rows = session.records("FROM store.jobs ORDER BY job_id DESC LIMIT 1")
    return Job(**rows[0]) if rows else None


def model_health(session: Session) -> list[dict[str, Any]]:
    """Each active model with its run, the last thing that a job did to it, and its latest proposal.

    It `is_outdated` if it has not been run since its spec, the data or the rules changed.
    """
    return session.records(
        """SELECT m.model, m.spec, r.run_id, r.last_date, r.horizon, r.index_name, r.stopped,
            r.data_revision IS DISTINCT FROM (SELECT data_revision FROM store.workspace)
                OR r.rules_version IS DISTINCT FROM ? AS is_outdated,
            o.outcome, o.message, n.status AS proposal, n.reason, b.date AS rebalanced, b.breaches
        FROM store.models m
        LEFT JOIN store.runs r ON r.model = m.model AND r.version = m.version AND r.status = 'current'
        LEFT JOIN store.nights n ON n.run_id = r.run_id AND n.date = r.last_date
        LEFT JOIN (FROM store.job_models QUALIFY job_id = max(job_id) OVER (PARTITION BY model)) o ON o.model = m.model
        LEFT JOIN (SELECT run_id, date, breaches FROM store.rebalances WHERE book = 0
            QUALIFY date = max(date) OVER (PARTITION BY run_id)) b ON b.run_id = r.run_id
        WHERE m.active ORDER BY m.model""",
        RULES_VERSION,
    )

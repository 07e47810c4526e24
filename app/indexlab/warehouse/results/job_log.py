"""The log of jobs, and of what each did to each model."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Literal

import pandas as pd

from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session, now

JobStatus = Literal["running", "succeeded", "partial", "failed", "interrupted"]
OutcomeKind = Literal["started", "extended", "restated", "unchanged", "waiting", "failed"]


@dataclass(frozen=True)
class Job:
    job_id: int
    as_of: date | None
    started: datetime
    finished: datetime | None  # None while it runs, and if it was killed
    status: JobStatus
    summary: str | None


@dataclass(frozen=True)
class Outcome:
    """What a job did to one model. The fields are the columns of `JobResult.models`."""

    model: str
    outcome: OutcomeKind
    last_date: date | None = None
    rebalances: int = 0
    infeasible: int = 0  # of those rebalances
    failed: int = 0
    message: str = ""


@dataclass(frozen=True)
class Setback:
    """Why a job could not run a version of a model. It stands until a job takes that model up again."""

    model: str
    version: int
    outcome: Literal["failed", "waiting"]
    message: str
    saw_all_dates: bool = True  # False if it waits, and --as-of hid some of the index's dates


def begin_job(session: Session, as_of: date | None, data_revision: int, library_versions: str) -> int:
    """Log a job with what it computes from, and give its id."""
    # This process holds the lock, so a job still marked as running was killed.
    session.update(
        "jobs",
        {"status": "running"},
        status="interrupted",
        summary="Killed; a later job took up its work.",
    )
    job_id = session.next_id("jobs", "job_id")
    session.insert(
        "jobs",
        job_id=job_id,
        as_of=as_of,
        started=now(),
        status="running",
        data_revision=data_revision,
        horizon=as_of,
        rules_version=RULES_VERSION,
        library_versions=library_versions,
        is_inferred=False,
    )
    return job_id


def end_job(session: Session, job_id: int, status: JobStatus, summary: str) -> None:
    session.execute(
        """
        UPDATE store.jobs
        SET finished = ?,
            status = ?,
            summary = ?,
            as_of = coalesce(as_of, (SELECT max(last_date) FROM store.runs WHERE status = 'current'))
        WHERE job_id = ?
        """,
        now(),
        status,
        summary,
        job_id,
    )


def last_job(session: Session) -> Job | None:
    columns = ", ".join(field.name for field in fields(Job))
    rows = session.records(f"SELECT {columns} FROM store.jobs ORDER BY job_id DESC LIMIT 1")
    return Job(**rows[0]) if rows else None


def follows_interruption(session: Session, job_id: int) -> bool:
    """Whether the job before this one may have stored results and not come to its end."""
    status = session.value("SELECT status FROM store.jobs WHERE job_id = ?", job_id - 1)
    return status in ("interrupted", "failed")


def log_outcomes(session: Session, job_id: int, outcomes: Sequence[Outcome]) -> None:
    """An unchanged model gets no row, or an idle night would add one for each."""
    rows = [asdict(each) for each in outcomes if each.outcome != "unchanged"]
    if rows:
        table = pd.DataFrame(rows, columns=["model", "outcome", "rebalances", "message"])
        session.append("job_models", table, job_id=job_id)


def store_setbacks(session: Session, setbacks: Sequence[Setback], data_revision: int) -> None:
    clear_setbacks(session, [each.model for each in setbacks])
    table = pd.DataFrame(map(asdict, setbacks))
    session.append("setbacks", table, data_revision=data_revision)


def clear_setbacks(session: Session, models: list[str]) -> None:
    if models:
        session.execute("DELETE FROM store.setbacks WHERE model IN ?", models)

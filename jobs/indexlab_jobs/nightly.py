"""One night: ingest, the main job, the reports and the alerts."""

import json
import logging
from dataclasses import dataclass, field
from pathlib import Path
from traceback import format_exc

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import Settings, read_settings
from indexlab.tracking.mirror import open_question
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.briefing import brief
from indexlab_jobs.health import limit_breaches, tracking_breaches
from indexlab_jobs.intake import ingest_night
from indexlab_jobs.main_job import JobResult, run_job
from indexlab_jobs.webhook import send_alert

log = logging.getLogger("indexlab.night")


@dataclass
class _News:
    """What people are to be told of a night. It is filled step by step, so that a crash keeps what came before."""

    problems: list[str] = field(default_factory=list)  # outside the job, which keeps its own log
    job_failures: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)  # which fail no night, but must not go unheard
    tracking_breaches: list[str] = field(default_factory=list)
    limit_breaches: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)

    def by_event(self) -> dict[str, list[str]]:
        """The messages under the names of the webhook's events."""
        return {
            "failure": self.problems + self.job_failures + self.questions,
            "tracking_error": self.tracking_breaches,
            "limits": self.limit_breaches,
            "summary": self.summary,
        }


def run_night(warehouse: Warehouse, settings: Settings) -> bool:
    """Run a night, and return whether all went well. Only a request to stop gets out, so that the scheduler lives on.

    The settings are read afresh; if they have been broken meanwhile, those given still say whom to tell.
    """
    news = _News()
    try:
        settings = read_settings(warehouse.home)
        _run_steps(warehouse, settings, news)
    except IndexlabError as error:
        problem = scrubbed(str(error), settings.addresses)
        log.error("The night failed: %s", problem)
        news.problems.append(problem)
    except Exception as error:  # noqa: BLE001 - it is logged here, without the secrets that its text may hold
        problem = scrubbed(f"{type(error).__name__}: {error}", settings.addresses)
        log.error("The night failed: %s\n%s", problem, scrubbed(format_exc(), settings.addresses))
        news.problems.append(problem)

    for message in news.job_failures + news.tracking_breaches + news.limit_breaches:
        log.warning("%s", message)
    if settings.alerts.webhook:
        _send_alerts(settings.alerts.webhook, warehouse.home.name, news)
    _note_problems(warehouse, news.problems)
    return not news.problems and not news.job_failures


def last_night_problems(warehouse: Warehouse) -> list[str]:
    """What went wrong outside the job itself, which keeps its own log."""
    try:
        problems = json.loads(_problems_file(warehouse).read_text("utf-8"))
    except (OSError, ValueError):
        return []
    return [scrubbed(problem) for problem in problems]


def _run_steps(warehouse: Warehouse, settings: Settings, news: _News) -> None:
    news.problems += ingest_night(warehouse, settings)
    if not warehouse.exists:
        log.info("There is no data yet; put files in the inbox, or import some.")
        return

    job = run_job(warehouse, settings)
    news.job_failures = _failures_of(job)
    question = open_question(warehouse, settings.mlflow)
    if question and settings.mlflow.enabled:
        news.questions.append(question)
    with warehouse.read() as session:
        news.tracking_breaches = tracking_breaches(session, settings.alerts)
        news.limit_breaches = limit_breaches(session)
    if settings.report.nightly or settings.alerts.summary:
        _write_briefing(warehouse, settings, news)


def _failures_of(job: JobResult) -> list[str]:
    has_failed = job.models["outcome"] == "failed"
    has_failed_rebalances = job.models["failed"] > 0
    troubled = job.models[has_failed | has_failed_rebalances]
    failures = [f"{row.model}: {row.message}" for row in troubled.itertuples()]
    if job.mlflow_error:
        failures.append(job.mlflow_error)
    return failures


def _write_briefing(warehouse: Warehouse, settings: Settings, news: _News) -> None:
    summary, problems = brief(warehouse, settings)
    if settings.alerts.summary:
        news.summary = summary
    for problem in problems:
        log.error("%s", problem)
        news.problems.append(problem)


def _send_alerts(address: str, workspace: str, news: _News) -> None:
    """One alert for each event that has messages. An alert that is not delivered is a problem of the night."""
    for event, messages in news.by_event().items():
        if not messages:
            continue
        problem = send_alert(address, workspace, event, messages)
        if problem and problem not in news.problems:
            log.error("%s", problem)
            news.problems.append(problem)


def _note_problems(warehouse: Warehouse, problems: list[str]) -> None:
    try:
        warehouse.private.mkdir(exist_ok=True)
        _problems_file(warehouse).write_text(json.dumps(problems), encoding="utf-8")
    except OSError as error:
        log.error("The night's outcome could not be noted: %s", error.strerror)


def _problems_file(warehouse: Warehouse) -> Path:
    """A file, not a table, since a night may fail for the very reason that the warehouse cannot be written."""
    return warehouse.private / "night_problems.json"

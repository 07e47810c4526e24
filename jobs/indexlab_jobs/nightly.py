"""One night: ingest, the main job, the reports and the alerts."""

import json
import logging
from pathlib import Path
from traceback import format_exc

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import Settings, read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.briefing import brief
from indexlab_jobs.health import limit_breaches, tracking_breaches
from indexlab_jobs.intake import ingest_night
from indexlab_jobs.main_job import run_job
from indexlab_jobs.webhook import send_alert

log = logging.getLogger("indexlab.night")


def _problems_file(warehouse: Warehouse) -> Path:
    """A file, not a table, since a night may fail for the very reason that the warehouse cannot be written."""
    return warehouse.private / "night_problems.json"


def last_night_problems(warehouse: Warehouse) -> list[str]:
    """What went wrong outside the job itself, which keeps its own log."""
    try:
        return [scrubbed(problem) for problem in json.loads(_problems_file(warehouse).read_text("utf-8"))]
    except (OSError, ValueError):
        return []


def run_night(warehouse: Warehouse, settings: Settings) -> bool:
    """Whether all went well. Nothing but a request to stop gets out, so that the scheduler lives on.

    The settings are read afresh; if they have been broken meanwhile, those given still say whom to tell.
    """
    problems, failures, breaches, broken, summary = [], [], [], [], []
    try:
        settings = read_settings(warehouse.home)
        problems = ingest_night(warehouse, settings)
        if not warehouse.exists:
            log.info("There is no data yet; put files in the inbox, or import some.")
        else:
            job = run_job(warehouse, settings)
            troubled = job.models[(job.models["outcome"] == "failed") | (job.models["failed"] > 0)]
            failures = [f"{row.model}: {row.message}" for row in troubled.itertuples()]
            failures += [job.mlflow_error] if job.mlflow_error else []
            with warehouse.read() as session:
                breaches, broken = tracking_breaches(session, settings.alerts), limit_breaches(session)
            if settings.report.nightly or settings.alerts.summary:
                lines, unwritten = brief(warehouse, settings)
                summary, problems = lines if settings.alerts.summary else [], problems + unwritten
                for problem in unwritten:
                    log.error("%s", problem)
    except Exception as error:  # noqa: BLE001 - it is logged below, without the secrets that its text may hold
        known = isinstance(error, IndexlabError)
        problems.append(scrubbed(str(error) if known else f"{type(error).__name__}: {error}", settings.addresses))
        trace = "" if known else scrubbed(f"\n{format_exc()}", settings.addresses)
        log.error("The night failed: %s%s", problems[-1], trace)
    for message in (*failures, *breaches, *broken):
        log.warning("%s", message)
    events = {"failure": problems + failures, "tracking_error": breaches, "limits": broken, "summary": summary}
    for event, messages in events.items():
        address = settings.alerts.webhook
        if (
            address
            and messages
            and (lost := send_alert(address, warehouse.home.name, event, messages))
            and lost not in problems
        ):
            log.error("%s", lost)
            problems.append(lost)
    try:
        warehouse.private.mkdir(exist_ok=True)
        _problems_file(warehouse).write_text(json.dumps(problems), encoding="utf-8")
    except OSError as error:
        log.error("The night's outcome could not be noted: %s", error.strerror)
    return not (problems or failures)

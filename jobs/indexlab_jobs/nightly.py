"""One night: ingest, the main job, and the alerts."""

import json
import logging
import time
from pathlib import Path

from indexlab.errors import IndexlabError
from indexlab.ingest.feeds.downloads import FIRST_PAUSE_SECONDS
from indexlab.settings import AlertSettings, Settings, read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.health import limit_breaches, tracking_breaches
from indexlab_jobs.intake import ingest_night
from indexlab_jobs.main_job import run_job

log = logging.getLogger("indexlab.night")
_WEBHOOK_TRIES, _WEBHOOK_TIMEOUT = 3, 10


def _problems_file(warehouse: Warehouse) -> Path:
    """A file, not a table, since a night may fail for the very reason that the warehouse cannot be written."""
    return warehouse.private / "night_problems.json"


def last_night_problems(warehouse: Warehouse) -> list[str]:
    """What went wrong outside the job itself, which keeps its own log."""
    try:
        return json.loads(_problems_file(warehouse).read_text("utf-8"))
    except (OSError, ValueError):
        return []


def run_night(warehouse: Warehouse, settings: Settings) -> bool:
    """Whether all went well. Nothing but a request to stop gets out, so that the scheduler lives on.

    The settings are read afresh; if they have been broken meanwhile, those given still say whom to tell.
    """
    problems, failures, breaches, broken = [], [], [], []
    try:
        settings = read_settings(warehouse.home)
        problems = ingest_night(warehouse, settings)
        if not warehouse.exists:
            log.info("There is no data yet; put files in the inbox, or import some.")
            return not problems
        job = run_job(warehouse, settings)
        troubled = job.models[(job.models["outcome"] == "failed") | (job.models["failed"] > 0)]
        failures = [f"{row.model}: {row.message}" for row in troubled.itertuples()]
        failures += [job.mlflow_error] if job.mlflow_error else []
        with warehouse.read() as session:
            breaches, broken = tracking_breaches(session, settings.alerts), limit_breaches(session)
    except Exception as error:
        known = isinstance(error, IndexlabError)
        problems.append(str(error) if known else f"{type(error).__name__}: {error}")
        log.error("The night failed: %s", problems[-1], exc_info=not known)
    try:
        _problems_file(warehouse).write_text(json.dumps(problems), encoding="utf-8")
    except OSError as error:
        log.error("The night's outcome could not be noted: %s", error.strerror)
    for message in (*failures, *breaches, *broken):
        log.warning("%s", message)
    for event, messages in (("failure", problems + failures), ("tracking_error", breaches), ("limits", broken)):
        if messages:
            _alert(settings.alerts, warehouse.home, event, messages)
    return not (problems or failures)


def _alert(alerts: AlertSettings, home: Path, event: str, messages: list[str]) -> None:
    if not alerts.webhook:
        return
    import requests

    body = {
        "event": event,
        "workspace": home.name,
        "messages": messages,
        "text": "\n".join([f"indexlab ({home.name}):", *messages[:20]]),
    }
    for attempt in range(_WEBHOOK_TRIES):
        time.sleep(FIRST_PAUSE_SECONDS * attempt)
        try:
            requests.post(alerts.webhook, json=body, timeout=_WEBHOOK_TIMEOUT).raise_for_status()
            return
        except requests.RequestException as error:
            # The address is a secret, and the error's own message would hold it.
            cause = type(error).__name__ if error.response is None else f"it answered {error.response.status_code}"
    log.error("The webhook could not be called (%s). Check alerts.webhook.", cause)

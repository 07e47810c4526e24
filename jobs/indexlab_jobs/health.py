"""The health of the data, the jobs and MLflow, for people and for monitoring."""

import json
from collections.abc import Iterator
from datetime import date

import pandas as pd

from indexlab.errors import listing
from indexlab.fund import limits
from indexlab.settings import AlertSettings, Settings
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, imports
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import job_log, mirror_state
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.status import State, model_statuses
from indexlab_jobs.demo import is_all_demo

Line = tuple[str, bool, str]


def status(session: Session, settings: Settings, night_problems: list[str]) -> pd.DataFrame:
    """check, ok, detail."""
    lines = [*_data(session, settings.alerts), _last_job(session), *_models(session)]
    lines += [("last night", False, problem) for problem in night_problems]
    lines += [("tracking error", False, breach) for breach in tracking_breaches(session, settings.alerts)]
    lines += [("limits", False, breach) for breach in limit_breaches(session)]
    if settings.mlflow.enabled:
        behind = mirror_state.backlog(session)
        lines.append(("mlflow", not behind, f"{behind} run(s) behind; run `indexlab sync`" if behind else "up to date"))
    return pd.DataFrame(lines, columns=["check", "ok", "detail"])


def _data(session: Session, alerts: AlertSettings) -> Iterator[Line]:
    used = {json.loads(model["spec"])["index"] for model in job_log.model_health(session)}
    sources = imports.history(session)
    if len(ends := coverage.freshness(Snapshot(session))) and is_all_demo(sources):
        yield "data", True, f"the demo's synthetic market, which ends on {ends['last_date'].max():%Y-%m-%d} for good"
        return
    for kind, name, last in ends.itertuples(index=False):
        age = (date.today() - last.date()).days
        # Factor files lag by months as a rule, and an index that no model uses may be left to age.
        stale = age > alerts.stale_after_days and (kind == "asset" or (kind == "benchmark" and name in used))
        label = {"asset": "prices", "factor": "factors"}.get(kind, f"index {name}")
        limit = f", past alerts.stale_after_days = {alerts.stale_after_days}" if stale else ""
        yield label, not stale, f"to {last:%Y-%m-%d}, {age} day(s) ago{limit}"


def _last_job(session: Session) -> Line:
    if (job := job_log.last_job(session)) is None:
        return "last job", False, "none yet; run `indexlab run`"
    when = f"{job.finished or job.started:%Y-%m-%d %H:%M} UTC"
    return (
        "last job",
        job.status == "succeeded",
        f"{job.job_id} {job.status} at {when}: {job.summary or 'killed'}",
    )


def _models(session: Session) -> Iterator[Line]:
    models = [each for each in model_statuses(session).values() if each.is_active]
    behind, fine = [], 0
    for model in models:
        match model.state:
            case State.FAILED | State.NEWER_RULES:
                yield "model failing", False, f"{model.model}: {model.detail}"
            case State.PROPOSAL_FAILED:
                yield "model failing", False, f"{model.model}, {model.detail}"
            case State.WAITING:
                yield "model waiting", True, f"{model.model}: {model.detail}"
            case State.STOPPED:
                yield "model stopped", False, f"{model.model}: {model.detail}"
            case State.NEW | State.BEHIND | State.WAITING_FOR_PRICES:
                behind.append(model.model)
            case _:
                fine += 1
    if behind:
        yield "models behind", False, f"{listing(behind)}: not run on the latest data and rules, or waiting for prices"
    if fine or not models:
        yield "models", True, f"{fine} up to date"


def limit_breaches(session: Session) -> list[str]:
    """The models whose latest rebalance left a limit broken."""
    return [
        f"{model['model']}, {model['rebalanced']}: {model['breaches']}"
        for model in job_log.model_health(session)
        if model["breaches"]
    ]


def tracking_breaches(session: Session, alerts: AlertSettings) -> list[str]:
    """The models whose realised tracking error is above their limit."""
    runs = [each.run for each in model_statuses(session).values() if each.is_active and each.run]
    records = Records(session, [run.run_id for run in runs])
    notices = {run.model: limits.of_record(records, run, alerts) for run in runs}
    return [f"{name}: {each.detail}" for name, each in notices.items() if each and each.state == limits.BROKEN]

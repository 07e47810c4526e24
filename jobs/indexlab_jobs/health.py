"""The health of the data, the jobs and MLflow, for people and for monitoring."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

from indexlab.errors import listing
from indexlab.fund import limits
from indexlab.settings import AlertSettings, Settings
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, imports
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import job_log, mirror_state
from indexlab.warehouse.results.records import Records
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
    when = f"{job['finished'] or job['started']:%Y-%m-%d %H:%M} UTC"
    return (
        "last job",
        job["status"] == "succeeded",
        f"{job['job_id']} {job['status']} at {when}: {job['summary'] or 'killed'}",
    )


def _is_behind(model: dict[str, Any], last_dates: dict[str | None, date]) -> bool:
    """Outdated, or short of the last date that it should reach."""
    if model["is_outdated"]:
        return True
    # An index built from its members has no series of its own to go by.
    due = last_dates.get(model["index_name"], last_dates.get(None, date.min) if model["horizon"] else date.min)
    end = json.loads(model["spec"])["end"]
    if end and date.fromisoformat(end) < due:
        return model["horizon"] is not None and model["horizon"] < date.fromisoformat(end)
    return model["last_date"] < due


def _models(session: Session) -> Iterator[Line]:
    models = job_log.model_health(session)
    ends = coverage.freshness(Snapshot(session)).itertuples(index=False)
    last_dates = {name if kind == "benchmark" else None: last.date() for kind, name, last in ends if kind != "factor"}
    behind, fine = [], 0
    for model in models:
        if model["outcome"] == "failed" and _is_behind(model, last_dates):
            yield "model failing", False, f"{model['model']}: {model['message']}"
        elif model["proposal"] == "failed":
            yield "model failing", False, f"{model['model']}, {model['last_date']}: {model['reason']}"
        elif model["run_id"] is None and model["outcome"] == "waiting":
            yield "model waiting", True, f"{model['model']}: {model['message']}"
        elif model["stopped"]:
            yield "model stopped", False, f"{model['model']}: {model['stopped']}"
        elif _is_behind(model, last_dates):
            behind.append(model["model"])
        else:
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
    models = job_log.model_health(session)
    records = Records(session, [model["run_id"] for model in models if model["run_id"]])
    notices = {model["model"]: limits.of_record(records, model, alerts) for model in models}
    return [f"{name}: {each.detail}" for name, each in notices.items() if each and each.state == limits.BROKEN]

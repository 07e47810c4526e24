"""The health of the data, the jobs and MLflow, for people and for monitoring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.errors import listing
from indexlab.fund import limits
from indexlab.settings import AlertSettings, Settings
from indexlab.tracking.checkup import check_mirror
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, imports
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import job_log, latest
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run
from indexlab.warehouse.results.status import ModelStatus, State, model_statuses
from indexlab_jobs.demo import is_all_demo


@dataclass(frozen=True)
class Line:
    """A row of `status`."""

    check: str
    ok: bool
    detail: str


def status(session: Session, settings: Settings, night_problems: list[str], warehouse: Warehouse) -> pd.DataFrame:
    """A row for each thing that is checked: check, ok, detail."""
    models = _active_models(session)
    lines = [
        *_data_lines(session, models, settings.alerts),
        _last_job_line(session),
        *_model_lines(models),
    ]
    lines += [Line("last night", False, problem) for problem in night_problems]
    lines += [Line("tracking error", False, breach) for breach in tracking_breaches(session, settings.alerts)]
    lines += [Line("limits", False, breach) for breach in limit_breaches(session)]
    if settings.mlflow.enabled:
        lines.append(_mlflow_line(session, settings, warehouse))
    return pd.DataFrame(lines)


def limit_breaches(session: Session) -> list[str]:
    """A line for each active model whose latest rebalance left a limit broken."""
    return [
        f"{last.run.model}, {last.rebalance.date}: {last.rebalance.breaches}"
        for last in latest.decisions(session, _active_runs(session))
        if last.rebalance.breaches
    ]


def tracking_breaches(session: Session, alerts: AlertSettings) -> list[str]:
    """A line for each active model whose realised tracking error is above its limit."""
    runs = _active_runs(session)
    records = Records(session, [run.run_id for run in runs])
    breaches = []
    for run in runs:
        notice = limits.of_record(records, run, alerts)
        if notice and notice.state == limits.BROKEN:
            breaches.append(f"{run.model}: {notice.detail}")
    return breaches


def _active_models(session: Session) -> list[ModelStatus]:
    return [model for model in model_statuses(session).values() if model.is_active]


def _active_runs(session: Session) -> list[Run]:
    return [model.run for model in _active_models(session) if model.run]


def _data_lines(session: Session, models: Sequence[ModelStatus], alerts: AlertSettings) -> Iterator[Line]:
    ends = coverage.freshness(Snapshot(session))
    if len(ends) and is_all_demo(imports.history(session)):
        last_date = ends["last_date"].max()
        yield Line("data", True, f"the demo's synthetic market, which ends on {last_date:%Y-%m-%d} for good")
        return

    tracked_indices = {model.spec.spec.index for model in models}
    for kind, name, last_date in ends.itertuples(index=False):
        # Factor files lag by months as a rule, and an index that no model uses may be left to age.
        if kind == "asset":
            yield _age_line("prices", last_date.date(), alerts.stale_after_days)
        elif kind == "factor":
            yield _age_line("factors", last_date.date(), None)
        else:
            most_days = alerts.stale_after_days if name in tracked_indices else None
            yield _age_line(f"index {name}", last_date.date(), most_days)


def _age_line(check: str, last_date: date, most_days: int | None) -> Line:
    age = (date.today() - last_date).days
    detail = f"to {last_date}, {age} day(s) ago"
    if most_days is not None and age > most_days:
        return Line(check, False, f"{detail}, past alerts.stale_after_days = {most_days}")
    return Line(check, True, detail)


def _last_job_line(session: Session) -> Line:
    job = job_log.last_job(session)
    if job is None:
        return Line("last job", False, "none yet; run `indexlab run`")
    when = job.finished or job.started
    detail = f"{job.job_id} {job.status} at {when:%Y-%m-%d %H:%M} UTC: {job.summary or 'killed'}"
    return Line("last job", job.status == "succeeded", detail)


def _model_lines(models: Sequence[ModelStatus]) -> Iterator[Line]:
    """A line for each model with a trouble of its own, one for each reason to be behind, and one for the rest."""
    behind: dict[str, list[str]] = {}
    up_to_date = 0
    for model in models:
        match model.state:
            case State.FAILED | State.NEWER_RULES:
                named = f"{model.model}: "  # as an error in its spec begins already
                yield Line("model failing", False, named + model.detail.removeprefix(named))
            case State.PROPOSAL_FAILED:
                yield Line("model failing", False, f"{model.model}, {model.detail}")
            case State.WAITING:
                yield Line("model waiting", True, f"{model.model}: {model.detail}")
            case State.STOPPED:
                yield Line("model stopped", False, f"{model.model}: {model.detail}")
            case State.UP_TO_DATE | State.ENDED:
                up_to_date += 1
            case _:
                behind.setdefault(model.detail, []).append(model.model)
    for reason, names in behind.items():
        yield Line("models behind", False, f"{listing(names)}: {reason}")
    if up_to_date or not models:
        yield Line("models", True, f"{up_to_date} up to date")


def _mlflow_line(session: Session, settings: Settings, warehouse: Warehouse) -> Line:
    store = Store.of(warehouse.home, settings.mlflow)
    verdict = check_mirror(session, store, warehouse.find_place())
    return Line("mlflow", verdict.ok, verdict.detail)

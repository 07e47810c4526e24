"""What MLflow has been told so far, and what it still lacks. A row is stale if MLflow has an older state, or none."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any, TypeVar

import pandas as pd

from indexlab.catalog.stored import StoredSpec
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import note_state
from indexlab.warehouse.mirror.showing import RUNS_TO_SHOW, Relative, Standing

Row = TypeVar("Row")

_RUNS = "store.runs JOIN store.models USING (model, version)"
_STUDIES = """store.studies
    JOIN (SELECT study_id, model, count(*) AS draws FROM store.study_draws GROUP BY ALL) USING (study_id, model)"""
_IS_STALE_RUN = "(mlflow_job IS DISTINCT FROM updated_job OR mlflow_showing IS DISTINCT FROM showing)"
_IS_STALE_VERSION = "mlflow_alias IS DISTINCT FROM active"
_IS_STALE_NIGHT = "mlflow_job IS DISTINCT FROM job_id AND is_pruned IS NOT TRUE"
_IS_STALE_STUDY = "mlflow_draws IS DISTINCT FROM draws"


@dataclass(frozen=True)
class MirrorState:
    workspace_id: str
    store_label: str | None  # names the store that the last sync wrote to
    was_interrupted: bool  # then MLflow may hold runs whose ids the warehouse never learnt
    has_forgotten: bool  # what it had mirrored, and has not yet looked at what the store holds
    signature: str | None  # of the workspace's own store, as the last sync left it


@dataclass(frozen=True)
class StaleRun:
    run_id: str
    model: str
    version: int
    spec: StoredSpec
    index_name: str
    status: str
    reason: str | None  # why it was superseded
    updated_job: int
    last_date: date
    live_after: date | None
    periods_per_year: int
    digests_from: date
    data_fingerprint: str
    mlflow_run_id: str | None
    mlflow_date: date | None  # the last date that MLflow has of it
    mlflow_job: int | None
    mlflow_showing: str | None  # None also if an earlier release mirrored it
    showing: str  # a digest of the fields below
    shown_status: str
    experiment: str | None
    standing: Standing | None
    predecessor: Relative | None
    successor: Relative | None
    pruned_at: datetime | None

    @property
    def has_new_results(self) -> bool:
        """If not, MLflow lacks only a change of its status, its standing or its relatives."""
        is_sent = self.mlflow_job == self.updated_job and self.mlflow_date == self.last_date
        return not is_sent or self.mlflow_showing is None

    def receipt(self, mlflow_run_id: str, day: date | None) -> "Receipt":
        return Receipt(self.run_id, mlflow_run_id, self.updated_job, day, self.showing, self.experiment)


@dataclass(frozen=True)
class StaleNight:
    run_id: str
    date: date
    job_id: int
    status: str | None  # this and the next three describe the night's proposal
    reason: str | None
    turnover: float | None
    tuned_value: float | None
    mlflow_run_id: str | None


@dataclass(frozen=True)
class StaleStudy:
    """One model's draws in a study."""

    study_id: str
    study: str
    model: str
    spec: StoredSpec
    design: str  # JSON
    created_at: datetime
    draws: int
    mlflow_run_id: str | None


@dataclass(frozen=True)
class MirroredRun:
    run_id: str
    index_name: str
    experiment: str | None  # in which MLflow has it
    mlflow_run_id: str


@dataclass(frozen=True)
class Receipt:
    """MLflow's run `mlflow_run_id` holds a run, or its night, as the job `job_id` left it."""

    run_id: str
    mlflow_run_id: str
    job_id: int
    day: date | None  # the night's date, or the last date that MLflow has of the run
    showing: str | None = None  # this and the next are of a run alone
    experiment: str | None = None


def _select(session: Session, row_type: type[Row], source: str, *parameters: object) -> list[Row]:
    """Read from `source` the columns that are named as the fields of the dataclass `row_type`."""
    dataclass_type: Any = row_type
    columns = ", ".join(field.name for field in fields(dataclass_type))
    rows = session.records(f"SELECT {columns} FROM {source}", *parameters)
    for row in rows:
        if "spec" in row:
            row["spec"] = StoredSpec(row["spec"])
        if row.get("standing"):
            row["standing"] = Standing.of(row["standing"])
        for name in ("predecessor", "successor"):
            if row.get(name):
                row[name] = Relative(**row[name])
    return [row_type(**row) for row in rows]


def read_state(session: Session) -> MirrorState:
    query = """SELECT workspace_id, mlflow_uri, mlflow_interrupted IS TRUE, mlflow_forgotten IS TRUE, mlflow_signature
        FROM store.workspace"""
    return MirrorState(*session.rows(query)[0])


def begin_sync(session: Session, store_label: str) -> None:
    """Until `end_sync` the sync counts as interrupted, since a process that is killed cannot say so."""
    session.update("workspace", {}, mlflow_uri=store_label, mlflow_interrupted=True, mlflow_forgotten=False)


def end_sync(session: Session, stamped_sync: int | None, signature: str | None) -> None:
    session.update("workspace", {}, mlflow_interrupted=False, mlflow_sync=stamped_sync, mlflow_signature=signature)


def backlog(session: Session) -> int:
    """How many runs and study results are stale or still to be removed, in MLflow itself or in its registry."""
    runs = f"SELECT count(*) FROM {RUNS_TO_SHOW} WHERE {_IS_STALE_RUN} OR {_IS_STALE_VERSION}"
    studies = f"SELECT count(*) FROM {_STUDIES} WHERE {_IS_STALE_STUDY}"
    removals = "SELECT count(*) FROM store.mlflow_removals"
    return session.value(f"SELECT ({runs}) + ({studies}) + ({removals})")


def stale_runs(session: Session) -> list[StaleRun]:
    """Oldest first, so that a superseded run is mirrored before its successor."""
    return _select(session, StaleRun, f"{RUNS_TO_SHOW} WHERE {_IS_STALE_RUN} ORDER BY created_job, model")


def stale_nights(session: Session, run_ids: list[str]) -> list[StaleNight]:
    source = f"store.nights WHERE {_IS_STALE_NIGHT} AND run_id IN ? ORDER BY date"
    return _select(session, StaleNight, source, run_ids)


def stale_studies(session: Session) -> list[StaleStudy]:
    return _select(session, StaleStudy, f"{_STUDIES} WHERE {_IS_STALE_STUDY} ORDER BY study, model")


def mirrored_runs(session: Session) -> list[MirroredRun]:
    """The active models' current runs that MLflow has, closest tracker first."""
    source = """(SELECT *, mlflow_experiment AS experiment FROM store.runs)
        JOIN (SELECT run_id, ruined, tracking_error FROM store.standings) USING (run_id)
        WHERE mlflow_run_id NOTNULL
        ORDER BY index_name, experiment NULLS FIRST, ruined, tracking_error, model"""
    return _select(session, MirroredRun, source)


def mlflow_ids(session: Session) -> set[str]:
    """The ids in MLflow of every run, night and study that has been mirrored."""
    ids = set()
    for table in ("runs", "nights", "studies", "mlflow_left_runs"):
        ids.update(session.column(f"SELECT mlflow_run_id FROM store.{table} WHERE mlflow_run_id NOTNULL"))
    return ids


def mark_mirrored(session: Session, runs: Sequence[Receipt], nights: Sequence[Receipt]) -> None:
    """Note what MLflow now holds. It is one transaction, since only a stale run's nights are ever looked at."""
    update_runs = """UPDATE store.runs
        SET mlflow_run_id = given.mlflow_run_id,
            mlflow_job = given.job_id,
            mlflow_date = given.day,
            mlflow_showing = given.showing,
            mlflow_experiment = given.experiment
        FROM given WHERE runs.run_id = given.run_id"""
    update_nights = """UPDATE store.nights
        SET mlflow_run_id = given.mlflow_run_id, mlflow_job = given.job_id
        FROM given WHERE nights.run_id = given.run_id AND nights.date = given.day"""
    with session.transaction():
        _update_from(session, update_runs, runs)
        _update_from(session, update_nights, nights)


def _update_from(session: Session, statement: str, receipts: Sequence[Receipt]) -> None:
    if receipts:
        with session.given(pd.DataFrame(map(asdict, receipts))):
            session.execute(statement)


def mark_study_mirrored(session: Session, study: StaleStudy, mlflow_run_id: str) -> None:
    where: dict[str, object] = {"study_id": study.study_id, "model": study.model}
    session.update("studies", where, mlflow_run_id=mlflow_run_id, mlflow_draws=study.draws)


def forget_run(session: Session, run_id: str) -> None:
    """Treat a run and its nights as never mirrored, and its model as not registered."""
    with session.transaction():
        forget_ids(session, run_id)


def forget_ids(session: Session, run_id: str) -> None:
    """The same, in a transaction that the caller holds."""
    _forget_runs(session, {"run_id": run_id})
    model = session.value("SELECT model FROM store.runs WHERE run_id = ?", run_id)
    session.update("models", {"model": model}, mlflow_alias=None)


def forget_everything(session: Session) -> None:
    """Treat the whole warehouse as never mirrored. The caller holds a transaction."""
    session.update("workspace", {}, mlflow_forgotten=True, mlflow_interrupted=True, mlflow_sync=None)
    _forget_runs(session, {})
    session.execute("DELETE FROM store.mlflow_left_runs")
    note_state.forget_sent(session)
    session.update("models", {}, mlflow_alias=None)
    session.update("studies", {}, mlflow_run_id=None, mlflow_draws=None)


def _forget_runs(session: Session, where: dict[str, object]) -> None:
    session.update("runs", where, mlflow_run_id=None, mlflow_job=None, mlflow_date=None, mlflow_showing=None)
    session.update("nights", where, mlflow_run_id=None, mlflow_job=None)

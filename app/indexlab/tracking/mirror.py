"""Catching MLflow up with the warehouse."""

import logging

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.tracking.store import Store
from indexlab.warehouse import mirror_state
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.session import Session

log = logging.getLogger("indexlab.mlflow")


class MlflowDown(IndexlabError):
    """MLflow could not be brought up to date. The warehouse has everything."""


def sync(warehouse: Warehouse, settings: MlflowSettings, rebuild: bool = False, verify: bool = False) -> int:
    """Hold the lock. Returns the number of runs written. `verify` also looks at the runs believed to be up to date."""
    store = Store.of(warehouse.home, settings)
    with warehouse.read() as session:
        state = mirror_state.state(session)
        elsewhere = state["mlflow_uri"] is not None and (state["mlflow_uri"] != store.label or store.is_missing)
        if not (rebuild or verify or elsewhere or mirror_state.backlog(session)):
            return 0
    with warehouse.write() as session:
        try:
            return _write(session, store, rebuild, elsewhere, verify)
        except Exception as error:
            if type(error).__module__.endswith("duckdb"):
                raise
            cause = scrubbed(str(error) or type(error).__name__, [store.server or ""]).splitlines()[0][:200].rstrip(".")
            raise MlflowDown(
                f"MLflow ({store.label}) is not up to date: {cause}.",
                "The results are in the warehouse, and the next job or `indexlab sync` catches up; `indexlab sync "
                "--rebuild` replaces a damaged store.",
            ) from None


def _write(session: Session, store: Store, rebuild: bool, elsewhere: bool, verify: bool) -> int:
    from indexlab.tracking.writer import Writer

    state = mirror_state.state(session)
    # Forget first: if the rest is cut short, the next sync goes on with it.
    with session.transaction():
        if rebuild or elsewhere:
            mirror_state.forget(session)
        mirror_state.set_state(session, mlflow_uri=store.label, mlflow_interrupted=True)
    if rebuild and not store.server:
        store.set_aside()
    cautious = not store.is_missing and (state["mlflow_interrupted"] or elsewhere or verify)
    writer = Writer(session, store, state["workspace_id"], cautious)
    if rebuild and store.server:
        writer.delete_all()
    elif verify:
        writer.forget_lost_runs()
    runs, studies = mirror_state.stale_runs(session), mirror_state.stale_studies(session)
    for run in runs:
        writer.write_run(run)
    for study in studies:
        writer.write_study(study)
    mirror_state.set_state(session, mlflow_interrupted=False)
    return len(runs) + len(studies)


def sync_or_warn(warehouse: Warehouse, settings: MlflowSettings) -> str | None:
    """For a job, whose results stand whether or not MLflow has them. Returns what went wrong, if anything."""
    try:
        if settings.enabled:
            sync(warehouse, settings)
    except MlflowDown as error:
        log.warning("%s", error)
        return str(error)
    return None

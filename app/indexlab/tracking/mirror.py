"""Catching MLflow up with the warehouse: model by model while a job solves, or all at once."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import mirror_state

if TYPE_CHECKING:
    from indexlab.tracking.writer import Writer

log = logging.getLogger("indexlab.mlflow")
_READ_TOGETHER = 8  # runs


class MlflowDown(IndexlabError):
    """MLflow could not be brought up to date. The warehouse has everything."""


@contextmanager
def _blamed_on(store: Store) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error).__module__.endswith("duckdb"):
            raise
        cause = scrubbed(str(error) or type(error).__name__, [store.server or ""]).splitlines()[0][:200].rstrip(".")
        raise MlflowDown(
            f"MLflow ({store.label}) is not up to date: {cause}.",
            "The results are in the warehouse, and the next job or `indexlab sync` catches up; `indexlab sync "
            "--rebuild` replaces a damaged store.",
        ) from None


def _is_elsewhere(session: Session, store: Store) -> bool:
    """Whether what was mirrored so far went to another store."""
    before = mirror_state.state(session)["mlflow_uri"]
    return before is not None and (before != store.label or store.is_missing)


def _begin(session: Session, store: Store, rebuild: bool = False, verify: bool = False) -> "Writer":
    from indexlab.tracking.writer import Writer

    state, elsewhere = mirror_state.state(session), _is_elsewhere(session, store)
    # Forget first: if the rest is cut short, the next sync goes on with it.
    with session.transaction():
        if rebuild or elsewhere:
            mirror_state.forget(session)
        mirror_state.set_state(session, mlflow_uri=store.label, mlflow_interrupted=True)
    if rebuild and not store.server:
        store.set_aside()
    cautious = not store.is_missing and (state["mlflow_interrupted"] or elsewhere or verify)
    return Writer(session, store, state["workspace_id"], cautious)


def sync(warehouse: Warehouse, settings: MlflowSettings, rebuild: bool = False, verify: bool = False) -> int:
    """Hold the lock. Returns the number of runs written. `verify` also looks at the runs believed to be up to date."""
    store = Store.of(warehouse.home, settings)
    with warehouse.read() as session:
        if not (rebuild or verify or _is_elsewhere(session, store) or mirror_state.backlog(session)):
            return 0
    with warehouse.write() as session, _blamed_on(store):
        with closing(_begin(session, store, rebuild, verify)) as writer:
            if rebuild and store.server:
                writer.delete_all()
            elif verify:
                writer.forget_lost_runs()
            runs, studies = mirror_state.stale_runs(session), mirror_state.stale_studies(session)
            for begin in range(0, len(runs), _READ_TOGETHER):
                writer.write_runs(runs[begin : begin + _READ_TOGETHER])
            for study in studies:
                writer.write_study(study)
        writer.register_models()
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

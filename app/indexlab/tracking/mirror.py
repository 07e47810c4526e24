"""Catching MLflow up with the warehouse. A job does so after it has published, so no reader waits for it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.tracking import copies, notes
from indexlab.tracking.copies import Answer
from indexlab.tracking.store import OtherSchema, Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_identity, mirror_state, note_state
from indexlab.warehouse.place import Place

log = logging.getLogger("indexlab.mlflow")


class MlflowDown(IndexlabError):
    """MLflow could not be brought up to date. The warehouse has everything."""


def sync(
    warehouse: Warehouse,
    settings: MlflowSettings,
    rebuild: bool = False,
    verify: bool = False,
    answer: Answer | None = None,
) -> int:
    """Write what MLflow lacks, publish MLflow's ids, and return the number of runs written. Hold the lock.

    `verify` also looks for the runs that are believed to be up to date. `rebuild` writes everything afresh.
    `answer` says whether the workspace is a copy or the original.
    """
    store = Store.of(warehouse.home, settings)
    written = 0
    if rebuild or verify or answer or not _is_up_to_date(warehouse, store):
        # It loads the reports, which a job with MLflow off or with nothing to mirror does without.
        from indexlab.tracking.syncing import SyncSteps

        with warehouse.write() as session, _blamed_on(store):
            steps = SyncSteps(session, store, warehouse.mark_place())
            written = steps.run(rebuild=rebuild, verify=verify, answer=answer)

    question = open_question(warehouse, settings)
    if question:
        log.warning("%s", question)
    return written


def sync_or_warn(warehouse: Warehouse, settings: MlflowSettings) -> str | None:
    """Sync for a job, whose results stand whether or not MLflow has them. Returns what went wrong, if anything."""
    if not settings.enabled:
        return None
    try:
        sync(warehouse, settings)
    except MlflowDown as error:
        log.warning("%s", error)
        return str(error)
    return None


def read_all_notes(session: Session, store: Store, place: Place) -> None:
    """Take in people's notes on every run and night, however old. It writes nothing to MLflow."""
    state = mirror_state.read_state(session)
    if state.store_label is None or store.is_missing:
        return
    with _blamed_on(store):
        client = store.client()
        identity: str | None = state.workspace_id
        if store.server:
            identity = copies.Claim(session, client, place).undisputed_name()
        if identity is not None:  # or the notes there are the original's
            notes.read_back(session, client, identity, everything=True)


def open_question(warehouse: Warehouse, settings: MlflowSettings) -> str | None:
    """Whether the workspace is a copy, if a sync has had to ask and nobody has answered."""
    if not Store.of(warehouse.home, settings).server:
        return None
    with warehouse.read() as session:
        identity = mirror_identity.read_identity(session)
    if identity is None or identity.doubt is None:
        return None
    return copies.question(identity.doubt)


def _is_up_to_date(warehouse: Warehouse, store: Store) -> bool:
    """As far as can be told without loading MLflow."""
    with warehouse.read() as session:
        if mirror_state.backlog(session) or note_state.is_stale(session):
            return False
        state = mirror_state.read_state(session)
        if state.store_label is None:
            return True
        if state.store_label != store.label or state.was_interrupted:
            return False
        if not store.server:
            return state.signature == store.signature()
        identity = mirror_identity.read_identity(session)
        return identity is not None and identity.is_held_at(warehouse.find_place())


@contextmanager
def _blamed_on(store: Store) -> Iterator[None]:
    """Turn any failure but the warehouse's into MlflowDown: each of MLflow's backends has errors of its own."""
    try:
        yield
    except OtherSchema as error:
        raise MlflowDown(f"MLflow is not up to date: {error.cause}", error.remedy) from None
    except Exception as error:
        if _is_from_duckdb(error):
            raise
        raise MlflowDown(
            f"MLflow ({store.label}) is not up to date: {store.cause_of(error)}.",
            "The results are in the warehouse, and the next job or `indexlab sync` catches up; `indexlab sync "
            "--rebuild` replaces a damaged store.",
        ) from None


def _is_from_duckdb(error: Exception) -> bool:
    # By the module's name, since only the warehouse may import DuckDB.
    return type(error).__module__.endswith("duckdb")

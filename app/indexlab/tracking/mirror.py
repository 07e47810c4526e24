"""Catching MLflow up with the warehouse. A job does so after it has published, so no reader waits for it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.tracking import notes
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import mirror_state, note_state
from indexlab.warehouse.results.mirror_state import MirrorState

if TYPE_CHECKING:
    from indexlab.tracking.writer import Writer

log = logging.getLogger("indexlab.mlflow")

_LONGEST_CAUSE = 200


class MlflowDown(IndexlabError):
    """MLflow could not be brought up to date. The warehouse has everything."""


def sync(warehouse: Warehouse, settings: MlflowSettings, rebuild: bool = False, verify: bool = False) -> int:
    """Write what MLflow lacks, publish MLflow's ids, and return the number of runs written. Hold the lock.

    `verify` also looks for the runs that are believed to be up to date. `rebuild` writes everything afresh.
    """
    store = Store.of(warehouse.home, settings)
    if not rebuild and not verify and _is_up_to_date(warehouse, store):
        return 0

    with warehouse.write() as session, _blamed_on(store):
        writer = _begin(session, store, rebuild=rebuild, verify=verify)
        written = writer.catch_up()
        mirror_state.end_sync(session)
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


def _is_up_to_date(warehouse: Warehouse, store: Store) -> bool:
    with warehouse.read() as session:
        state = mirror_state.read_state(session)
        if _is_another_store(state, store) or note_state.is_stale(session):
            return False
        return mirror_state.backlog(session) == 0


def _is_another_store(state: MirrorState, store: Store) -> bool:
    """Whether what was mirrored so far went to some other store, or to one that has since been removed."""
    if state.store_label is None:
        return False
    return state.store_label != store.label or store.is_missing


def _begin(session: Session, store: Store, rebuild: bool, verify: bool) -> "Writer":
    """Settle what counts as mirrored already, and connect to the store."""
    # The writer loads the reports, which a job with MLflow off or with nothing to mirror does without.
    from indexlab.tracking.writer import Writer

    state = mirror_state.read_state(session)
    is_another_store = _is_another_store(state, store)
    if not store.is_missing:
        if rebuild:
            notes.rescue(session, store, state.workspace_id)
        else:
            notes.read_back(session, store.client(), state.workspace_id, everything=verify)
    # Forget before anything is removed from the store: if the rest is cut short, the next sync goes on with it.
    with session.transaction():
        if rebuild or is_another_store:
            mirror_state.forget_everything(session)
        mirror_state.begin_sync(session, store.label)
    if rebuild and not store.server:
        store.set_aside()

    is_in_doubt = state.was_interrupted or is_another_store or verify
    writer = Writer(session, store, state.workspace_id, may_have_unnoted_runs=is_in_doubt and not store.is_missing)
    if rebuild and store.server:
        writer.bin_all_runs()
    elif verify:
        writer.forget_lost_runs()
    return writer


@contextmanager
def _blamed_on(store: Store) -> Iterator[None]:
    """Turn any failure but the warehouse's into MlflowDown: each of MLflow's backends has errors of its own."""
    try:
        yield
    except Exception as error:
        if _is_from_duckdb(error):
            raise
        raise MlflowDown(
            f"MLflow ({store.label}) is not up to date: {_cause(error, store)}.",
            "The results are in the warehouse, and the next job or `indexlab sync` catches up; `indexlab sync "
            "--rebuild` replaces a damaged store.",
        ) from None


def _is_from_duckdb(error: Exception) -> bool:
    # By the module's name, since only the warehouse may import DuckDB.
    return type(error).__module__.endswith("duckdb")


def _cause(error: Exception, store: Store) -> str:
    """The error's first line, without the server's password."""
    text = scrubbed(str(error) or type(error).__name__, [store.server or ""])
    return text.splitlines()[0][:_LONGEST_CAUSE].rstrip(".")

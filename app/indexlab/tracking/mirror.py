"""Catching MLflow up with the warehouse: model by model while a job solves, or all at once."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.tracking.store import Store
from indexlab.warehouse import mirror_state
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.session import Session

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


class Alongside:
    """Mirrors each model as a job stores it, while the workers solve the next ones. It stops at the first failure."""

    def __init__(self, warehouse: Warehouse, settings: MlflowSettings, session: Session) -> None:
        self._store, self._session, self._is_enabled = Store.of(warehouse.home, settings), session, settings.enabled
        self._writer: Writer | None = None
        self.error: str | None = None

    def write(self, models: list[str], warnings: Callable[[list[str]], Mapping[str, list[str]]]) -> None:
        """`warnings` gives those of some runs, by their ids."""
        if self.error or not self._is_enabled:
            return
        with self._noting_failure():
            self._writer = self._writer or _begin(self._session, self._store)
            if runs := mirror_state.stale_runs(self._session, models):
                self._writer.write_runs(runs, warnings([run["run_id"] for run in runs]))

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            with _blamed_on(self._store):
                yield
        except MlflowDown as error:
            log.warning("%s", error)
            self.error = str(error)

    def finish(self, is_whole: bool) -> None:
        """A job that was stopped leaves the registry to the next one."""
        if self._writer:
            self._writer.close()
            if is_whole and not self.error:
                with self._noting_failure():
                    self._writer.register_models()
            # An earlier interruption may have left runs that this job did not come to.
            is_unsure = bool(self.error) or (self._writer.cautious and bool(mirror_state.backlog(self._session)))
            mirror_state.set_state(self._session, mlflow_interrupted=is_unsure)

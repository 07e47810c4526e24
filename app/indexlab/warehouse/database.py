"""A workspace's warehouse: reading it, and writing it under the lock, always in today's format."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import duckdb

from indexlab.errors import IndexlabError, InputError
from indexlab.warehouse.engine.files import FILE_OPTIONS, Files, first_line
from indexlab.warehouse.engine.locking import Busy, write_lock
from indexlab.warehouse.engine.session import Session, interruptible
from indexlab.warehouse.mirror import mirror_identity
from indexlab.warehouse.place import Place, find_place, mark_place
from indexlab_migrations import REVISIONS

if TYPE_CHECKING:
    from indexlab.warehouse.results.deferred import Tables

log = logging.getLogger(__name__)

_WRITE_FAILURES = (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException, duckdb.OutOfMemoryException)


class Warehouse:
    def __init__(self, home: Path, lock_timeout: float = 3600) -> None:
        self.home = home
        self.lock_timeout = lock_timeout
        self._files = Files(home)
        self.private = self._files.private
        self.published = self._files.published
        self._deferred = self.private / "deferred"
        self._holds_lock = False

    @property
    def exists(self) -> bool:
        return self.published.exists() or self._files.working.exists()

    def require(self) -> None:
        if not self.exists:
            raise InputError(
                f"There is no workspace at {self.home}.",
                "The first `indexlab import` creates one, and `indexlab demo` builds an example; --home or "
                "INDEXLAB_HOME names another folder.",
            )

    def find_place(self) -> Place:
        return find_place(self._files)

    def mark_place(self) -> Place:
        """The place, which gets an id if it has none. Hold the lock."""
        return mark_place(self._files)

    @contextmanager
    def read(self) -> Iterator[Session]:
        """The published warehouse as it is now. It blocks no writer."""
        self.require()
        if self.published.exists():
            with self._files.read_published() as session:
                if self._format(session) == REVISIONS[-1]:
                    yield session
                    return
        self._publish_upgraded()
        with self._files.read_published() as session:
            yield session

    def model_names(self) -> list[str]:
        """The active models, from a published copy of any format; none if there is no such copy."""
        with suppress(IndexlabError, duckdb.Error), self._files.read_published() as session:
            return session.column("SELECT DISTINCT model FROM model_registry WHERE active ORDER BY model")
        return []

    @contextmanager
    def lock(
        self, purpose: str = "a change", wait: bool = True, is_needless: Callable[[], bool] = lambda: False
    ) -> Iterator[None]:
        """The right to write. What others left to be stored meanwhile is stored after it."""
        timeout = self.lock_timeout if wait else None
        with write_lock(self.private, purpose, timeout, is_needless):
            self._holds_lock = True
            try:
                yield
            finally:
                self._holds_lock = False
        try:
            self._store_deferred()
        except IndexlabError as error:  # the holder's own work stands
            log.warning("%s", error)

    @contextmanager
    def write(self, publish: bool = True) -> Iterator[Session]:
        """The private warehouse, migrated if need be. Hold the lock. What was committed is published, come what may."""
        try:
            connection = self._open_working()
            if publish:
                self._files.mark_unpublished()
            try:
                yield Session(connection)
            except (IndexlabError, KeyboardInterrupt):
                connection.close()
                self._files.publish()
                raise
            finally:
                connection.close()
            self._files.publish()
        except _WRITE_FAILURES as error:
            raise IndexlabError(
                f"The warehouse in {self.private} could not be written: {first_line(error)}",
                "Check free disk space and memory, then run the command again; finished work is kept.",
            ) from None

    @contextmanager
    def write_or_try(self, purpose: str, keep: bool = True) -> Iterator[tuple[Session, bool]]:
        """A transaction that waits for no other writer, and whether it is only on a throwaway copy for that reason."""
        with ExitStack() as stack:
            try:
                stack.enter_context(self.lock(purpose, wait=False))
                session = stack.enter_context(self.write(publish=keep))
                is_copy = False
            except Busy:
                session = stack.enter_context(self.throwaway_copy())
                is_copy = True
            with session.transaction(keep):
                yield session, is_copy

    def compact(self) -> None:
        """Give the space of deleted rows back to the disk. Hold the lock, outside `write`."""
        try:
            self._files.compact()
        except (*_WRITE_FAILURES, OSError) as error:
            log.warning("The warehouse's file could not be made smaller: %s", first_line(error))
        self._files.publish()

    def store_soon(self, tables: "Tables") -> None:
        """Store a comparison or a check now or, if another process is writing, when it has ended."""
        from indexlab.warehouse.results.deferred import leave

        leave(self._deferred, tables)
        self._store_deferred()

    def _store_deferred(self) -> None:
        # Whoever leaves rows tries the lock afterwards, and whoever frees it looks for rows afterwards: one finds them.
        with suppress(Busy):
            while any(self._deferred.glob("*")):
                from indexlab.warehouse.results.deferred import store_all

                with write_lock(self.private, "storing a comparison or a check", None), self.write() as session:
                    store_all(session, self._deferred)

    @contextmanager
    def throwaway_copy(self) -> Iterator[Session]:
        """A session that may write, on a copy of the published warehouse. It needs no lock."""
        with self.read(), TemporaryDirectory(prefix="indexlab-") as folder:
            copy = Warehouse(Path(folder))
            copy.private.mkdir()
            try:
                shutil.copyfile(self.published, copy._files.working)
            except OSError as error:
                raise IndexlabError(
                    f"The warehouse is busy, and no copy of it fits in {folder}: {error.strerror}.",
                    "Set TMPDIR to a folder with room, or try again when the job has ended.",
                ) from None
            with copy.write(publish=False) as session:
                yield session

    def _format(self, session: Session) -> str | None:
        """The file's last migration; None for an empty file. A newer release's file is refused."""
        try:
            revision = session.value("SELECT version_num FROM alembic_version")
        except duckdb.CatalogException:
            return None
        if revision is not None and revision not in REVISIONS:
            raise InputError(
                f"The workspace at {self.home} was written by a newer release of indexlab (format {revision}; this "
                f"one reads up to {REVISIONS[-1]}).",
                "Upgrade indexlab. Nothing was changed.",
            )
        return revision

    def _is_readable(self) -> bool:
        """Whether there is a published copy in today's format."""
        if not self.published.exists():
            return False
        with self._files.read_published() as session:
            return self._format(session) == REVISIONS[-1]

    def _publish_upgraded(self) -> None:
        """Publish a copy in today's format, unless another writer does so first."""
        try:
            with ExitStack() as stack:
                if not self._holds_lock:
                    stack.enter_context(self.lock("an upgrade of the warehouse", is_needless=self._is_readable))
                stack.enter_context(self.write())
        except Busy:
            if not self._is_readable():
                raise

    def _readers_wait(self) -> bool:
        """Whether the published copy is of an older format."""
        if not self.published.exists():
            return False
        try:
            return not self._is_readable()
        except IndexlabError as error:
            # An unreadable copy is about to be replaced; only a newer format, or no original, stops the writer.
            if isinstance(error, InputError) or not self._files.working.exists():
                raise
            return False

    @interruptible()
    def _open_working(self) -> duckdb.DuckDBPyConnection:
        readers_wait = self._readers_wait()
        is_restored = self.published.exists() and not self._files.working.exists()
        if is_restored:
            self._restore_working()
        connection = self._files.connect_working()
        try:
            revision = self._format(Session(connection))
        except InputError:
            connection.close()
            raise
        if revision == REVISIONS[-1] and not readers_wait:
            return connection

        from indexlab.warehouse.migrate import upgrade  # which loads Alembic

        connection.close()
        self._files.mark_unpublished()
        upgrade(self._files.working, FILE_OPTIONS, revision)
        self._adopt_place(is_restored)
        if readers_wait:  # the first job after an upgrade may run for hours
            self._files.publish()
        return self._files.connect_working()

    def _adopt_place(self, is_restored: bool) -> None:
        """A new warehouse, or one from before places were noted, is the original where it is found.

        The exception is a backup that is upgraded as it is restored, if it has an original on a shared store.
        """
        with self._files.connect_working() as connection:
            session = Session(connection)
            if mirror_identity.read_identity(session) is not None:
                return
            place = self.mark_place()
            if is_restored and mirror_identity.has_used_a_shared_store(session):
                place = Place(place.path, place_id=None)
            mirror_identity.adopt_place(session, place)

    def _restore_working(self) -> None:
        self._files.restore_working()
        with self._files.connect_working() as restored:
            # A backup does not know of the runs that MLflow has had since.
            restored.execute("UPDATE store.workspace SET mlflow_interrupted = true")

"""One writer under a lock, and a published copy for any number of readers.

DuckDB admits one writing process or many readers, never both, so an idle SQL shell would fail a nightly job.
Writers therefore work on a private file and replace `warehouse.duckdb` with a copy when they are done.
"""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import duckdb

from indexlab.errors import IndexlabError, InputError
from indexlab.warehouse.engine.locking import Busy, write_lock
from indexlab.warehouse.engine.session import Session, interruptible
from indexlab_migrations import REVISIONS

if TYPE_CHECKING:
    from indexlab.warehouse.results.deferred import Tables

log = logging.getLogger(__name__)
_OPTIONS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "memory_limit": "2GB",
}
# The oldest format with all that the schema uses, so that other DuckDB clients can open the file.
FILE_OPTIONS = _OPTIONS | {"storage_compatibility_version": "v1.4.0"}


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0]


def _quieten(connection: duckdb.DuckDBPyConnection) -> None:
    # In Jupyter without ipywidgets there is no bar, and DuckDB refuses even to turn it off.
    with suppress(duckdb.InvalidInputException):
        connection.execute("SET enable_progress_bar = false")


class Warehouse:
    def __init__(self, home: Path, lock_timeout: float = 3600) -> None:
        self.home, self.lock_timeout = home, lock_timeout
        self.private = home / ".private"
        self.published = home / "warehouse.duckdb"
        # The same file name, since DuckDB names a database after its file.
        self._working = self.private / "warehouse.duckdb"
        self._unpublished = self.private / "unpublished"
        self._deferred = self.private / "deferred"
        self._holds_lock = False

    @property
    def exists(self) -> bool:
        return self.published.exists() or self._working.exists()

    def require(self) -> None:
        if not self.exists:
            raise InputError(
                f"There is no workspace at {self.home}.",
                "The first `indexlab import` creates one, and `indexlab demo` builds an example; --home or "
                "INDEXLAB_HOME names another folder.",
            )

    @contextmanager
    def read(self) -> Iterator[Session]:
        """The published warehouse as it is now. It blocks no writer."""
        self.require()
        if not self.published.exists():
            self._refresh()
        with self._attach() as session:
            if self._revision(session) == REVISIONS[-1]:
                yield session
                return
        self._refresh()
        with self._attach() as session:
            yield session

    def model_names(self) -> list[str]:
        """From a published copy of any format; none if there is no such copy."""
        with suppress(IndexlabError, duckdb.Error), self._attach() as session:
            return session.column("SELECT DISTINCT model FROM model_registry WHERE active ORDER BY model")
        return []

    def _refresh(self) -> None:
        """Publish a copy in today's format, unless another writer does so first."""
        purpose = "an upgrade of the warehouse"
        try:
            with nullcontext() if self._holds_lock else self.lock(purpose, is_needless=self._is_readable), self.write():
                pass
        except Busy:
            if not self._is_readable():
                raise

    def _is_readable(self) -> bool:
        if not self.published.exists():
            return False
        with self._attach() as session:
            return self._revision(session) == REVISIONS[-1]

    @contextmanager
    def _attach(self) -> Iterator[Session]:
        # From a fresh in-memory connection: DuckDB caches an opened file by its path, and would show a stale one.
        with interruptible(), duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            path = str(self.published).replace("'", "''")
            try:
                _quieten(connection)
                connection.execute(f"ATTACH '{path}' AS warehouse (READ_ONLY); USE warehouse")
            except duckdb.Error as error:
                raise IndexlabError(
                    f"{self.published} does not open: {_first_line(error)}",
                    "If a program has it open for writing, reopen it there read-only. "
                    "If it is damaged, delete it and run `indexlab run`, which publishes it again.",
                ) from None
            yield Session(connection)

    def _revision(self, session: Session) -> str | None:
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

    @contextmanager
    def lock(
        self, purpose: str = "a change", wait: bool = True, is_needless: Callable[[], bool] = lambda: False
    ) -> Iterator[None]:
        """The right to write. What others left to be stored meanwhile is stored after it."""
        with write_lock(self.private, purpose, self.lock_timeout if wait else None, is_needless):
            self._holds_lock = True
            try:
                yield
            finally:
                self._holds_lock = False
        try:
            self._store_deferred()
        except IndexlabError as error:  # the holder's own work stands
            log.warning("%s", error)

    def store_soon(self, tables: "Tables") -> None:
        """Now or, if another process is writing, when it has ended."""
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
    def write_or_try(self, purpose: str, keep: bool = True) -> Iterator[tuple[Session, bool]]:
        """A transaction that waits for no other writer, and whether it is only on a throwaway copy for that reason."""
        with ExitStack() as stack:
            try:
                stack.enter_context(self.lock(purpose, wait=False))
                session, is_copy = stack.enter_context(self.write(publish=keep)), False
            except Busy:
                session, is_copy = stack.enter_context(self._throwaway()), True
            with session.transaction(keep):
                yield session, is_copy

    @contextmanager
    def _throwaway(self) -> Iterator[Session]:
        with self.read(), TemporaryDirectory(prefix="indexlab-") as folder:
            copy = Warehouse(Path(folder))
            copy.private.mkdir()
            try:
                shutil.copyfile(self.published, copy._working)
            except OSError as error:
                raise IndexlabError(
                    f"The warehouse is busy, and no copy of it fits in {folder}: {error.strerror}.",
                    "Set TMPDIR to a folder with room, or try again when the job has ended.",
                ) from None
            with copy.write(publish=False) as session:
                yield session

    @contextmanager
    def write(self, publish: bool = True) -> Iterator[Session]:
        """The private warehouse, migrated if need be. Hold the lock. What was committed is published, come what may."""
        try:
            connection = self._open()
            if publish:
                self._unpublished.touch()
            try:
                yield Session(connection)
            except (IndexlabError, KeyboardInterrupt):
                connection.close()
                self._publish()
                raise
            finally:
                connection.close()
            self._publish()
        except (
            duckdb.IOException,
            duckdb.FatalException,
            duckdb.TransactionException,
            duckdb.OutOfMemoryException,
        ) as error:
            raise IndexlabError(
                f"The warehouse in {self.private} could not be written: {_first_line(error)}",
                "Check free disk space and memory, then run the command again; finished work is kept.",
            ) from None

    @interruptible()
    def _open(self) -> duckdb.DuckDBPyConnection:
        readers_wait = False
        if self.published.exists():
            try:
                readers_wait = not self._is_readable()
            except IndexlabError as error:
                # An unreadable copy is about to be replaced; only a newer format, or no original, stops the writer.
                if isinstance(error, InputError) or not self._working.exists():
                    raise
            if not self._working.exists():
                self._copy(self.published, self._working)
                with duckdb.connect(self._working, config=FILE_OPTIONS) as restored:
                    # A backup does not know of the runs that MLflow has had since.
                    restored.execute("UPDATE store.workspace SET mlflow_interrupted = true")
        connection = duckdb.connect(self._working, config=FILE_OPTIONS)
        try:
            revision = self._revision(Session(connection))
        except InputError:
            connection.close()
            raise
        if readers_wait or revision != REVISIONS[-1]:
            from indexlab.warehouse.migrate import upgrade

            connection.close()
            self._unpublished.touch()
            upgrade(self._working, FILE_OPTIONS, revision)
            if readers_wait:  # the first job after an upgrade may run for hours
                self._publish()
            connection = duckdb.connect(self._working, config=FILE_OPTIONS)
        _quieten(connection)
        return connection

    @interruptible()
    def _publish(self) -> None:
        if not self._unpublished.exists():
            return
        if Path(f"{self._working}.wal").exists():
            # Closing failed to fold the log into the file, so a copy would lack rows.
            with duckdb.connect(self._working, config=FILE_OPTIONS) as connection:
                connection.execute("CHECKPOINT")
        self._copy(self._working, self.published)
        self._unpublished.unlink()

    def _copy(self, source: Path, target: Path) -> None:
        partial = self.private / "copy.partial"
        try:
            shutil.copyfile(source, partial)
            with partial.open("rb+") as copy:
                os.fsync(copy.fileno())
            Path(f"{target}.wal").unlink(missing_ok=True)
            partial.replace(target)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise IndexlabError(
                f"{target} could not be published: {error.strerror}.",
                "Everything is stored, and readers keep the earlier copy. Mend the cause, then run `indexlab run` "
                "to publish.",
            ) from None

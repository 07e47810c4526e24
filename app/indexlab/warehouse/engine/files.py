"""The warehouse's two files: a private one for the writer, and a published copy for any number of readers.

DuckDB admits one writing process or many readers, never both, so an idle SQL shell would fail a nightly job.
A writer therefore works on the private file, and replaces the published one with a copy when it is done.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from indexlab.errors import IndexlabError
from indexlab.warehouse.engine.session import Session, interruptible

_Options = dict[str, str | bool | int | float | list[str]]
READ_OPTIONS: _Options = {"autoinstall_known_extensions": False}
FILE_OPTIONS: _Options = {
    **READ_OPTIONS,
    "memory_limit": "2GB",
    # The oldest format with all that the schema uses, so that other DuckDB clients can open the file.
    "storage_compatibility_version": "v1.4.0",
}
_FILE_NAME = "warehouse.duckdb"  # of both, since DuckDB names a database after its file


def first_line(error: Exception) -> str:
    return str(error).splitlines()[0]


@dataclass(frozen=True)
class Files:
    home: Path

    @property
    def private(self) -> Path:
        """The folder of all that only a writer touches."""
        return self.home / ".private"

    @property
    def working(self) -> Path:
        return self.private / _FILE_NAME

    @property
    def published(self) -> Path:
        return self.home / _FILE_NAME

    @property
    def _unpublished_mark(self) -> Path:
        return self.private / "unpublished"

    @contextmanager
    def read_published(self) -> Iterator[Session]:
        # From a fresh in-memory connection: DuckDB caches an opened file by its path, and would show a stale one.
        with interruptible(), duckdb.connect(config=READ_OPTIONS) as connection:
            path = str(self.published).replace("'", "''")
            try:
                _hide_progress(connection)
                connection.execute(f"ATTACH '{path}' AS warehouse (READ_ONLY); USE warehouse")
            except duckdb.Error as error:
                raise IndexlabError(
                    f"{self.published} does not open: {first_line(error)}",
                    "If a program has it open for writing, reopen it there read-only. "
                    "If it is damaged, delete it and run `indexlab run`, which publishes it again.",
                ) from None
            yield Session(connection)

    def connect_working(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(self.working, config=FILE_OPTIONS)
        _hide_progress(connection)
        return connection

    def mark_unpublished(self) -> None:
        """Before a write, so that what a killed writer has committed is published by the next."""
        self._unpublished_mark.touch()

    @interruptible()
    def publish(self) -> None:
        if not self._unpublished_mark.exists():
            return
        if _log_of(self.working).exists():
            # Closing failed to fold the log into the file, so a copy would lack rows.
            with self.connect_working() as connection:
                connection.execute("CHECKPOINT")
        self._copy(self.working, self.published)
        self._unpublished_mark.unlink()

    @interruptible()
    def compact(self) -> None:
        """Write the private file afresh, since DuckDB never shrinks one. It is replaced whole or not at all."""
        fresh = self.private / "compact.partial"
        path = str(fresh).replace("'", "''")
        _remove(fresh)  # as a kill may have left it
        try:
            with self.connect_working() as connection:
                connection.execute("CHECKPOINT")
                connection.execute(f"ATTACH '{path}' AS fresh")
                connection.execute("COPY FROM DATABASE warehouse TO fresh")
                connection.execute("CHECKPOINT fresh")
            self.mark_unpublished()
            fresh.replace(self.working)
        finally:
            _remove(fresh)

    def restore_working(self) -> None:
        """The published file alone is a whole backup."""
        self._copy(self.published, self.working)

    def _copy(self, source: Path, target: Path) -> None:
        partial = self.private / "copy.partial"
        try:
            shutil.copyfile(source, partial)
            with partial.open("rb+") as copy:
                os.fsync(copy.fileno())
            _log_of(target).unlink(missing_ok=True)
            partial.replace(target)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise IndexlabError(
                f"{target} could not be published: {error.strerror}.",
                "Everything is stored, and readers keep the earlier copy. Mend the cause, then run `indexlab run` "
                "to publish.",
            ) from None


def _log_of(database: Path) -> Path:
    """DuckDB's write-ahead log."""
    return Path(f"{database}.wal")


def _remove(database: Path) -> None:
    database.unlink(missing_ok=True)
    _log_of(database).unlink(missing_ok=True)


def _hide_progress(connection: duckdb.DuckDBPyConnection) -> None:
    # In Jupyter without ipywidgets there is no bar, and DuckDB refuses even to turn it off.
    with suppress(duckdb.InvalidInputException):
        connection.execute("SET enable_progress_bar = false")

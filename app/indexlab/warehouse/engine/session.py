"""One open connection."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

_ROWS_AT_ONCE = 1_000_000


def now() -> datetime:
    """Every stored time is UTC."""
    return datetime.now(UTC).replace(tzinfo=None)


@contextmanager
def interruptible() -> Iterator[None]:
    """DuckDB reports Ctrl-C as an error, which would be taken for a failure and passed over."""
    try:
        yield
    except (RuntimeError, duckdb.Error) as error:
        if isinstance(error.__cause__, KeyboardInterrupt) or str(error).startswith("KeyboardInterrupt"):
            raise KeyboardInterrupt from None
        raise


class Session:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def execute(self, sql: str, *parameters: object) -> None:
        self.rows(sql, *parameters)

    @contextmanager
    def _query(self, sql: str, parameters: tuple[object, ...]) -> Iterator[duckdb.DuckDBPyConnection]:
        try:
            with interruptible():
                yield self.connection.execute(sql, parameters)
        except KeyboardInterrupt:
            self.connection.interrupt()  # or DuckDB's own threads would go on, and closing would wait for them
            raise

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self._query(sql, parameters) as result:
            return result.fetchall()

    def records(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        rows = self.rows(sql, *parameters)
        names = [column[0] for column in self.connection.description]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def column(self, sql: str, *parameters: object) -> list[Any]:
        return [row[0] for row in self.rows(sql, *parameters)]

    def value(self, sql: str, *parameters: object) -> Any:
        return next(iter(self.column(sql, *parameters)), None)

    def frame(self, sql: str, *parameters: object) -> pd.DataFrame:
        with self._query(sql, parameters) as result:
            return result.df()

    def arrow(self, sql: str, *parameters: object) -> pa.Table:
        with self._query(sql, parameters) as result:
            return result.to_arrow_table()

    def batches(self, sql: str, *parameters: object) -> pa.RecordBatchReader:
        """A large result in pieces. Read them all before the next query."""
        with self._query(sql, parameters) as result:
            return result.to_arrow_reader(_ROWS_AT_ONCE)

    @contextmanager
    def given(self, rows: pd.DataFrame | pa.Table) -> Iterator[None]:
        """Offer rows to the queries inside as the table `given`. Through Arrow, a frame's NaN becomes NULL."""
        if isinstance(rows, pd.DataFrame):
            rows = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
        with interruptible():
            self.connection.register("given", rows)
            yield
            # After an error the transaction is dead, and a second error would hide the first.
            self.connection.unregister("given")

    def append(self, table: str, rows: pd.DataFrame | pa.Table, **constants: object) -> None:
        """Bulk-load rows by column name, each with the same `constants`."""
        if not len(rows):
            return
        extra = "".join(f", ? AS {name}" for name in constants)
        with self.given(rows):
            self.execute(f"INSERT INTO store.{table} BY NAME SELECT *{extra} FROM given", *constants.values())

    def insert(self, table: str, /, **values: object) -> None:
        marks = ", ".join("?" * len(values))
        self.execute(f"INSERT INTO store.{table} ({', '.join(values)}) VALUES ({marks})", *values.values())

    def update(self, table: str, where: dict[str, object], /, **values: object) -> None:
        changes = ", ".join(f"{name} = ?" for name in values)
        condition = " AND ".join(f"{name} = ?" for name in where) or "true"
        self.execute(f"UPDATE store.{table} SET {changes} WHERE {condition}", *values.values(), *where.values())

    def next_id(self, table: str, column: str) -> int:
        return self.value(f"SELECT coalesce(max({column}), 0) + 1 FROM store.{table}")

    @contextmanager
    def transaction(self, keep: bool = True) -> Iterator[None]:
        """All or nothing; without `keep`, nothing."""
        try:
            self.execute("BEGIN")
            yield
            self.execute("COMMIT" if keep else "ROLLBACK")
        except BaseException:
            with suppress(duckdb.TransactionException):  # it had not begun, or has ended
                self.execute("ROLLBACK")
            raise

"""Users' own SQL."""

import logging
import re
from collections.abc import Sequence
from datetime import datetime

import duckdb
import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.warehouse.engine.session import Session

log = logging.getLogger("indexlab")

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
_TEMPORARY = (duckdb.StatementType.CREATE, duckdb.StatementType.MULTI)  # how DuckDB runs a PIVOT
_QUALIFIED = re.compile(r'\b(warehouse|store)"?\s*\.', re.IGNORECASE)


def query(
    session: Session, sql: str, parameters: Sequence[object] = (), known_at: int | datetime | None = None
) -> pd.DataFrame:
    """With `known_at`, an import's id or a UTC time, the data views are as they stood then."""
    if known_at is not None:
        _go_back(session, sql, known_at)
    try:
        _require_reading(session, sql)
        # DuckDB 1.5 can hang for good on a union whose result fills this buffer.
        session.execute("SET streaming_buffer_size = '1TB'")
        return session.frame(sql, *parameters)
    except duckdb.Error as error:
        message = str(error).split("\n\nLINE")[0].replace("\n", " ")[:400]
        raise InputError(
            message, "(`SHOW TABLES` lists the views, and `DESCRIBE name` one's columns.)", place="sql"
        ) from None


def _require_reading(session: Session, sql: str) -> None:
    kinds = [statement.type for statement in session.connection.extract_statements(sql)]
    if not kinds:
        raise InputError("the query is empty.", "Try `SHOW TABLES`.", place="sql")
    if kinds[-1] not in _READING or any(kind not in _READING + _TEMPORARY for kind in kinds):
        raise InputError(
            "the warehouse is read-only here, so only queries run.", "To save a result, give --output.", place="sql"
        )


def _go_back(session: Session, sql: str, known_at: int | datetime) -> None:
    from indexlab.warehouse.imported.snapshot import Snapshot  # which a plain query need not wait for

    qualified = _QUALIFIED.search(sql)
    if qualified:
        cause = f"a name that begins `{qualified[0]}` would read today's data."
        raise InputError(cause, "Name the view alone, as in `FROM prices`.", place="--known-at")
    try:
        if isinstance(known_at, datetime):
            snapshot = Snapshot.at_time(session, known_at)
        else:
            snapshot = Snapshot.after_import(session, known_at)
    except InputError as error:
        raise error.within("--known-at") from None
    if snapshot.revision == 0:
        log.warning("Nothing had been imported by %s UTC, so the data views are empty.", known_at)
    snapshot.shadow_views()

    words = set(re.findall(r"\w+", sql.lower()))
    of_today = session.column(
        """SELECT view_name FROM duckdb_views() WHERE database_name = 'warehouse'
        UNION SELECT function_name FROM duckdb_functions() WHERE database_name = 'warehouse'
        EXCEPT SELECT view_name FROM duckdb_views() WHERE temporary"""
    )
    named = sorted(words.intersection(of_today))
    if named:
        log.warning("--known-at turns back only the imported data; %s is as it stands today.", listing(named))

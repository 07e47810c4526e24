"""Users' own SQL."""

from collections.abc import Sequence

import duckdb
import pandas as pd

from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
_TEMPORARY = (duckdb.StatementType.CREATE, duckdb.StatementType.MULTI)  # how DuckDB runs a PIVOT


def query(session: Session, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
    try:
        statements = session.connection.extract_statements(sql)
        if not statements:
            raise InputError("the query is empty.", "Try `SHOW TABLES`.", place="sql")
        if statements[-1].type not in _READING or any(each.type not in _READING + _TEMPORARY for each in statements):
            raise InputError(
                "the warehouse is read-only here, so only queries run.", "To save a result, give --output.", place="sql"
            )
        # DuckDB 1.5 can hang for good on a union whose result fills this buffer.
        session.execute("SET streaming_buffer_size = '1TB'")
        return session.frame(sql, *parameters)
    except duckdb.Error as error:
        message = str(error).split("\n\nLINE")[0].replace("\n", " ")[:400]
        raise InputError(
            message, "(`SHOW TABLES` lists the views, and `DESCRIBE name` one's columns.)", place="sql"
        ) from None

"""What `compare` and `check` leave to be stored once the warehouse is free: each a folder of Parquet tables."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from indexlab.errors import IndexlabError
from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.results.findings import mark_checked

Tables = Mapping[str, pa.Table]  # by the name of the table that they go to

_CHECK_TABLES = ("findings", "warnings")
_STATE = "state"  # beside a check's tables: the data and the last job that it saw
_STATE_QUERY = "SELECT data_revision, (SELECT max(job_id) FROM store.jobs) AS job_id FROM store.workspace"


def of_comparison(
    pairs: pd.DataFrame,
    ranking: pd.DataFrame,
    first_date: object,
    last_date: object,
    **settings: object,
) -> Tables:
    """A comparison's rows. `settings` are those of its bootstrap."""
    shared = {"created_at": now(), "first_date": first_date, "last_date": last_date}
    return {
        "comparisons": pa.Table.from_pandas(pairs.assign(**shared, **settings), preserve_index=False),
        "rankings": pa.Table.from_pandas(ranking.assign(**shared), preserve_index=False),
    }


def of_check(session: Session) -> Tables:
    """What a check has just stored in a copy of the warehouse."""
    tables = {name: session.arrow(f"FROM store.{name}") for name in _CHECK_TABLES}
    tables[_STATE] = session.arrow(_STATE_QUERY)
    return tables


def leave(folder: Path, tables: Tables) -> None:
    """Add the tables to the folder, whole or not at all, under a name that sorts by time."""
    partial = folder.with_name(f"{folder.name}-{uuid4().hex}.partial")
    try:
        partial.mkdir(parents=True)
        for name, table in tables.items():
            pq.write_table(table, partial / name)
        folder.mkdir(exist_ok=True)
        partial.rename(folder / f"{now():%Y%m%d%H%M%S%f}-{uuid4().hex}")
    except OSError as error:
        shutil.rmtree(partial, ignore_errors=True)
        cause = f"{folder} cannot be written: {error.strerror}."
        raise IndexlabError(cause, "Check free disk space and permissions.") from None


def store_all(session: Session, folder: Path) -> None:
    """Store all that was left, oldest first. Storing one twice, as after a kill, is the same as storing it once."""
    for left in sorted(folder.iterdir()):
        tables = {path.name: pq.read_table(path) for path in left.iterdir()}
        with session.transaction():
            if _STATE in tables:
                _store_check(session, tables)
            else:
                _store_comparison(session, tables)
        # Moved out first, so that a kill leaves no half of it to be read again.
        stored = left.rename(folder.with_name(f"{left.name}.stored"))
        shutil.rmtree(stored)


def _store_comparison(session: Session, tables: Tables) -> None:
    created_at = tables["rankings"]["created_at"][0].as_py()
    if session.value("SELECT count(*) FROM store.rankings WHERE created_at = ?", created_at):
        return
    comparison_id = session.next_id("rankings", "comparison_id")
    for name, rows in tables.items():
        session.append(name, rows, comparison_id=comparison_id)


def _store_check(session: Session, tables: Tables) -> None:
    """Findings are dropped if the data has changed since, or a job has run, which checks it itself."""
    if tables[_STATE].to_pylist() != session.records(_STATE_QUERY):
        return
    for name in _CHECK_TABLES:
        session.execute(f"DELETE FROM store.{name}")
        session.append(name, tables[name])
    mark_checked(session)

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

Tables = Mapping[str, pa.Table]
_STATE = "SELECT data_revision, (SELECT max(job_id) FROM store.jobs) AS job_id FROM store.workspace"


def of_comparison(
    pairs: pd.DataFrame, ranking: pd.DataFrame, first_date: object, last_date: object, **settings: object
) -> Tables:
    shared = {"created_at": now(), "first_date": first_date, "last_date": last_date}
    frames = {"comparisons": pairs.assign(**shared, **settings), "rankings": ranking.assign(**shared)}
    return {name: pa.Table.from_pandas(frame, preserve_index=False) for name, frame in frames.items()}


def of_check(session: Session) -> Tables:
    return {name: session.arrow(f"FROM store.{name}") for name in ("findings", "warnings")} | {
        "state": session.arrow(_STATE)
    }


def leave(folder: Path, tables: Tables) -> None:
    partial = folder.with_name(f"{folder.name}-{uuid4().hex}.partial")
    try:
        partial.mkdir(parents=True)
        for name, table in tables.items():
            pq.write_table(table, partial / name)
        folder.mkdir(exist_ok=True)
        partial.rename(folder / f"{now():%Y%m%d%H%M%S%f}-{uuid4().hex}")
    except OSError as error:
        shutil.rmtree(partial, ignore_errors=True)
        raise IndexlabError(
            f"{folder} cannot be written: {error.strerror}.", "Check free disk space and permissions."
        ) from None


def store_all(session: Session, folder: Path) -> None:
    """Storing one twice, as after a kill, is the same as storing it once."""
    for left in sorted(folder.iterdir()):
        tables = {path.name: pq.read_table(path) for path in left.iterdir()}
        with session.transaction():
            (_store_check if "state" in tables else _store_comparison)(session, tables)
        shutil.rmtree(left.rename(folder.with_name(f"{left.name}.stored")))


def _store_comparison(session: Session, tables: Tables) -> None:
    created = tables["rankings"]["created_at"][0].as_py()
    if not session.value("SELECT count(*) FROM store.rankings WHERE created_at = ?", created):
        number = session.next_id("rankings", "comparison_id")
        for name, rows in tables.items():
            session.append(name, rows, comparison_id=number)


def _store_check(session: Session, tables: Tables) -> None:
    """Findings are dropped if the data has changed since, or a job has run, which checks it itself."""
    if tables["state"].to_pylist() == session.records(_STATE):
        for name in ("findings", "warnings"):
            session.execute(f"DELETE FROM store.{name}")
            session.append(name, tables[name])
        session.execute("UPDATE store.workspace SET checked_revision = data_revision")

"""The workspace's own store is written in plain SQL, which must leave what MLflow's client would."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexlab.reports.files import csv_grown, csv_text
from indexlab.tracking.content import Point
from indexlab.tracking.direct import DirectLink, link_to
from indexlab.tracking.link import Entry, Known, Link
from indexlab.tracking.store import Store
from tests.support import DAYS, assert_mirrored, cli_process, model

POINTS = [
    [Point("a", 1.0, 5, 1), Point("a", 2.0, 5, 1), Point("b", np.inf, 9, 2), Point("c", 3.0, 1, 7)],
    [Point("a", 2.0, 5, 1), Point("a", 0.5, 4, 2), Point("b", np.nan, 9, 3), Point("c", 4.0, 2, 6)],
]


def everything(store, link):
    client = store.client()
    experiment = client.create_experiment("e", store.artifacts.as_uri())
    with closing(link(store)) as through:
        run = Known(through.create(experiment, "first name", {"key": "k"}))
        through.log(run, Entry(POINTS[0], {"t": "1"}, {"p": "x"}, {"f.csv": b"a" * 9000, "g": b""}))
        files = {"f.csv": b"a" * 5000 + b"b"}
        through.log(
            through.lookup(run.mlflow_id), Entry(POINTS[1], {"t": "2", "mlflow.runName": "it"}, {"p": "x"}, files)
        )
        assert [through.find(experiment, "key", each) for each in "kx"] == [run.mlflow_id, None]
        assert through.lookup("0" * 32) is None
        known = through.lookup(run.mlflow_id)
    with closing(sqlite3.connect(store.database)) as database:
        rows = {
            table: sorted(
                str(row).replace(run.mlflow_id, "ID").replace(store.folder.name, "FOLDER")
                for row in database.execute(f"SELECT {columns} FROM {table}")
            )
            for table, columns in {
                **dict.fromkeys(("tags", "params", "metrics", "latest_metrics"), "*"),
                "runs": "name, source_type, source_name, entry_point_name, user_id, status, source_version, "
                "lifecycle_stage, artifact_uri, experiment_id, deleted_time, start_time <= end_time",
            }.items()
        }
    folder = Path(client.download_artifacts(run.mlflow_id, ""))
    return rows, {path.name: path.read_bytes() for path in folder.iterdir()}, known[1:4], set(known.metrics)


@pytest.mark.slow
def test_it_leaves_the_rows_and_files_that_the_client_does(tmp_path, mlflow_store):
    stores = [Store(shutil.copytree(mlflow_store, tmp_path / name), None) for name in ("by-client", "by-sql")]
    assert everything(stores[0], Link) == everything(stores[1], DirectLink)


def test_tables_that_it_does_not_know_are_left_to_the_client(mirrored):
    store = Store(mirrored.path / "mlflow", None)
    with closing(link_to(store)) as link:
        assert type(link) is DirectLink
    with closing(sqlite3.connect(store.database)) as database:
        database.execute("ALTER TABLE metrics ADD COLUMN unit TEXT")
    assert type(link_to(store)) is Link
    mirrored.add_models(model("m"))
    assert mirrored.run().mlflow_error is None
    assert_mirrored(mirrored)


def test_a_night_does_not_load_mlflow_and_its_tear_sheet_is_small_and_has_the_warnings(mirrored, monkeypatch):
    mirrored.add_models(model("m", universe=["SYN001", "SYN002"]))
    mirrored.run(DAYS[300])
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    loaded = {line.rpartition("| ")[2].strip() for line in cli_process(mirrored.path, "run").stderr.splitlines()}
    assert "duckdb" in loaded and "mlflow" not in loaded
    assert_mirrored(mirrored)
    (sheet,) = (path.read_text() for path in (mirrored.path / "mlflow").rglob("tear_sheet.html"))
    assert len(sheet) < 100_000 and "<script" not in sheet
    assert f"{DAYS.iloc[-1]:%F}" in sheet and "of the index could not be held" in sheet


@given(st.lists(st.floats(), min_size=1, max_size=5), st.data())
def test_a_grown_table_is_right_whatever_its_file_had(values, data):
    table = pd.DataFrame({"date": DAYS[: len(values)], "value": values})
    whole = csv_text(table).encode()
    others = [table.rename(columns={"value": "former"}), table.assign(value=0.125), pd.concat([table, table])]
    rows, size = data.draw(st.integers(0, 10)), data.draw(st.integers(0, len(whole)))
    for earlier in (whole[:size], *(csv_text(each[:rows]).encode() for each in (table, *others))):
        assert csv_grown(table, earlier) == whole


def test_a_run_that_was_purged_from_the_store_comes_back_with_its_nights(mirrored):
    mirrored.add_models([model("a"), model("b", window=50)])
    for day in (300, 301):
        mirrored.run(DAYS[day])
    with closing(sqlite3.connect(mirrored.path / "mlflow" / "mlflow.db")) as database, database:
        assert database.execute("DELETE FROM runs WHERE name LIKE 'b%'").rowcount == 3
    mirrored.run(DAYS[302])
    assert_mirrored(mirrored)

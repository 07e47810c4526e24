"""The same calls on the workspace's own SQLite store, as plain SQL.

MLflow's client takes two seconds to load, and then a transaction for each call and an object for each row, which is
several times what a night's solves cost. This writes the same rows in one transaction for each run. It is used only
while the tables are exactly as it knows them, so a release of MLflow that changes them gets the client instead.
"""

import math
import sqlite3
import sys
import time
from pathlib import Path
from uuid import uuid4

from indexlab.tracking.link import Body, Entry, Experiment, Known, Link
from indexlab.tracking.store import Store

_TABLES = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
    "lifecycle_stage artifact_uri experiment_id deleted_time",
    "tags": "key value run_uuid",
    "params": "key value run_uuid",
    "metrics": "key value timestamp step is_nan run_uuid",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
}
_INTO_METRICS = "(key, value, timestamp, step, is_nan, run_uuid) VALUES (?, ?, ?, ?, ?, ?)"
_RUN_NAME = "mlflow.runName"
_BLOCK = 4096


def link_to(store: Store) -> Link:
    if store.server:
        return Link(store)
    if store.is_missing:
        store.client()
    link = DirectLink(store)
    try:
        if all(link.columns(table) == set(names.split()) for table, names in _TABLES.items()):
            return link
    except BaseException:
        link.close()
        raise
    link.close()
    return Link(store)


class DirectLink(Link):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._database = sqlite3.connect(store.database, timeout=20)

    def close(self) -> None:
        self._database.close()

    def _rows(self, sql: str, *parameters: object) -> list[tuple]:
        return self._database.execute(sql, parameters).fetchall()

    def columns(self, table: str) -> set[str]:
        return {name for (name,) in self._rows("SELECT name FROM pragma_table_info(?)", table)}

    def experiment(self, name: str) -> Experiment | None:
        query = "SELECT experiment_id, lifecycle_stage, artifact_location FROM experiments WHERE name = ?"
        for number, stage, location in self._rows(query, name):
            tags = self._rows("SELECT key, value FROM experiment_tags WHERE experiment_id = ?", number)
            return Experiment(str(number), stage == "deleted", location, dict(tags))
        return None

    def lookup(self, mlflow_id: str) -> Known | None:
        for stage, status in self._rows("SELECT lifecycle_stage, status FROM runs WHERE run_uuid = ?", mlflow_id):
            tags = dict(self._rows("SELECT key, value FROM tags WHERE run_uuid = ?", mlflow_id))
            metrics = [key for (key,) in self._rows("SELECT key FROM latest_metrics WHERE run_uuid = ?", mlflow_id)]
            return Known(mlflow_id, stage == "deleted", status == "FINISHED", tags, metrics)
        return None

    def find(self, experiment: str, tag: str, value: str) -> str | None:
        query = """SELECT run_uuid FROM tags JOIN runs USING (run_uuid)
            WHERE key = ? AND value = ? AND experiment_id = ? AND lifecycle_stage = 'active'"""
        return next((found for (found,) in self._rows(query, tag, value, int(experiment))), None)

    def create(self, experiment: str, name: str, tags: dict[str, str]) -> str:
        """The run is committed with what is first logged to it."""
        mlflow_id = uuid4().hex
        self._rows(
            """INSERT INTO runs (run_uuid, name, source_type, source_name, entry_point_name, user_id, status,
                start_time, source_version, lifecycle_stage, artifact_uri, experiment_id)
            SELECT ?, ?, 'UNKNOWN', '', '', 'unknown', 'RUNNING', ?, '', 'active', artifact_location || ?, experiment_id
            FROM experiments WHERE experiment_id = ?""",
            *(mlflow_id, name, _now(), f"/{mlflow_id}/artifacts", int(experiment)),
        )
        self._tag(mlflow_id, tags | {_RUN_NAME: name})
        return mlflow_id

    def _tag(self, mlflow_id: str, tags: dict[str, str]) -> None:
        rows = [(*pair, mlflow_id) for pair in tags.items()]
        self._database.executemany("INSERT OR REPLACE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)", rows)

    def log(self, run: Known, entry: Entry) -> None:
        mlflow_id, database = run.mlflow_id, self._database
        metrics = [
            (key, _stored(value), int(stamp), int(step), math.isnan(value), mlflow_id)
            for key, value, stamp, step in entry.points
        ]
        latest = {row[0]: row for row in sorted(metrics, key=lambda row: (row[3], row[2], row[1]))}
        with database:
            database.executemany(f"INSERT OR IGNORE INTO metrics {_INTO_METRICS}", metrics)
            database.executemany(
                f"""INSERT INTO latest_metrics {_INTO_METRICS} ON CONFLICT (key, run_uuid) DO UPDATE
                SET (value, timestamp, step, is_nan)
                    = (excluded.value, excluded.timestamp, excluded.step, excluded.is_nan)
                WHERE (excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)""",
                latest.values(),
            )
            parameters = [(*pair, mlflow_id) for pair in entry.parameters.items()]
            database.executemany("INSERT OR IGNORE INTO params (key, value, run_uuid) VALUES (?, ?, ?)", parameters)
            self._tag(mlflow_id, entry.tags)
            if _RUN_NAME in entry.tags:
                self._rows("UPDATE runs SET name = ? WHERE run_uuid = ?", entry.tags[_RUN_NAME], mlflow_id)
            if not run.is_finished:
                self._rows("UPDATE runs SET status = 'FINISHED', end_time = ? WHERE run_uuid = ?", _now(), mlflow_id)
        (folder := self.store.artifacts / mlflow_id / "artifacts").mkdir(parents=True, exist_ok=True)
        for name, body in entry.files.items():
            _bring_up_to(folder / name, body)


def _now() -> int:
    return int(time.time() * 1000)


def _stored(value: float) -> float:
    """MLflow keeps NaN as a flagged zero, and an infinity as the largest number."""
    return 0.0 if math.isnan(value) else max(min(float(value), sys.float_info.max), -sys.float_info.max)


def _bring_up_to(path: Path, body: Body) -> None:
    """Write from the first block that differs on, so that a table that has only grown costs only its new rows."""
    path.touch()
    with path.open("rb+") as file:
        old, same = file.read(), 0
        new = body(old) if callable(body) else body
        while same < len(new) and old[same : same + _BLOCK] == new[same : same + _BLOCK]:
            same = min(same + _BLOCK, len(new))
        file.seek(same)
        file.write(new[same:])
        file.truncate()

"""The calls that the mirror makes for every run, through MLflow's client."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from indexlab.tracking.content import Point
from indexlab.tracking.store import Store

Body = bytes | Callable[[bytes], bytes]  # of a file; or made from its earlier one, which is empty where not at hand


class Known(NamedTuple):
    """A run as MLflow has it."""

    mlflow_id: str
    is_deleted: bool = False
    is_finished: bool = False
    tags: Mapping[str, str] = {}
    metrics: Iterable[str] = ()


class Experiment(NamedTuple):
    mlflow_id: str
    is_deleted: bool
    location: str  # of its artifacts
    tags: Mapping[str, str]


@dataclass
class Entry:
    """What is added to a run."""

    points: list[Point]
    tags: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    files: Mapping[str, Body] = field(default_factory=dict)


class Link:
    def __init__(self, store: Store) -> None:
        self.store = store

    @cached_property
    def client(self) -> Any:
        return self.store.client()

    def close(self) -> None:
        """Nothing more is written."""

    def experiment(self, name: str) -> Experiment | None:
        if (found := self.client.get_experiment_by_name(name)) is None:
            return None
        return Experiment(found.experiment_id, found.lifecycle_stage == "deleted", found.artifact_location, found.tags)

    def lookup(self, mlflow_id: str) -> Known | None:
        client = self.client  # which prepares MLflow's import
        from mlflow.exceptions import MlflowException

        try:
            run = client.get_run(mlflow_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        is_deleted, is_finished = run.info.lifecycle_stage == "deleted", run.info.status == "FINISHED"
        return Known(mlflow_id, is_deleted, is_finished, run.data.tags, run.data.metrics)

    def find(self, experiment: str, tag: str, value: str) -> str | None:
        found = self.client.search_runs([experiment], f"tags.`{tag}` = '{value}'", max_results=1)
        return found[0].info.run_id if found else None

    def create(self, experiment: str, name: str, tags: dict[str, str]) -> str:
        return self.client.create_run(experiment, tags=tags, run_name=name).info.run_id

    def log(self, run: Known, entry: Entry) -> None:
        """And mark the run as finished."""
        client = self.client
        from mlflow.entities import Metric, Param, RunTag

        client.log_batch(
            run.mlflow_id,
            [Metric(*point) for point in entry.points],
            [Param(*pair) for pair in entry.parameters.items()],
            [RunTag(*pair) for pair in entry.tags.items()],
        )
        with TemporaryDirectory(prefix="indexlab-") as folder:
            for name, body in entry.files.items():
                (Path(folder) / name).write_bytes(body(b"") if callable(body) else body)
            client.log_artifacts(run.mlflow_id, folder)
        if not run.is_finished:
            client.set_terminated(run.mlflow_id)

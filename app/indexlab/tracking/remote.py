"""One workspace's runs on an MLflow store: finding, creating, extending and binning them, through the client."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

from indexlab.tracking import descriptions, searches, tags
from indexlab.tracking.entries import Entry, MarketInput
from indexlab.tracking.store import or_none

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_LONGEST_TAG = 5000
_REPLACED = "replaced"  # the key of a run in whose place a rebuild has put another


@dataclass(frozen=True)
class RemoteRun:
    """A run as MLflow has it, with whatever people have done to it there."""

    mlflow_id: str
    is_deleted: bool
    is_finished: bool
    tags: Mapping[str, str]
    metrics: Mapping[str, float]  # the latest of each

    @classmethod
    def of(cls, run: "Run") -> Self:
        return cls(
            mlflow_id=run.info.run_id,
            is_deleted=run.info.lifecycle_stage == "deleted",
            is_finished=run.info.status == "FINISHED",
            tags=run.data.tags,
            metrics=run.data.metrics,
        )


class RemoteRuns:
    def __init__(self, client: "MlflowClient", workspace_id: str, sync_token: str | None = None) -> None:
        self._client = client
        self._workspace_id = workspace_id
        self._sync_tags = {tags.SYNC: sync_token} if sync_token else {}

    @property
    def workspace_id(self) -> str:
        return self._workspace_id

    def get(self, mlflow_id: str | None) -> RemoteRun | None:
        """The run, even if it is in the bin. None if it was never mirrored, or MLflow has lost it."""
        if mlflow_id is None:
            return None
        run = or_none(self._client.get_run, mlflow_id)
        if run is None:
            return None
        return RemoteRun.of(run)

    def get_many(self, mlflow_ids: list[str], experiment_ids: list[str]) -> dict[str, RemoteRun]:
        """By id, those of a few runs that MLflow still has. One search finds the live ones in these experiments."""
        if not mlflow_ids:
            return {}
        listed = ", ".join(f"'{mlflow_id}'" for mlflow_id in mlflow_ids)
        searched = self._client.search_runs(experiment_ids, f"attributes.run_id IN ({listed})")
        found = {run.info.run_id: RemoteRun.of(run) for run in searched}

        # The others may be in the bin, or in an experiment that someone has renamed.
        for mlflow_id in set(mlflow_ids) - set(found):
            run = self.get(mlflow_id)
            if run is not None:
                found[mlflow_id] = run
        return found

    def find(self, experiment_id: str, key: str) -> RemoteRun | None:
        """The live run that was created for the entry with this key, if there is one."""
        condition = tags.has(tags.KEY, self._whole_key(key))
        found = self._client.search_runs([experiment_id], condition, max_results=1)
        if not found:
            return None
        return RemoteRun.of(found[0])

    def create(self, experiment_id: str, entry: Entry) -> RemoteRun:
        """A run with the entry's tags, which saves setting them afterwards. The rest is still to be logged."""
        identity = {
            tags.NAME: entry.name,
            tags.KEY: self._whole_key(entry.key),
            tags.WORKSPACE: self._workspace_id,
        }
        run_tags = descriptions.sparing_peoples(_shortened(identity | self._sync_tags | entry.tags), present={})
        run = self._client.create_run(experiment_id, tags=run_tags)
        return RemoteRun.of(run)

    def log(self, run: RemoteRun, entry: Entry) -> None:
        """Add the entry to the run, and mark the run as finished."""
        from mlflow.entities import Metric, Param, RunTag

        entry = replace(entry, tags=entry.tags | self._sync_tags)
        self._client.log_batch(
            run.mlflow_id,
            metrics=[Metric(point.key, point.value, point.timestamp, point.step) for point in entry.points],
            params=[Param(key, value) for key, value in entry.parameters.items()],
            tags=[RunTag(key, value) for key, value in _tags_to_set(run, entry).items()],
        )
        for name in run.tags.keys() & entry.absent_tags:
            self._client.delete_tag(run.mlflow_id, name)
        if entry.files:
            self._log_files(run, entry.files)
        if entry.market is not None:
            self._log_input(run, entry.market)
        if not run.is_finished:
            self._client.set_terminated(run.mlflow_id)

    def _log_files(self, run: RemoteRun, files: Mapping[str, bytes]) -> None:
        with TemporaryDirectory(prefix="indexlab-") as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            self._client.log_artifacts(run.mlflow_id, folder)

    def _log_input(self, run: RemoteRun, market: MarketInput) -> None:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        dataset = Dataset(
            name=market.index,
            digest=market.fingerprint,
            source_type="local",
            source=json.dumps({"uri": "warehouse.duckdb"}),
            profile=json.dumps({"first_date": str(market.first_date), "last_date": str(market.last_date)}),
        )
        context = InputTag("mlflow.data.context", "market")
        self._client.log_inputs(run.mlflow_id, [DatasetInput(dataset, [context])])

    def live_ids(self, experiment_ids: list[str], only_replaced: bool = False) -> set[str]:
        """The ids of this workspace's runs in these experiments, but for those in the bin."""
        if not experiment_ids:
            return set()
        condition = tags.has(tags.WORKSPACE, self._workspace_id)
        if only_replaced:
            condition += f" and {tags.has(tags.KEY, _REPLACED)}"

        return {run.info.run_id for run in searches.every(self._client.search_runs, experiment_ids, condition)}

    def move_to_bin(self, mlflow_ids: Collection[str]) -> None:
        """They lose their keys, so that one that someone restores is not taken for its successor."""
        for mlflow_id in mlflow_ids:
            self._client.set_tag(mlflow_id, tags.KEY, _REPLACED)
            self._client.delete_run(mlflow_id)

    def _whole_key(self, key: str) -> str:
        return f"{self._workspace_id}/{key}"


def _shortened(run_tags: dict[str, str]) -> dict[str, str]:
    return {name: value[:_LONGEST_TAG] for name, value in run_tags.items()}


def _tags_to_set(run: RemoteRun, entry: Entry) -> dict[str, str]:
    wanted = descriptions.sparing_peoples(_shortened(entry.tags), run.tags)
    return {name: value for name, value in wanted.items() if value != run.tags.get(name)}

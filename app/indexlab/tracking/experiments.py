"""MLflow's experiments: which one a run belongs in, and making that one ready to take it."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from indexlab.errors import IndexlabError
from indexlab.tracking import tags
from indexlab.tracking.remote import RemoteRuns
from indexlab.tracking.store import Store
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import mirror_state
from indexlab.warehouse.results.mirror_state import MirroredRun, StaleRun, StaleStudy

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

log = logging.getLogger("indexlab.mlflow")

_MOST_EXPERIMENTS = 50_000  # the largest page that MLflow gives
_KIND_TAGS = {"mlflow.experimentKind": "custom_model_development"}

# A saved view of the runs table, which otherwise shows no metric and mixes the nights in.
VIEW_KEY = "indexlab"
_VIEW_TAG = f"mlflow.sharedViewState.{VIEW_KEY}"
_VIEW_METRICS = ("tracking_error", "excess_return", "information_ratio", "turnover", "holdings", "sharpe")
_VIEW_COLUMNS = [f"metrics.`{name}`" for name in _VIEW_METRICS]
_VIEW = json.dumps(
    {
        "searchFilter": f"tags.`{tags.STATUS}` = 'current'",
        "orderByKey": "metrics.`tracking_error`",
        "orderByAsc": True,
        "selectedColumns": _VIEW_COLUMNS,
        "columnOrder": _VIEW_COLUMNS,  # or they would follow Duration, by the alphabet
        "columnWidths": dict.fromkeys(_VIEW_COLUMNS, 135),
    }
)


def experiment_name(run: StaleRun | MirroredRun) -> str:
    """A model's runs are in the experiment of its index."""
    return run.index_name


class Experiments:
    """Gives experiments' ids. Each experiment is created, restored or checked once, when it is first asked for."""

    def __init__(self, session: Session, store: Store, client: "MlflowClient", runs: RemoteRuns) -> None:
        self._session = session
        self._store = store
        self._client = client
        self._runs = runs
        self._ready: dict[str, str] = {}  # ids by name

    def of_run(self, run: StaleRun | MirroredRun) -> str:
        return self._ready_id(experiment_name(run), with_view=True)

    def of_study(self, study: StaleStudy) -> str:
        return self._ready_id(f"study {study.study}", with_view=False)

    def all_ids(self) -> list[str]:
        experiments = self._client.search_experiments(max_results=_MOST_EXPERIMENTS)
        return [experiment.experiment_id for experiment in experiments]

    def _ready_id(self, name: str, with_view: bool) -> str:
        if name in self._ready:
            return self._ready[name]

        experiment = self._client.get_experiment_by_name(name) or self._create(name)
        experiment_id = experiment.experiment_id
        self._require_unmoved(experiment)
        if experiment.lifecycle_stage == "deleted":
            self._restore(experiment)
        elif self._store.server:
            # Someone may have restored it, and with it all that was in its bin.
            self._runs.move_to_bin(self._runs.live_ids([experiment_id], only_replaced=True))
        if with_view and experiment.tags.get(_VIEW_TAG) != _VIEW:
            self._client.set_experiment_tag(experiment_id, _VIEW_TAG, _VIEW)

        self._ready[name] = experiment_id
        return experiment_id

    def _create(self, name: str) -> "Experiment":
        location = None  # a server chooses its own
        if not self._store.server:
            location = self._store.artifacts.as_uri()
        experiment_id = self._client.create_experiment(name, location, _KIND_TAGS)
        return self._client.get_experiment(experiment_id)

    def _require_unmoved(self, experiment: "Experiment") -> None:
        """MLflow stores absolute paths, so a moved workspace would write its artifacts to the old place."""
        if self._store.server or _is_same_place(experiment.artifact_location, self._store.artifacts):
            return
        raise IndexlabError("the workspace has moved, and MLflow's paths with it.", "Run `indexlab sync --rebuild`.")

    def _restore(self, experiment: "Experiment") -> None:
        log.warning(
            "The MLflow experiment '%s' had been deleted, and was restored to take new results.", experiment.name
        )
        self._client.restore_experiment(experiment.experiment_id)
        # That also brought back the runs that a rebuild had replaced.
        restored = self._runs.live_ids([experiment.experiment_id])
        self._runs.move_to_bin(restored - mirror_state.mlflow_ids(self._session))


def _is_same_place(location: str, folder: Path) -> bool:
    return _path_in(location) in (_path_in(folder.as_uri()), str(folder))


def _path_in(uri: str) -> str:
    return unquote(uri).removeprefix("file://")

"""MLflow's experiments: which one a run belongs in, and making that one ready to take it.

An experiment is known by its id and by a tag, never by its name alone: people rename them, and two may want one name.
"""

import json
import logging
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from indexlab.errors import IndexlabError
from indexlab.tracking import saved_view, tags
from indexlab.tracking.remote import RemoteRuns
from indexlab.tracking.store import Store, or_none
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_experiments, mirror_state
from indexlab.warehouse.mirror.mirror_state import MirroredRun, StaleRun, StaleStudy

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

log = logging.getLogger("indexlab.mlflow")

_LONGEST_NAME = 240  # which leaves room for a suffix
_KIND_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_DEFAULT_NAME = "Default"  # of the experiment that every store has
_DEFAULT_ID = "0"


@dataclass(frozen=True)
class Rivals:
    """The models of one index and one experiment, which share a leaderboard."""

    index: str
    experiment: str | None

    @property
    def name(self) -> str:
        if self.experiment is None:
            return self.index
        return f"{self.index}/{self.experiment}"

    @property
    def key(self) -> str:
        return _key_of("index", self.index, self.experiment)


@dataclass(frozen=True)
class Study:
    study: str

    @property
    def name(self) -> str:
        return f"study {self.study}"

    @property
    def key(self) -> str:
        return _key_of("study", self.study)


Subject = Rivals | Study  # what one of MLflow's experiments holds


def _key_of(*names: str | None) -> str:
    """A digest, since a name could not be searched for safely."""
    return sha256(json.dumps(names).encode()).hexdigest()[:16]


class Experiments:
    """Gives experiments' ids. Each experiment is created, restored or checked once, when it is first asked for."""

    def __init__(self, session: Session, store: Store, client: "MlflowClient", runs: RemoteRuns) -> None:
        self._session = session
        self._store = store
        self._client = client
        self._runs = runs
        self._remembered = mirror_experiments.remembered_ids(session)
        self._ready: dict[Subject, str] = {}

    def of_run(self, run: StaleRun | MirroredRun) -> str:
        return self.id_of(Rivals(run.index_name, run.experiment))

    def of_study(self, study: StaleStudy) -> str:
        return self.id_of(Study(study.study))

    def id_of(self, subject: Subject) -> str:
        if subject not in self._ready:
            experiment = self._find(subject) or self._claim_name(subject)
            self._prepare(experiment, subject)
            self._ready[subject] = experiment.experiment_id
        return self._ready[subject]

    def _find(self, subject: Subject) -> "Experiment | None":
        """The experiment that already holds the subject, whatever its name is now."""
        return self._by_id(subject) or self._by_run(subject) or self._by_tag(subject)

    def _by_id(self, subject: Subject) -> "Experiment | None":
        if subject.key not in self._remembered:
            return None
        experiment = or_none(self._client.get_experiment, self._remembered[subject.key])
        if experiment is None or experiment.tags.get(tags.EXPERIMENT_KEY) != subject.key:
            return None  # another store gives the same ids to other experiments
        return experiment

    def _by_run(self, subject: Subject) -> "Experiment | None":
        """Earlier releases noted no experiment's id and set no tag, but their runs say where they are."""
        if isinstance(subject, Study):
            mlflow_id = mirror_experiments.newest_run_of_study(self._session, subject.study)
        else:
            mlflow_id = mirror_experiments.newest_run_in(self._session, subject.index, subject.experiment)
        run = or_none(self._client.get_run, mlflow_id) if mlflow_id else None
        if run is None:
            return None
        experiment = self._client.get_experiment(run.info.experiment_id)
        return experiment if _is_free_for(experiment, subject) else None

    def _by_tag(self, subject: Subject) -> "Experiment | None":
        from mlflow.entities import ViewType

        condition = f"tags.`{tags.EXPERIMENT_KEY}` = '{subject.key}'"
        found = self._client.search_experiments(ViewType.ALL, max_results=1, filter_string=condition)
        return next(iter(found), None)

    def _claim_name(self, subject: Subject) -> "Experiment":
        """The experiment of the subject's name or, where another subject has that, of `NAME (2)`."""
        name = subject.name[:_LONGEST_NAME]
        numbers = count(2)
        while True:
            experiment = self._client.get_experiment_by_name(name)
            if experiment is None:
                return self._create(name, subject)
            if experiment.experiment_id == _DEFAULT_ID and not self._store.server:
                _move_default_aside(self._client)
            elif _is_free_for(experiment, subject):
                return experiment
            else:
                name = f"{subject.name[:_LONGEST_NAME]} ({next(numbers)})"

    def _create(self, name: str, subject: Subject) -> "Experiment":
        location = None  # a server chooses its own
        if not self._store.server:
            location = self._store.artifacts.as_uri()
        experiment_id = self._client.create_experiment(name, location, _KIND_TAGS | {tags.EXPERIMENT_KEY: subject.key})
        return self._client.get_experiment(experiment_id)

    def _prepare(self, experiment: "Experiment", subject: Subject) -> None:
        experiment_id = experiment.experiment_id
        self._require_unmoved(experiment)
        if experiment.lifecycle_stage == "deleted":
            self._restore(experiment)
        elif self._store.server:
            # Someone may have restored it, and with it all that was in its bin.
            self._runs.move_to_bin(self._runs.live_ids([experiment_id], only_replaced=True))

        if tags.EXPERIMENT_KEY not in experiment.tags:
            self._client.set_experiment_tag(experiment_id, tags.EXPERIMENT_KEY, subject.key)
        if self._remembered.get(subject.key) != experiment_id:
            mirror_experiments.remember_id(self._session, subject.key, experiment_id)
        if isinstance(subject, Rivals):
            specs = mirror_experiments.ranked_specs(self._session, subject.index, subject.experiment)
            saved_view.save_view(self._client, experiment, self._runs.workspace_id, specs)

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


def recreate(store: Store, experiments: list["Experiment"]) -> None:
    """Make those that held indexlab's runs again in a workspace's new store, with people's names and notes."""
    client = store.client()
    for experiment in experiments:
        if experiment.lifecycle_stage == "deleted" or tags.EXPERIMENT_KEY not in experiment.tags:
            continue
        if experiment.name == _DEFAULT_NAME:
            _move_default_aside(client)
        unstamped = {key: text for key, text in experiment.tags.items() if not key.startswith(tags.SYNC)}
        client.create_experiment(experiment.name, store.artifacts.as_uri(), unstamped)


def _move_default_aside(client: "MlflowClient") -> None:
    """MLflow's own keeps its artifacts wherever the store was made, so it cannot be used."""
    client.rename_experiment(_DEFAULT_ID, f"{_DEFAULT_NAME} (MLflow's own)")


def _is_free_for(experiment: "Experiment", subject: Subject) -> bool:
    return experiment.tags.get(tags.EXPERIMENT_KEY, subject.key) == subject.key


def _is_same_place(location: str, folder: Path) -> bool:
    return _path_in(location) in (_path_in(folder.as_uri()), str(folder))


def _path_in(uri: str) -> str:
    return unquote(uri).removeprefix("file://")

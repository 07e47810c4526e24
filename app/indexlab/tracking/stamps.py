"""The stamp that each sync leaves on a store: a tag on one of the experiments that hold the workspace's runs."""

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Self

from indexlab.tracking import tags
from indexlab.tracking.searches import all_experiments

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment


@dataclass(frozen=True)
class Stamp:
    number: int
    token: str
    is_finished: bool
    folder: str  # of the workspace that wrote it, to tell people who that was

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None for a tag that someone has edited."""
        try:
            given = json.loads(text)
            return cls(int(given["number"]), str(given["token"]), bool(given["is_finished"]), str(given["folder"]))
        except (ValueError, TypeError, KeyError):
            return None


class Stamps:
    """One identity's stamps. There are several only where an experiment that had one has been in the bin."""

    def __init__(self, client: "MlflowClient", identity: str) -> None:
        self._client = client
        self._identity = identity
        self._tag = f"{tags.SYNC}.{identity}"

    def newest(self) -> Stamp | None:
        found = [Stamp.parse(experiment.tags[self._tag]) for experiment in self._stamped()]
        return max(filter(None, found), key=lambda stamp: (stamp.number, stamp.is_finished), default=None)

    def leave(self, stamp: Stamp) -> bool:
        """Returns False if the identity has no experiment to carry it yet."""
        experiment_ids = _live_ids(self._stamped()) or self._one_with_a_run()
        for experiment_id in experiment_ids:
            self._client.set_experiment_tag(experiment_id, self._tag, json.dumps(asdict(stamp)))
        return bool(experiment_ids)

    def _stamped(self) -> list["Experiment"]:
        return all_experiments(self._client, f"tags.`{self._tag}` LIKE '%'")

    def _one_with_a_run(self) -> list[str]:
        experiment_ids = _live_ids(all_experiments(self._client))
        if not experiment_ids:
            return []
        runs = self._client.search_runs(experiment_ids, tags.has(tags.WORKSPACE, self._identity), max_results=1)
        return [run.info.experiment_id for run in runs]


def _live_ids(experiments: list["Experiment"]) -> list[str]:
    return [each.experiment_id for each in experiments if each.lifecycle_stage == "active"]

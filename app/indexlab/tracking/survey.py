"""What a store holds under one identity, and whether that is what the warehouse wrote. It only reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote

from indexlab.tracking import searches, tags
from indexlab.tracking.searches import all_experiments
from indexlab.tracking.stamps import Stamp, Stamps
from indexlab.warehouse.mirror.sync_log import History

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


class Drift(Enum):
    NONE = auto()
    BEHIND = auto()  # the store lacks what the warehouse wrote, as when it was restored
    AHEAD = auto()  # it holds what this warehouse never wrote, as when that was restored, or a copy took over


@dataclass(frozen=True)
class SeenRun:
    """The little that a survey keeps of one of MLflow's runs, since there may be very many."""

    mlflow_id: str
    kind: str
    subject: str  # the warehouse's id of its run or study
    as_of: date | None
    token: str | None  # of the last sync that wrote to it; earlier releases left none
    is_deleted: bool
    is_finished: bool
    has_moved: bool  # to another experiment, with its model

    @classmethod
    def of(cls, run: "Run") -> Self:
        run_tags = run.data.tags
        _, _, entry_key = run_tags.get(tags.KEY, "").partition("/")
        return cls(
            mlflow_id=run.info.run_id,
            kind=run_tags.get(tags.KIND, ""),
            subject=entry_key.partition("/")[0],
            as_of=_day(run_tags.get(tags.AS_OF, "")),
            token=run_tags.get(tags.SYNC),
            is_deleted=run.info.lifecycle_stage == "deleted",
            is_finished=run.info.status == "FINISHED",
            has_moved=tags.MOVED_TO in run_tags,
        )


class Survey:
    def __init__(self, client: "MlflowClient", identity: str, history: History) -> None:
        self.client = client
        self.identity = identity
        self._history = history
        self._is_ours = tags.has(tags.WORKSPACE, identity)

    @cached_property
    def stamp(self) -> Stamp | None:
        return Stamps(self.client, self.identity).newest()

    @cached_property
    def drift(self) -> Drift:
        stamp = self.stamp
        if stamp is None:
            return self._drift_of_runs()
        if stamp.token not in self._history.tokens:
            return Drift.AHEAD
        last_finished = self._history.last_finished
        if last_finished is not None and (stamp.number, stamp.is_finished) < (last_finished, True):
            return Drift.BEHIND
        return Drift.NONE

    def holds_anything(self) -> bool:
        return self.stamp is not None or self._has_a_run_in(self._experiment_ids())

    def has_artifacts_outside(self, folder: Path) -> bool:
        """MLflow stores absolute paths, so the runs of a store that has moved still lead to its old place."""
        experiments = all_experiments(self.client)
        outside = [each.experiment_id for each in experiments if not _is_inside(each.artifact_location, folder)]
        return self._has_a_run_in(outside)

    def runs(self, with_nights: bool = True) -> Iterator[SeenRun]:
        """Those that people have deleted too, but not those in whose place the mirror has put others."""
        from mlflow.entities import ViewType

        condition = f"{self._is_ours} and tags.`{tags.KEY}` LIKE '{self.identity}/%'"
        if not with_nights:
            condition += f" and tags.`{tags.KIND}` != 'night'"
        experiment_ids = self._experiment_ids()
        if experiment_ids:
            yield from map(SeenRun.of, searches.every(self.client.search_runs, experiment_ids, condition, ViewType.ALL))

    def is_foreign(self, run: SeenRun) -> bool:
        """Whether it holds something that this warehouse never wrote."""
        if run.token is not None:
            return run.token not in self._history.tokens
        if run.subject in self._history.removed_run_ids:
            return False
        if run.kind == "study":
            return run.subject not in self._history.study_ids
        known = self._history.runs.get(run.subject)
        return known is None or (run.as_of or date.min) > known.last_date

    def _drift_of_runs(self) -> Drift:
        """With no stamp, as an earlier release left a store, the runs themselves must tell."""
        seen = {run.mlflow_id: run for run in self.runs(with_nights=False)}
        if any(self.is_foreign(run) and not run.is_deleted for run in seen.values()):
            return Drift.AHEAD
        if self._history.last_finished is not None:
            return Drift.BEHIND
        for known in self._history.runs.values():
            if known.mlflow_run_id is None:
                continue
            run = seen.get(known.mlflow_run_id)
            if run is None or (run.as_of or date.min) < (known.mlflow_date or date.min):
                return Drift.BEHIND
        return Drift.NONE

    def _experiment_ids(self) -> list[str]:
        return [experiment.experiment_id for experiment in all_experiments(self.client)]

    def _has_a_run_in(self, experiment_ids: list[str]) -> bool:
        from mlflow.entities import ViewType

        if not experiment_ids:
            return False
        return bool(self.client.search_runs(experiment_ids, self._is_ours, ViewType.ALL, max_results=1))


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None


def _is_inside(location: str, folder: Path) -> bool:
    # MLflow keeps a location as it was given: an address, or a path that may itself hold a percent sign.
    path = location.removeprefix("file://")
    return Path(path).is_relative_to(folder) or Path(unquote(path)).is_relative_to(folder)

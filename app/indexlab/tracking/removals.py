"""Removing from MLflow what was deleted or pruned in the warehouse. Doing it twice is the same as doing it once."""

import logging
import shutil
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from indexlab.tracking import searches, tags
from indexlab.tracking.model_registry import ModelRegistry
from indexlab.tracking.remote import RemoteRuns
from indexlab.tracking.store import Store
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import removals
from indexlab.warehouse.mirror.removals import Removal

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

log = logging.getLogger("indexlab.mlflow")


class Remover:
    """Runs are found by their keys, so it misses none whose id was never noted, and reaches no other workspace's."""

    def __init__(self, store: Store, client: "MlflowClient", runs: RemoteRuns, registry: ModelRegistry) -> None:
        self._store = store
        self._client = client
        self._runs = runs
        self._registry = registry
        self._may_delete_files = True

    def catch_up(self, session: Session) -> None:
        """Call this before models are registered, since a deleted one's name may be in use again."""

        for model in removals.pending_models(session):
            self._registry.remove(model)
            removals.mark_model_removed(session, model)

        pending = removals.pending_runs(session)
        if not pending:
            return
        experiments = searches.all_experiments(self._client)
        experiment_ids = [experiment.experiment_id for experiment in experiments]
        for removal in pending:
            for run in self._runs_of(removal, experiment_ids):
                self._remove(run)
            removals.mark_run_removed(session, removal)

    def _runs_of(self, removal: Removal, experiment_ids: list[str]) -> list["Run"]:
        from mlflow.entities import ViewType

        key = f"{self._runs.workspace_id}/{removal.run_id}"
        condition = f"tags.`{tags.KEY}` LIKE '{key}%'"
        found = list(searches.every(self._client.search_runs, experiment_ids, condition, ViewType.ALL))
        if removal.nights is None:
            return found
        keys = {f"{key}/{night}" for night in removal.nights}
        return [run for run in found if run.data.tags[tags.KEY] in keys]

    def _remove(self, run: "Run") -> None:
        """The client can only move a run to the bin. Its files, which are most of its size, can really be deleted."""
        if not self._store.server:
            self._delete_own_files(run.info.artifact_uri)
        elif self._may_delete_files:
            self._delete_servers_files(run.info.artifact_uri)
        if run.info.lifecycle_stage != "deleted":
            self._runs.move_to_bin([run.info.run_id])

    def _delete_own_files(self, address: str) -> None:
        folder = Path(unquote(urlsplit(address).path))
        # The store of a workspace that was copied still names the original's folders.
        if folder.parent.parent == self._store.artifacts:
            shutil.rmtree(folder.parent, ignore_errors=True)

    def _delete_servers_files(self, address: str) -> None:
        from mlflow.exceptions import MlflowException
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        try:
            get_artifact_repository(address, tracking_uri=self._store.uri).delete_artifacts()
        except (MlflowException, NotImplementedError, PermissionError):
            self._may_delete_files = False
            log.warning("MLflow did not let the removed runs' files be deleted; `mlflow gc` on its server frees them.")

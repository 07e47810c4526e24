"""MLflow's Model Registry: each version of a model once, under its own number, as a pyfunc in its run's artifacts."""

import logging
import re
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from indexlab.tracking import model_files, tags, texts
from indexlab.tracking.store import or_none
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import mirror_state
from indexlab.warehouse.results.mirror_state import MirroredVersion

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion, RegisteredModel

log = logging.getLogger("indexlab.mlflow")

CURRENT = "current"  # the alias of the active version
_REFUSED_IN_NAMES = re.compile(r"[^\w .,=+()-]|^\.")


def registered_name(model: str) -> str:
    """The model's own, unless it has characters that MLflow refuses or that would cut a `models:/` address short."""
    plain = _REFUSED_IN_NAMES.sub("_", model)
    if plain == model:
        return model
    return f"{plain}-{sha256(model.encode()).hexdigest()[:6]}"


class ModelRegistry:
    """Looks before it writes, so that doing it twice is the same as doing it once."""

    def __init__(self, client: "MlflowClient", workspace_id: str) -> None:
        self._client = client
        self._workspace_id = workspace_id

    def catch_up(self, session: Session) -> None:
        """Update each model that the registry is behind on."""
        for model, versions in mirror_state.stale_models(session).items():
            self.update(model, versions)
            mirror_state.mark_registered(session, model, versions)

    def remove(self, model: str) -> None:
        """Take a deleted model out of the registry. Versions that people added themselves stay."""
        name, registered = self._find(model)
        if registered is not None:
            self._client.delete_registered_model(name)

    def update(self, model: str, versions: list[MirroredVersion]) -> None:
        """Make the registry hold these versions, which are all that the model has, with the active one as current."""
        name, registered = self._find(model)
        if registered is None:
            self._register(name, model, versions)
            return

        run_ids = {run_id for version in versions for run_id in version.mlflow_run_ids}
        present = self._client.search_model_versions(f"name = '{name}'")
        ours = [each for each in present if tags.VERSION in each.tags]
        orphans = [each for each in ours if each.run_id not in run_ids]  # their runs were lost or rebuilt
        if orphans and len(ours) == len(present):
            self._register_anew(registered, model, versions)
            return

        # People have added versions of their own, or nothing was lost: the registered model stays.
        for orphan in orphans:
            self._client.delete_model_version(name, orphan.version)
        kept = [each for each in ours if each.run_id in run_ids]
        self._complete(name, versions, kept)
        if CURRENT in registered.aliases and not any(version.active for version in versions):
            self._client.delete_registered_model_alias(name, CURRENT)

    def _find(self, model: str) -> tuple[str, "RegisteredModel | None"]:
        """The name that this workspace may use, and the registered model of that name, if there is one."""
        name = registered_name(model)
        registered = or_none(self._client.get_registered_model, name)
        if registered is None or registered.tags.get(tags.WORKSPACE) == self._workspace_id:
            return name, registered

        own_name = f"{name}-{self._workspace_id[:8]}"
        log.warning("MLflow's registry has someone else's model '%s', so this one is '%s' there.", name, own_name)
        return own_name, or_none(self._client.get_registered_model, own_name)

    def _register(self, name: str, model: str, versions: list[MirroredVersion]) -> dict[str, int]:
        self._client.create_registered_model(name, {tags.WORKSPACE: self._workspace_id, tags.MODEL: model})
        return self._complete(name, versions, kept=[])

    def _register_anew(self, registered: "RegisteredModel", model: str, versions: list[MirroredVersion]) -> None:
        """Only a new registered model lets MLflow count the versions from 1 again. People's aliases carry over."""
        name = registered.name
        self._client.delete_registered_model(name)
        numbers = self._register(name, model, versions)
        for alias, number in registered.aliases.items():
            if alias != CURRENT and int(number) in numbers.values():
                self._client.set_registered_model_alias(name, alias, number)

    def _complete(self, name: str, versions: list[MirroredVersion], kept: list["ModelVersion"]) -> dict[str, int]:
        """Add the versions that are missing, and mark the active one. Returns each version's number in the registry."""
        numbers = {each.tags[tags.VERSION]: int(each.version) for each in kept}
        for version in versions:
            label = str(version.version)
            if label not in numbers:
                numbers[label] = self._add_version(name, version)
            if version.active:
                self._client.set_registered_model_alias(name, CURRENT, str(numbers[label]))
        return numbers

    def _add_version(self, name: str, version: MirroredVersion) -> int:
        """Returns the number that MLflow gave it, which is its own unless that was taken."""
        run_id = version.mlflow_run_ids[-1]
        source = self._upload(version, run_id)
        while True:
            created = self._client.create_model_version(
                name,
                source,
                run_id=run_id,
                tags={tags.VERSION: str(version.version)},
                description=texts.description(version.spec),
            )
            number = int(created.version)
            if number >= version.version:
                return number
            # MLflow counts by itself. This number belongs to a version that never ran, so it is used up.
            self._client.delete_model_version(name, str(number))

    def _upload(self, version: MirroredVersion, run_id: str) -> str:
        """Put the model's files among the run's artifacts, and return their address."""
        with TemporaryDirectory(prefix="indexlab-") as folder:
            model_files.write_model(Path(folder), version, run_id)
            self._client.log_artifacts(run_id, folder, model_files.FOLDER)
        artifacts = self._client.get_run(run_id).info.artifact_uri
        return f"{artifacts}/{model_files.FOLDER}"

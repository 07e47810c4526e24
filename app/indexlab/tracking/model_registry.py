"""MLflow's Model Registry: each version of a model once, and only ever under its own number."""

import logging
import re
from hashlib import sha256
from typing import TYPE_CHECKING

from indexlab.catalog.labels import CURRENT
from indexlab.tracking import model_versions, searches, tags
from indexlab.tracking.store import or_none
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_identity, note_state, registry_state
from indexlab.warehouse.mirror.registry_state import MirroredVersion

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion, RegisteredModel

log = logging.getLogger("indexlab.mlflow")

_REFUSED_IN_NAMES = re.compile(r"[^\w .,=+()-]|^\.")


def registered_name(model: str) -> str:
    """The model's own, unless it has characters that MLflow refuses or that would cut a `models:/` address short."""
    plain = _REFUSED_IN_NAMES.sub("_", model)
    if plain == model:
        return model
    return f"{plain}-{sha256(model.encode()).hexdigest()[:6]}"


class ModelRegistry:
    """Looks before it writes, so that doing it twice is the same as doing it once.

    Read people's notes back first, and write them out afterwards: a registered model may be replaced.
    """

    def __init__(self, client: "MlflowClient", workspace_id: str) -> None:
        self._client = client
        self._workspace_id = workspace_id

    def catch_up(self, session: Session) -> None:
        """Update each model that the registry is behind on."""
        stale = registry_state.stale_models(session)
        if not stale:
            return
        registered = searches.registered_models(self._client, self._workspace_id)
        for model, versions in stale.items():
            if model in registered:
                self._update(session, registered[model], versions)
            elif not all(version.was_registered for version in versions):
                self._register(session, self._free_name(model), versions)
        with session.transaction():
            registry_state.mark_registered(session, stale.keys())
            note_state.forget_sent_to_registry(session, stale.keys())

    def remove(self, model: str) -> None:
        """Take a deleted model out of the registry. Versions that people added themselves stay."""
        registered = searches.registered_models(self._client, self._workspace_id).get(model)
        if registered is None:
            return
        present = self._versions_of(registered)
        ours = [each for each in present if model_versions.is_ours(each)]
        if len(ours) == len(present):
            self._client.delete_registered_model(registered.name)
            return
        for each in ours:
            self._client.delete_model_version(registered.name, each.version)

    def _free_name(self, model: str) -> str:
        name = registered_name(model)
        own_name = f"{name}-{self._workspace_id[:8]}"
        if mirror_identity.is_a_copys(self._workspace_id):  # its original may yet want the plain name
            return own_name
        if or_none(self._client.get_registered_model, name) is None:
            return name
        log.warning("MLflow's registry has someone else's model '%s', so this one is '%s' there.", name, own_name)
        return own_name

    def _versions_of(self, registered: "RegisteredModel") -> list["ModelVersion"]:
        quote = '"' if "'" in registered.name else "'"  # someone may have renamed it
        return list(searches.every(self._client.search_model_versions, f"name = {quote}{registered.name}{quote}"))

    def _register(self, session: Session, name: str, versions: list[MirroredVersion], replace: bool = False) -> None:
        """Only a new registered model lets MLflow count from 1 again, so `replace` deletes the one that is there."""
        model = versions[0].model
        if any(version.was_registered for version in versions):
            # If this is cut short, what is missing must not look as if someone had deleted it.
            registry_state.mark_unregistered(session, model)
        if replace:
            self._client.delete_registered_model(name)
        self._client.create_registered_model(name, {tags.WORKSPACE: self._workspace_id, tags.MODEL: model})

        last_number = 0
        for version in versions:
            for _ in range(last_number + 1, version.version):
                model_versions.use_up_a_number(self._client, name, version)
            created = self._add(name, version, last_number=version.version - 1)
            if created is None:  # someone has added a version meanwhile
                _warn_of_missing(name, version)
            else:
                self._show(created, version)
            last_number = version.version

    def _update(self, session: Session, registered: "RegisteredModel", versions: list[MirroredVersion]) -> None:
        name = registered.name
        present = self._versions_of(registered)
        ours = [each for each in present if model_versions.is_ours(each)]
        may_replace = len(ours) == len(present)  # or people's own versions would go with it

        _warn_of_orphaned_aliases(registered, ours, versions)
        kept = {}
        for each in ours:
            if self._may_stay(each, versions, even_from_bin=not may_replace):
                kept[int(each.version)] = each
            elif may_replace:
                self._register(session, name, versions, replace=True)
                return
            else:
                self._client.delete_model_version(name, each.version)

        last_number = _last_number(registered, present)
        for version in versions:
            if version.version in kept or version.was_registered:
                continue
            created = self._add(name, version, last_number)
            if created is not None:
                kept[version.version] = created
                last_number = version.version
            elif may_replace:
                self._register(session, name, versions, replace=True)
                return
            else:
                last_number = _last_number(self._client.get_registered_model(name), present)

        for version in versions:
            if version.version in kept:
                self._show(kept[version.version], version)
            elif version.active or not version.was_registered:
                _warn_of_missing(name, version)
        has_active = any(version.active and version.version in kept for version in versions)
        if CURRENT in registered.aliases and not has_active:
            self._client.delete_registered_model_alias(name, CURRENT)

    def _may_stay(self, found: "ModelVersion", versions: list[MirroredVersion], even_from_bin: bool) -> bool:
        """Whether it is the version that its number says, and the run that holds its files is still there."""
        by_number = {version.version: version for version in versions}
        number = int(found.version)
        if model_versions.version_meant(found, {each.version: each.spec for each in versions}) != number:
            return False
        if found.run_id in by_number[number].mlflow_run_ids:
            return True
        source_run = or_none(self._client.get_run, found.run_id)  # it may be in the model's earlier experiment
        if source_run is None:
            return False
        return even_from_bin or source_run.info.lifecycle_stage != "deleted"

    def _add(self, name: str, version: MirroredVersion, last_number: int) -> "ModelVersion | None":
        """None if its number is used up. `last_number` is the highest that is known to be; deleted ones may be too."""
        while last_number < version.version:
            created = model_versions.create(self._client, name, version)
            last_number = int(created.version)
            if last_number != version.version:
                self._client.delete_model_version(name, created.version)
            # Asking uses a number up. Without this note, each later version would come one too late for its own.
            self._client.set_registered_model_tag(name, tags.LAST_NUMBER, str(last_number))
            if last_number == version.version:
                return created
        return None

    def _show(self, found: "ModelVersion", version: MirroredVersion) -> None:
        model_versions.link(self._client, found, version)
        if version.active:
            self._client.set_registered_model_alias(found.name, CURRENT, str(version.version))


def _last_number(registered: "RegisteredModel", present: list["ModelVersion"]) -> int:
    noted = registered.tags.get(tags.LAST_NUMBER, "")
    numbers = [int(each.version) for each in present]
    if noted.isdecimal():
        numbers.append(int(noted))
    return max(numbers, default=0)


def _warn_of_orphaned_aliases(
    registered: "RegisteredModel", ours: list["ModelVersion"], versions: list[MirroredVersion]
) -> None:
    """A restored warehouse may lack a version that programs load by an alias."""
    going = {int(each.version) for each in ours} - {version.version for version in versions}
    for alias, number in sorted(registered.aliases.items()):
        if alias != CURRENT and int(number) in going:
            log.warning(
                "This warehouse has no version %s of %s, so models:/%s@%s no longer leads to it.",
                number,
                registered.name,
                registered.name,
                alias,
            )


def _warn_of_missing(name: str, version: MirroredVersion) -> None:
    log.warning(
        "Version %d of %s is not in MLflow's registry: its number in '%s' was deleted or taken, and MLflow never gives "
        "one twice. Delete any versions that people added there, then run `indexlab sync --rebuild`.",
        version.version,
        version.model,
        name,
    )

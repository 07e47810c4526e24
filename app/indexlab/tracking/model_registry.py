"""MLflow's Model Registry: each version of a model once, as a pyfunc in its run's artifacts."""

import json
import logging
import re
from hashlib import sha256
from importlib.metadata import version as version_of
from pathlib import Path
from platform import python_version
from tempfile import TemporaryDirectory
from typing import Any

from indexlab.tracking import content

log = logging.getLogger("indexlab.mlflow")

ALIAS = "current"
_LOADER = "indexlab.frames.pyfunc"
_VERSION = "indexlab.version"
_LIBRARIES = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "pyscipopt", "scikit-learn")

Version = dict[str, Any]  # a row of mirror_state.stale_models


def registered_name(model: str) -> str:
    """The model's own, unless it has characters that MLflow refuses or that would cut a `models:/` address short."""
    plain = re.sub(r"[^\w .,=+()-]|^\.", "_", model)
    return model if plain == model else f"{plain}-{sha256(model.encode()).hexdigest()[:6]}"


class ModelRegistry:
    """Looks before it writes, so that doing it twice is the same as doing it once."""

    def __init__(self, client: Any, workspace_id: str) -> None:
        self._client, self._workspace_id = client, workspace_id

    def update(self, model: str, versions: list[Version]) -> None:
        client, (name, found) = self._client, self._find(model)
        aliases = dict(found.aliases) if found else {}
        present = client.search_model_versions(f"name = '{name}'") if found else []
        runs = {run for version in versions for run in version["mlflow_run_ids"]}
        orphans = [each for each in present if _VERSION in each.tags and each.run_id not in runs]
        if orphans and all(_VERSION in each.tags for each in present):
            # Their runs were lost or rebuilt. Only a new model lets MLflow count the versions from 1 again.
            client.delete_registered_model(name)
            found, present = None, []
        else:
            for orphan in orphans:
                client.delete_model_version(name, orphan.version)
        if not found:
            client.create_registered_model(name, {content.WORKSPACE_TAG: self._workspace_id, "indexlab.model": model})

        numbers = {each.tags.get(_VERSION): int(each.version) for each in present if each.run_id in runs}
        for version in (each for each in versions if str(each["version"]) not in numbers):
            numbers[str(version["version"])] = self._add(name, version)
        for alias, number in aliases.items() if not found else ():  # people's own
            if alias != ALIAS and int(number) in numbers.values():
                client.set_registered_model_alias(name, alias, number)
        if active := [numbers[str(each["version"])] for each in versions if each["active"]]:
            client.set_registered_model_alias(name, ALIAS, str(active[0]))
        elif found and ALIAS in aliases:
            client.delete_registered_model_alias(name, ALIAS)

    def _find(self, model: str) -> tuple[str, Any]:
        """The name that this workspace may use, and the registered model of that name, if there is one."""
        name = registered_name(model)
        found = self._get(name)
        if found is None or found.tags.get(content.WORKSPACE_TAG) == self._workspace_id:
            return name, found
        own = f"{name}-{self._workspace_id[:8]}"
        log.warning("MLflow's registry has someone else's model '%s', so this one is '%s' there.", name, own)
        return own, self._get(own)

    def _get(self, name: str) -> Any:
        from mlflow.exceptions import MlflowException

        try:
            return self._client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def _add(self, name: str, version: Version) -> int:
        client, run = self._client, version["mlflow_run_ids"][-1]
        with TemporaryDirectory(prefix="indexlab-") as folder:
            _save(Path(folder), version, run)
            client.log_artifacts(run, folder, "model")
        source = f"{client.get_run(run).info.artifact_uri}/model"
        tags, description = {_VERSION: str(version["version"])}, content.description(version["spec"])
        while True:
            number = int(client.create_model_version(name, source, run, tags, description=description).version)
            if number >= version["version"]:
                return number
            client.delete_model_version(name, str(number))  # that version never ran, and its number stays unused


def _save(folder: Path, version: Version, run: str) -> None:
    """Written by hand: MLflow's own `log_model` starts a process to find the requirements."""
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    params = [ParamSpec(name, "double", None) for name in ("risk_scale", "tuned_value", "fund_value")]
    params.append(ParamSpec("first_rebalance", "string", str(version["first_rebalance"])))
    # No input schema, since the columns are the caller's tickers.
    signature = ModelSignature(
        None, Schema([ColSpec("string", "ticker"), ColSpec("double", "weight")]), ParamSchema(params)
    )
    model = Model("model", run, signature=signature, metadata={"indexlab": version_of("indexlab")})
    model.add_flavor("python_function", loader_module=_LOADER, data="spec.json", python_version=python_version())
    model.save(folder / "MLmodel")
    (folder / "spec.json").write_text(json.dumps(json.loads(version["spec"]), indent=1), "utf-8")
    # Not indexlab itself: under that name a package index might offer a stranger's code.
    pins = ["# Install indexlab from your own copy.", *(f"{name}=={version_of(name)}" for name in _LIBRARIES)]
    (folder / "requirements.txt").write_text("\n".join(pins) + "\n", "utf-8")

"""A model's version as the files of an MLflow pyfunc."""

import json
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING

from indexlab.catalog.yaml_text import yaml_of
from indexlab.plugins.code import CODE_FILE
from indexlab.tracking.wheel import own_wheel
from indexlab.warehouse.mirror.registry_state import MirroredVersion

if TYPE_CHECKING:
    from mlflow.models import ModelSignature

FOLDER = "model"  # among its run's artifacts
_LOADER = "indexlab.frames.pyfunc"
_SPEC_FILE = "spec.json"
_ENVIRONMENT_FILES = {"virtualenv": "python_env.yaml", "conda": "conda.yaml"}
_LIBRARIES = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "pyscipopt", "scikit-learn")


def write_model(folder: Path, version: MirroredVersion) -> None:
    """Write the files directly, since MLflow's own `log_model` starts a process to find the requirements."""
    from mlflow.models import Model

    model = Model(
        artifact_path=FOLDER,
        run_id=version.mlflow_run_id,
        signature=_signature(version),
        metadata={"indexlab": installed_version("indexlab")},
    )
    model.add_flavor(
        "python_function",
        loader_module=_LOADER,
        data=_SPEC_FILE,
        env=dict(_ENVIRONMENT_FILES),
        python_version=python_version(),
    )
    model.save(folder / "MLmodel")
    (folder / _SPEC_FILE).write_text(json.dumps(version.spec.keys, indent=1), "utf-8")
    if version.code:
        (folder / CODE_FILE).write_text(version.code.text, "utf-8")
    _write_environment(folder)


def _signature(version: MirroredVersion) -> "ModelSignature":
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    params = [
        ParamSpec("risk_scale", "double", default=None),
        ParamSpec("tuned_value", "double", default=None),
        ParamSpec("fund_value", "double", default=None),
        ParamSpec("first_rebalance", "string", default=str(version.first_rebalance)),
    ]
    return ModelSignature(
        inputs=None,  # the columns are the caller's tickers
        outputs=Schema([ColSpec("string", "ticker"), ColSpec("double", "weight")]),
        params=ParamSchema(params),
    )


def _write_environment(folder: Path) -> None:
    """What `mlflow models predict` and `serve` install. indexlab is named only as a file, never as a package."""
    wheel = own_wheel()
    (folder / wheel.file_name).write_bytes(wheel.content)
    pins = _pins()
    packages = [*pins, f"mlflow=={installed_version('mlflow')}", f"./{wheel.file_name}"]

    virtualenv = {"python": python_version(), "build_dependencies": [], "dependencies": packages}
    conda = {
        "name": "indexlab-model",
        "channels": ["conda-forge"],
        "dependencies": [f"python={python_version()}", "pip", {"pip": packages}],
    }
    (folder / _ENVIRONMENT_FILES["virtualenv"]).write_text(yaml_of(virtualenv), "utf-8")
    (folder / _ENVIRONMENT_FILES["conda"]).write_text(yaml_of(conda), "utf-8")
    # MLflow checks this file against what is installed, wherever the model is loaded.
    requirements = ["# Install indexlab from the wheel in this folder, or from your own copy.", *pins]
    (folder / "requirements.txt").write_text("\n".join(requirements) + "\n", "utf-8")


@cache
def _pins() -> list[str]:
    return [f"{name}=={installed_version(name)}" for name in _LIBRARIES]

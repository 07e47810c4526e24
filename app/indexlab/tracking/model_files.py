"""A model's version as the files of an MLflow pyfunc."""

import json
from importlib.metadata import version as installed_version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING

from indexlab.warehouse.results.mirror_state import MirroredVersion

if TYPE_CHECKING:
    from mlflow.models import ModelSignature

FOLDER = "model"  # among its run's artifacts
_LOADER = "indexlab.frames.pyfunc"
_SPEC_FILE = "spec.json"
_LIBRARIES = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "pyscipopt", "scikit-learn")


def write_model(folder: Path, version: MirroredVersion, mlflow_run_id: str) -> None:
    """Write the files directly, since MLflow's own `log_model` starts a process to find the requirements."""
    from mlflow.models import Model

    model = Model(
        artifact_path=FOLDER,
        run_id=mlflow_run_id,
        signature=_signature(version),
        metadata={"indexlab": installed_version("indexlab")},
    )
    model.add_flavor(
        "python_function",
        loader_module=_LOADER,
        data=_SPEC_FILE,
        python_version=python_version(),
    )
    model.save(folder / "MLmodel")
    (folder / _SPEC_FILE).write_text(json.dumps(version.spec.keys, indent=1), "utf-8")
    (folder / "requirements.txt").write_text(_requirements(), "utf-8")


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


def _requirements() -> str:
    # Not indexlab itself: under that name a package index might offer a stranger's code.
    lines = ["# Install indexlab from your own copy."]
    lines += [f"{name}=={installed_version(name)}" for name in _LIBRARIES]
    return "\n".join(lines) + "\n"

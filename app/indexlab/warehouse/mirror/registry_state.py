"""What MLflow's Model Registry has been told of each version, and what it still lacks."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from indexlab.catalog.stored import StoredSpec
from indexlab.plugins.code import Code
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import codes

_MIRRORED = """
    SELECT
        model,
        version,
        arg_max(first_rebalance, created_job) AS first_rebalance,
        arg_max(run_id, created_job) AS run_id,
        arg_max(mlflow_run_id, created_job) AS mlflow_run_id,
        list(mlflow_run_id) AS mlflow_run_ids
    FROM store.runs
    WHERE mlflow_run_id NOTNULL
    GROUP BY model, version
"""


@dataclass(frozen=True)
class MirroredVersion:
    """A version of a model, of which MLflow has at least one run."""

    model: str
    version: int
    spec: StoredSpec
    code: Code | None  # of its plug-in
    active: bool
    was_registered: bool  # then, if the registry lacks it, someone deleted it there
    first_rebalance: date  # this and the next two are of its latest run
    run_id: str
    mlflow_run_id: str
    mlflow_run_ids: list[str]


def stale_models(session: Session) -> dict[str, list[MirroredVersion]]:
    """For each model that the registry is behind on, all its mirrored versions, oldest first."""
    rows = session.records(
        f"""SELECT mirrored.*, spec, code_digest, active, mlflow_alias NOTNULL AS was_registered
        FROM ({_MIRRORED}) mirrored JOIN store.models USING (model, version)
        QUALIFY bool_or(mlflow_alias IS DISTINCT FROM active OR mlflow_link IS DISTINCT FROM mlflow_run_id)
            OVER (PARTITION BY model)
        ORDER BY model, version"""
    )
    by_model = defaultdict(list)
    for row in rows:
        row["spec"] = StoredSpec(row["spec"])
        row["code"] = None
        if row.pop("code_digest"):
            row["code"] = codes.codes_of(session, row["model"], row["version"])[-1]
        by_model[row["model"]].append(MirroredVersion(**row))
    return dict(by_model)


def mark_registered(session: Session, models: Collection[str]) -> None:
    session.execute(
        f"""UPDATE store.models SET mlflow_alias = active, mlflow_link = mirrored.mlflow_run_id
        FROM ({_MIRRORED}) mirrored
        WHERE models.model = mirrored.model AND models.version = mirrored.version AND models.model IN ?""",
        list(models),
    )


def mark_unregistered(session: Session, model: str) -> None:
    """Have all the model's versions registered, as if for the first time."""
    session.update("models", {"model": model}, mlflow_alias=None)


def mark_in_doubt(session: Session, model: str) -> None:
    """Have the model's versions in the registry checked. Those that someone deleted there stay deleted."""
    session.update("models", {"model": model}, mlflow_link=None)


def all_versions(session: Session) -> dict[str, dict[int, StoredSpec]]:
    """Each model's specs by their numbers."""
    specs: dict[str, dict[int, StoredSpec]] = defaultdict(dict)
    for model, version, text in session.rows("SELECT model, version, spec FROM store.models"):
        specs[model][version] = StoredSpec(text)
    return dict(specs)


def active_versions(session: Session) -> dict[str, int]:
    return dict(session.rows("SELECT model, version FROM store.models WHERE active"))


def study_specs(session: Session, model: str) -> list[StoredSpec]:
    return [StoredSpec(text) for text in session.column("SELECT spec FROM store.studies WHERE model = ?", model)]

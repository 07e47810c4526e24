"""Copying, backing up and restoring a workspace as people do, and seeing what a store holds."""

import shutil

from indexlab import Workspace
from indexlab.tracking.store import Store
from tests.support import DAYS, SMALL, model

BACKUP_FILES = ("warehouse.duckdb", "indexlab.toml")
FUND = model("fund", "equal_weight")


def with_a_night(space):
    space.add_models(FUND)
    assert space.run(DAYS[100]).mlflow_error is None
    return space


def keep(folder):
    shutil.copytree(folder, folder.with_name("kept"))


def put_back(folder):
    """Give a test what `keep` saw. It is at the same path, since anywhere else a workspace would be a copy."""
    shutil.rmtree(folder)
    return shutil.copytree(folder.with_name("kept"), folder)


def restate(space):
    levels = SMALL.benchmark.copy()
    levels.loc[90, "level"] *= 1.01
    space.import_benchmark(levels, "idx")


def copy_of(space, name="copy"):
    return Workspace(shutil.copytree(space.path, space.path.with_name(name)))


def back_up(space, name="backup"):
    """The manual's backup. It is a workspace too, which is the manual's restore to an empty folder."""
    folder = space.path.with_name(name)
    folder.mkdir()
    for file in BACKUP_FILES:
        shutil.copy(space.path / file, folder)
    return Workspace(folder)


def restore_in_place(space, backup):
    shutil.rmtree(space.path / ".private")
    for file in BACKUP_FILES:
        shutil.copy(backup.path / file, space.path)


def client_of(space, server=None):
    return Store(space.path / "mlflow", server).client()


def mlflow_id(space, name="fund"):
    query = "SELECT mlflow_run_id FROM run_history WHERE model = ? AND status = 'current'"
    return space.sql(query, [name]).iloc[0, 0]


def verdict(space):
    """The row of `status` on MLflow."""
    return space.status().set_index("check").loc["mlflow"]


def holdings_of(client, name="fund"):
    """All that a store has from the workspace whose model has this name in the registry, the bin included."""
    from mlflow.entities import ViewType

    is_theirs = "tags.`indexlab.workspace` = '{}'".format(client.get_registered_model(name).tags["indexlab.workspace"])
    experiment_ids = [each.experiment_id for each in client.search_experiments(ViewType.ALL)]
    runs = client.search_runs(experiment_ids, is_theirs, ViewType.ALL)
    models = client.search_registered_models(is_theirs)
    versions = [version for each in models for version in client.search_model_versions(f"name = '{each.name}'")]
    return {
        "runs": {run.info.run_id: (run.info.lifecycle_stage, run.data.tags, repr(run.data.metrics)) for run in runs},
        "models": {each.name: (each.aliases, each.tags, each.description) for each in models},
        "versions": {(each.name, each.version): (each.run_id, each.source, each.tags) for each in versions},
    }


def registered(client):
    return sorted(each.name for each in client.search_registered_models())

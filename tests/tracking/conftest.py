import shutil

import pytest

from indexlab.tracking.store import Store


@pytest.fixture
def quick_stores(monkeypatch, mlflow_store):
    """A store that has to be made afresh is copied, which saves the seconds of MLflow's migrations."""
    monkeypatch.setattr(Store, "_create", lambda store: shutil.copytree(mlflow_store, store.folder, dirs_exist_ok=True))


@pytest.fixture
def server(mirrored, monkeypatch):
    """The workspace's store, named as a server is."""
    address = f"sqlite:///{mirrored.path}/mlflow/mlflow.db"
    monkeypatch.chdir(mirrored.path)  # such a server keeps its artifacts in the current folder
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    return address

import shutil

import pytest

from indexlab.tracking.store import Store


@pytest.fixture
def quick_stores(monkeypatch, mlflow_store):
    """A store that has to be made afresh is copied, which saves the seconds of MLflow's migrations."""
    monkeypatch.setattr(Store, "_create", lambda store: shutil.copytree(mlflow_store, store.folder, dirs_exist_ok=True))


@pytest.fixture
def server(tmp_path, mlflow_store, monkeypatch):
    """The address of an empty store that every workspace of the test shares, as they would a server."""
    folder = shutil.copytree(mlflow_store, tmp_path / "server")
    address = f"sqlite:///{folder}/mlflow.db"
    monkeypatch.chdir(folder)  # such a server keeps its artifacts in the current folder
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    return address

"""The workspace's own store, which follows the workspace through moves, copies and restores."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from indexlab import IndexlabError, Workspace
from indexlab.settings import MlflowSettings
from indexlab.tracking.store import Store
from tests.support import DAYS, assert_mirrored, model, new_workspace
from tests.tracking.copying import (
    back_up,
    client_of,
    copy_of,
    keep,
    mlflow_id,
    put_back,
    registered,
    restore_in_place,
    verdict,
    with_a_night,
)

pytestmark = pytest.mark.usefixtures("quick_stores")


@pytest.fixture(scope="module")
def first_night(tmp_path_factory, loaded, mlflow_store):
    site = tmp_path_factory.mktemp("own") / "site"
    space = new_workspace(site / "home", loaded, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    with_a_night(space)
    keep(site)
    return site


@pytest.fixture
def space(first_night):
    return Workspace(put_back(first_night) / "home")


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_copy_follows_with_its_notes_and_writes_nothing_to_the_old_place(space):
    client_of(space).set_tag(mlflow_id(space), "reviewed", "yes")
    before = files_in(space.path)
    copy = copy_of(space)
    assert verdict(copy)["ok"]
    assert copy.run(DAYS[101]).mlflow_error is None
    assert_mirrored(copy)
    assert verdict(copy)["detail"] == "up to date"
    assert client_of(copy).get_run(mlflow_id(copy)).data.tags["reviewed"] == "yes"
    assert files_in(space.path) == before


@pytest.mark.thorough
def test_after_a_move_even_an_idle_job_makes_the_models_load_from_the_new_place(space, monkeypatch):
    moved = Workspace(space.path.rename(space.path.with_name("new place #1")))
    assert set(moved.run(DAYS[100]).models["outcome"]) == {"unchanged"}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Store(moved.path / "mlflow", None).uri)
    import mlflow.pyfunc

    weights = mlflow.pyfunc.load_model("models:/fund@current").predict(*moved.model_input("fund"))
    assert weights["weight"].sum() == pytest.approx(1)
    assert not space.path.exists()


def test_a_store_that_is_ahead_loses_what_the_warehouse_never_had(space):
    backup = back_up(space)
    space.add_models(model("later", "equal_weight", window=70))
    space.run(DAYS[101])
    restore_in_place(space, backup)
    assert "ahead of the warehouse" in verdict(space)["detail"]
    space.sync()
    assert_mirrored(space)
    assert registered(client_of(space)) == ["fund"]
    assert verdict(space)["ok"]


@pytest.mark.thorough
def test_a_job_mends_a_store_that_is_behind(space):
    yesterday = shutil.copytree(space.path / "mlflow", space.path.with_name("yesterday"))
    space.run(DAYS[140])
    shutil.rmtree(space.path / "mlflow")
    yesterday.rename(space.path / "mlflow")
    assert "behind the warehouse" in verdict(space)["detail"]
    space.run(DAYS[141])
    assert_mirrored(space)


@pytest.mark.thorough
def test_a_store_of_another_schema_revision_is_named_and_a_rebuild_replaces_it(space):
    with closing(sqlite3.connect(space.path / "mlflow" / "mlflow.db", isolation_level=None)) as store:
        store.execute("UPDATE alembic_version SET version_num = 'f00dfeed0000'")
    assert "schema revision f00dfeed0000" in verdict(space)["detail"]
    with pytest.raises(IndexlabError, match=r"schema revision f00dfeed0000.*sync --rebuild"):
        space.sync()
    space.sync(rebuild=True)
    assert_mirrored(space)
    assert verdict(space)["ok"]


@pytest.mark.thorough
def test_a_rebuild_keeps_what_people_have_just_written(space):
    client = client_of(space)
    client.set_tag(mlflow_id(space), "reviewed", "yes")
    client.set_registered_model_alias("fund", "champion", "1")
    space.sync(rebuild=True)
    assert client.get_run(mlflow_id(space)).data.tags["reviewed"] == "yes"
    assert client.get_model_version_by_alias("fund", "champion").run_id == mlflow_id(space)


@pytest.mark.thorough
def test_no_rebuild_destroys_a_store_that_was_set_aside(space):
    for text in ("first", "second"):
        (space.path / "mlflow" / "mine.txt").write_text(text)
        space.sync(rebuild=True)
    assert (space.path / "mlflow.previous" / "mine.txt").read_text() == "first"
    assert (space.path / "mlflow.previous.2" / "mine.txt").read_text() == "second"


@pytest.mark.parametrize("owner", ["home", "other"])
@pytest.mark.parametrize("setting", [None, "http://127.0.0.1:5000"])
def test_a_workspaces_store_in_the_environment_is_no_server(space, monkeypatch, owner, setting):
    copy_of(space, "other")
    monkeypatch.chdir(space.path.parent)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{owner}/mlflow/mlflow.db")  # as set_tracking_uri does
    assert Store.of(space.path, MlflowSettings(tracking_uri=setting)).server == setting

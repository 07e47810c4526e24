"""A number in the registry never names another version, and a version leads to its latest run."""

import json
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.support import DAYS, SMALL, model
from tests.tracking.store_view import StoreView

THEIRS = "someone's own"


@pytest.fixture
def store(mirrored):
    view = StoreView(mirrored)
    add_version(view, 1)
    return view


def add_version(store, number, run=True):
    """Its window is 60 more than its number."""
    store.space.add_models(model("fund", "equal_weight", window=60 + number))
    if run:
        assert store.space.run(DAYS[90]).mlflow_error is None


def add_theirs(store):
    return store.client.create_model_version("fund", "elsewhere").version


def folder_of(version):
    return Path(unquote(version.source).removeprefix("file://"))


def offered(store):
    """By its number in the registry, the version whose spec each would load."""
    found = {}
    for each in store.client.search_model_versions("name = 'fund'"):
        if each.source == "elsewhere":
            found[int(each.version)] = THEIRS
        else:
            found[int(each.version)] = json.loads((folder_of(each) / "spec.json").read_text())["window"] - 60
    return found


def test_a_deleted_version_does_not_come_back_under_a_later_number(store):
    add_version(store, 2)
    store.client.delete_model_version("fund", "1")
    add_version(store, 3)
    assert offered(store) == {2: 2, 3: 3}
    assert store.aliases() == {"current": 3}


def test_a_version_whose_number_someone_took_is_skipped_with_a_warning(store, caplog):
    add_theirs(store)
    add_version(store, 2)
    assert "Version 2 of fund is not in MLflow's registry" in caplog.text
    assert store.aliases() == {}
    add_version(store, 3)
    assert offered(store) == {1: 1, 2: THEIRS, 3: 3}


@pytest.mark.thorough
def test_a_number_that_someone_used_up_is_won_back_with_the_aliases(store):
    store.client.set_registered_model_alias("fund", "champion", "1")
    store.client.delete_model_version("fund", add_theirs(store))
    add_version(store, 2)
    assert offered(store) == {1: 1, 2: 2}
    assert store.aliases() == {"champion": 1, "current": 2}


@pytest.mark.thorough
def test_a_deleted_registered_model_returns_with_the_next_version(store):
    store.client.delete_registered_model("fund")
    add_version(store, 2, run=False)
    add_version(store, 3)
    assert offered(store) == {1: 1, 3: 3}


@pytest.mark.thorough
def test_a_rebuild_on_a_server_keeps_the_numbers_beside_peoples_own_versions(mirrored, server):
    store = StoreView(mirrored, server)
    add_version(store, 1)
    add_theirs(store)
    mirrored.sync(rebuild=True)
    assert offered(store) == {1: 1, 2: THEIRS}
    assert store.client.get_model_version_by_alias("fund", "current").tags["indexlab.mlflow_run_id"] == store.run_id()


def test_a_version_that_a_release_registered_under_a_wrong_number_is_mended(store):
    first = store.client.get_model_version("fund", "1")
    store.client.delete_model_version("fund", "1")
    store.client.create_model_version("fund", first.source, first.run_id, {"indexlab.version": "1"})
    store.client.set_registered_model_alias("fund", "current", "2")
    store.client.set_registered_model_alias("fund", "champion", "2")
    store.space.sync()
    assert offered(store) == {1: 1}
    assert store.aliases() == {"champion": 1, "current": 1}


@pytest.mark.thorough
def test_a_deleted_models_numbers_stay_unused_when_its_name_is_added_again(store):
    store.space.alias_model("fund", "champion")
    store.space.retire_models("fund")
    store.space.delete_models("fund", yes=True)
    add_version(store, 2)
    assert offered(store) == {2: 2}
    assert store.aliases() == {"current": 2}


@pytest.mark.thorough
def test_the_alias_current_is_put_back(store):
    add_version(store, 2)
    store.client.set_registered_model_alias("fund", "current", "1")
    store.space.sync()
    assert store.aliases() == {"current": 2}


@pytest.mark.parametrize("change", ["restatement", "experiment"])
def test_a_version_keeps_its_number_and_leads_to_the_current_run(store, change):
    first = store.run_id()
    if change == "restatement":
        levels = SMALL.benchmark.copy()
        levels.loc[85, "level"] *= 1.01
        store.space.import_benchmark(levels, "idx")
        store.space.run(DAYS[90])
    else:
        store.space.add_models(model("fund", "equal_weight", window=61, experiment="live"))

    current = store.run_id()
    version = store.client.get_model_version_by_alias("fund", "current")
    assert current != first
    assert int(version.version) == 1
    assert version.tags["indexlab.mlflow_run_id"] == current
    assert f"(#/runs/{current})" in version.description
    assert f"run_id: {current}" in (folder_of(version) / "MLmodel").read_text()

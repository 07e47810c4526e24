"""Copies, moves and restores of a workspace that mirrors to a shared store."""

import shutil
from contextlib import chdir

import pytest

from indexlab import InputError, Workspace
from indexlab.settings import read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs import nightly
from tests.support import DAYS, assert_mirrored, cli, model, new_workspace
from tests.tracking.copying import (
    FUND,
    back_up,
    client_of,
    copy_of,
    holdings_of,
    keep,
    mlflow_id,
    put_back,
    registered,
    restate,
    restore_in_place,
    verdict,
    with_a_night,
)


@pytest.fixture(scope="module")
def first_night(tmp_path_factory, loaded, mlflow_store):
    """A folder with the shared store, and with the workspace `production` after its first night."""
    site = tmp_path_factory.mktemp("copies") / "site"
    shutil.copytree(mlflow_store, site / "server")
    settings = f'[mlflow]\ntracking_uri = "sqlite:///{site}/server/mlflow.db"\n'
    with chdir(site):  # such a store keeps its artifacts in the current folder
        with_a_night(new_workspace(site / "production", loaded, settings))
    keep(site)
    return site


@pytest.fixture
def production(first_night):
    return Workspace(put_back(first_night) / "production")


@pytest.fixture
def server(production):
    return read_settings(production.path).mlflow.tracking_uri


@pytest.fixture
def client(production, server):
    return client_of(production, server)


@pytest.mark.thorough
def test_a_copy_leaves_the_original_alone_whatever_it_does(production, client):
    client.set_registered_model_alias("fund", "champion", "1")
    before = holdings_of(client)
    copy = copy_of(production)

    restate(copy)
    assert copy.run(DAYS[101]).mlflow_error is None
    copy.add_models([FUND | {"window": 70}, model("idea", "equal_weight", window=80)])
    copy.run(DAYS[101])
    copy.alias_model("fund@2", "champion")
    copy.tag_model("fund", {"owner": "the copy"})
    copy.sync(rebuild=True)
    copy.prune(older_than=0, yes=True)
    copy.retire_models("fund")
    copy.delete_models("fund", yes=True)

    assert holdings_of(client) == before
    assert "idea" not in registered(client)  # the original may yet want that name
    assert verdict(production)["ok"]


def test_a_copy_fails_status_until_it_is_told_that_it_is_one(production, caplog):
    copy = copy_of(production)
    assert f"it is at {copy.path} and was at {production.path}" in verdict(copy)["detail"]
    copy.sync()
    assert "sync --as-copy" in caplog.text
    assert not verdict(copy)["ok"]
    assert cli(copy.path, "sync", "--as-copy").returncode == 0
    assert verdict(copy)["ok"]


def test_a_copy_that_prunes_takes_in_none_of_the_originals_later_notes(production, client):
    copy = copy_of(production)
    client.set_registered_model_alias("fund", "champion", "1")
    copy.prune(older_than=0, yes=True)
    assert copy.sql("FROM store.aliases").empty


def test_a_restore_as_a_drill_harms_nothing(production, client):
    drill = back_up(production)
    production.run(DAYS[101])
    before = holdings_of(client)
    drill.sync(rebuild=True)
    assert holdings_of(client) == before
    assert verdict(production)["ok"]
    assert not verdict(drill)["ok"]


def test_a_backup_at_the_same_path_is_a_new_place(production):
    restore_in_place(production, back_up(production))
    assert "restored" in verdict(production)["detail"]


def test_a_moved_original_goes_on_with_its_runs_after_taking_over(production, server):
    run_id = mlflow_id(production)
    moved = Workspace(production.path.rename(production.path.with_name("moved")))
    assert moved.sync(take_over=True) == 0
    moved.run(DAYS[101])
    assert mlflow_id(moved) == run_id
    assert_mirrored(moved, server)
    assert verdict(moved)["ok"]


@pytest.mark.thorough
def test_taking_over_late_removes_what_was_mirrored_as_a_copy(production, client, server):
    run_id = mlflow_id(production)
    moved = Workspace(production.path.rename(production.path.with_name("moved")))
    moved.run(DAYS[101])
    moved.sync(take_over=True)
    assert mlflow_id(moved) == run_id
    assert registered(client) == ["fund"]
    assert_mirrored(moved, server)


@pytest.mark.thorough
def test_a_restored_original_that_takes_over_bins_what_it_never_had(production, client, server, caplog):
    backup = back_up(production)
    production.add_models([model("later", "equal_weight", window=70), FUND | {"window": 70}])
    production.run(DAYS[101])
    production.alias_model("fund", "challenger")
    restore_in_place(production, backup)
    production.sync(take_over=True)
    assert "no version 2 of fund, so models:/fund@challenger no longer leads to it" in caplog.text
    assert_mirrored(production, server)
    assert registered(client) == ["fund"]
    assert verdict(production)["ok"]


@pytest.mark.thorough
def test_a_snapshot_of_the_whole_folder_is_found_out_though_its_jobs_have_the_same_numbers(production, client):
    snapshot = copy_of(production, "snapshot")
    production.run(DAYS[101])
    before = holdings_of(client)
    shutil.rmtree(production.path)
    snapshot.path.rename(production.path)

    assert "a job that this warehouse never ran" in verdict(production)["detail"]
    assert production.run(DAYS[102]).job_id == 2
    assert holdings_of(client) == before
    assert not verdict(production)["ok"]


@pytest.mark.thorough
def test_the_holder_that_was_taken_over_steps_aside_and_says_so(production, client, monkeypatch):
    successor = copy_of(production)
    successor.sync(take_over=True)
    before = holdings_of(client)
    assert f"from the workspace at {successor.path}" in verdict(production)["detail"]

    alerts = []
    monkeypatch.setattr(nightly, "send_alert", lambda address, name, event, messages: alerts.extend(messages))
    with (production.path / "indexlab.toml").open("a") as settings:
        settings.write('[alerts]\nwebhook = "http://127.0.0.1/"\n')
    nightly.run_night(Warehouse(production.path), read_settings(production.path))
    assert any("sync --take-over" in alert for alert in alerts)
    assert holdings_of(client) == before
    assert verdict(successor)["ok"]


@pytest.mark.thorough
def test_a_copy_that_has_moved_takes_over_its_own_runs_and_never_its_originals(production, client):
    copy = copy_of(production)
    copy.sync(as_copy=True)
    run_id = mlflow_id(copy)
    moved = Workspace(copy.path.rename(copy.path.with_name("moved")))
    for _ in range(2):
        moved.sync(take_over=True)
    assert mlflow_id(moved) == run_id
    assert verdict(production)["ok"]


@pytest.mark.thorough
def test_a_workspace_that_nothing_gives_away_can_be_told_that_it_is_a_copy(production, client):
    before = holdings_of(client)
    production.sync(as_copy=True)
    production.run(DAYS[101])
    assert holdings_of(client) == before
    assert verdict(production)["ok"]


@pytest.mark.thorough
def test_a_store_that_was_restored_is_found_behind_and_mended(production, server):
    database = production.path.with_name("server") / "mlflow.db"
    yesterday = database.read_bytes()
    production.add_models(model("later", "equal_weight", window=70))
    production.run(DAYS[140])
    database.write_bytes(yesterday)
    assert "behind the warehouse" in verdict(production)["detail"]
    production.sync()
    assert_mirrored(production, server)
    assert verdict(production)["ok"]


def test_both_answers_at_once_are_refused(space):
    with pytest.raises(InputError, match="--as-copy: cannot go with --take-over"):
        space.sync(as_copy=True, take_over=True)

"""The mirror after restatements, and after what people and accidents do to its store."""

import shutil

import pytest

from indexlab import Workspace
from indexlab.tracking.remote import RemoteRuns
from tests.support import DAYS, SMALL, assert_mirrored, mlflow_runs, model
from tests.tracking.artifacts import read_artifact


@pytest.fixture
def one_night(mirrored):
    """A workspace whose model `m` has had one night."""
    mirrored.add_models(model("m", "equal_weight"))
    mirrored.run(DAYS[100])
    return mirrored


def test_results_can_be_read_while_the_mirror_writes(one_night, monkeypatch):
    seen = []
    log = RemoteRuns.log

    def read_and_log(*arguments):
        seen.append(Workspace(one_night.path).sql("SELECT max(date) FROM portfolio_returns").iloc[0, 0])
        log(*arguments)

    monkeypatch.setattr(RemoteRuns, "log", read_and_log)
    one_night.run(DAYS[101])
    assert seen[0] == DAYS[101]


def test_a_sync_that_fails_halfway_is_finished_without_duplicates(one_night, monkeypatch):
    def refuse(*arguments):
        raise ConnectionError("gone")

    one_night.add_models(model("new", "equal_weight", window=70))
    with monkeypatch.context() as patch:
        patch.setattr(RemoteRuns, "_log_input", refuse)
        assert "is not up to date: gone." in one_night.run(DAYS[101]).mlflow_error
    assert one_night.run(DAYS[101]).mlflow_error is None
    assert_mirrored(one_night)


def test_a_restated_run_is_marked_and_succeeded_by_a_new_one(one_night):
    levels = SMALL.benchmark.copy()
    levels.loc[90, "level"] *= 1.01
    one_night.import_benchmark(levels, "idx")
    one_night.run(DAYS[101])
    runs = mlflow_runs(one_night)[1]
    assert runs["m (superseded)"].data.tags["indexlab.status"] == "superseded"
    assert "Superseded: " in read_artifact(runs["m (superseded)"], "tear_sheet.html")
    assert runs["m"].data.metrics["tracking_error"] == one_night.leaderboard()["tracking_error"].item()


def test_a_description_that_someone_edited_stays(one_night):
    client, runs = mlflow_runs(one_night)
    client.set_tag(runs["m"].info.run_id, "mlflow.note.content", "mine")
    one_night.run(DAYS[101])
    assert mlflow_runs(one_night)[1]["m"].data.tags["mlflow.note.content"] == "mine"


def test_a_run_in_an_experiment_that_someone_renamed_goes_on(one_night):
    client, runs = mlflow_runs(one_night)
    client.rename_experiment(runs["m"].info.experiment_id, "renamed")
    assert one_night.run(DAYS[101]).mlflow_error is None
    assert client.get_run(runs["m"].info.run_id).data.tags["indexlab.as_of"] == f"{DAYS[101]:%F}"


@pytest.mark.thorough
def test_deleting_in_mlflow_breaks_no_job_and_a_rebuild_brings_it_back(mirrored, quick_stores, caplog):
    mirrored.add_models([model("kept", "equal_weight"), model("deleted", "equal_weight", window=70)])
    mirrored.run(DAYS[100])
    client, runs = mlflow_runs(mirrored)

    client.delete_run(runs["deleted"].info.run_id)
    assert mirrored.run(DAYS[101]).mlflow_error is None
    assert "deleted was deleted in MLflow" in caplog.text
    assert f"kept {DAYS[101]:%F}" in mlflow_runs(mirrored)[1]

    client.delete_experiment(runs["kept"].info.experiment_id)
    assert mirrored.run(DAYS[102]).mlflow_error is None
    assert mirrored.sync(rebuild=True) == 2
    assert_mirrored(mirrored)


def test_a_run_that_was_purged_from_the_store_comes_back_with_its_nights(one_night):
    client, runs = mlflow_runs(one_night)
    for run in runs.values():
        client._tracking_client.store._hard_delete_run(run.info.run_id)  # as `mlflow gc` does
    one_night.run(DAYS[101])
    assert_mirrored(one_night)


@pytest.mark.parametrize("is_restored_by_hand", [False, True])
def test_restoring_an_experiment_on_a_server_does_not_revive_what_a_rebuild_replaced(
    server, one_night, is_restored_by_hand
):
    one_night.sync(rebuild=True)
    client, runs = mlflow_runs(one_night, server)
    client.delete_experiment(runs["m"].info.experiment_id)
    if is_restored_by_hand:
        client.restore_experiment(runs["m"].info.experiment_id)
    one_night.run(DAYS[101])
    assert_mirrored(one_night, server)


def test_a_lost_store_is_written_afresh(one_night):
    shutil.rmtree(one_night.path / "mlflow")
    assert one_night.run(DAYS[101]).mlflow_error is None
    assert_mirrored(one_night)

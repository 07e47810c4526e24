"""What MLflow shows that changes with no job on a run: its standing, its status, its experiment and its relatives."""

import json
from math import isnan

import pytest

from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.mirror import mirror_state
from tests.support import DAYS, SMALL, cli, model
from tests.tracking.artifacts import artifact_folder
from tests.tracking.stores import client_of, correct_the_index, names_in, runs_in, saved_view

EARLY = model("early", "equal_weight")
LATE = model("late", "inverse_volatility", start=f"{DAYS[120]:%F}")


def by_name(space, experiment="idx"):
    return {run.info.run_name: run for run in runs_in(space, experiment)}


def tracking_error(space, name, first):
    rows = space.sql("FROM portfolio_returns WHERE model = ? AND date >= ?", [name, first])
    return (rows["net_return"] - rows["benchmark_return"]).std() * 252**0.5


def as_the_view_lists(space, experiment="idx"):
    view = saved_view(space, experiment)
    client = client_of(space)
    experiment_id = client.get_experiment_by_name(experiment).experiment_id
    found = client.search_runs([experiment_id], view["searchFilter"], order_by=[f"{view['orderByKey']} ASC"])
    return [run.info.run_name for run in found]


@pytest.fixture
def early(mirrored):
    mirrored.add_models(EARLY)
    mirrored.run(DAYS[150])
    return mirrored


def test_shared_metrics_follow_the_rivals_up_and_down_with_no_job_on_the_run(early):
    alone = tracking_error(early, "early", DAYS[0])
    early.add_models(LATE)
    early.run(DAYS[150], "late")
    shared_first = early.sql("SELECT min(date) FROM portfolio_returns WHERE model = 'late'").iloc[0, 0]
    shared = tracking_error(early, "early", shared_first)
    assert shared != pytest.approx(alone)
    run = by_name(early)["early"]
    assert run.data.metrics["shared/tracking_error"] == pytest.approx(shared)
    assert run.data.metrics["tracking_error"] == pytest.approx(alone)
    assert run.data.tags["indexlab.shared_first_date"] == f"{shared_first:%F}"
    assert as_the_view_lists(early) == list(early.leaderboard()["model"])

    early.retire_models("late")
    assert by_name(early)["early"].data.metrics["shared/tracking_error"] == pytest.approx(alone)
    early.add_models(LATE)
    assert by_name(early)["early"].data.metrics["shared/tracking_error"] == pytest.approx(shared)


def test_a_retired_model_leaves_the_ranking_until_it_is_added_again(early):
    early.retire_models("early")
    run = by_name(early)["early"]
    assert run.data.tags["indexlab.status"] == "retired"
    assert isnan(run.data.metrics["shared/sharpe"])
    assert "indexlab.shared_first_date" not in run.data.tags
    assert as_the_view_lists(early) == []

    early.add_models(EARLY)
    assert as_the_view_lists(early) == ["early"]


def test_a_run_that_is_found_again_loses_the_standing_that_it_no_longer_has(early):
    warehouse = Warehouse(early.path)
    with warehouse.lock(), warehouse.write() as session:
        mirror_state.forget_everything(session)
    early.retire_models("early")
    assert isnan(by_name(early)["early"].data.metrics["shared/sharpe"])


def test_a_change_of_standing_sends_no_file(early):
    sheet = artifact_folder(by_name(early)["early"]) / "tear_sheet.html"
    sheet.unlink()
    early.retire_models("early")
    assert not sheet.exists()
    assert early.sync() == 0


def test_a_model_that_changes_experiment_is_mirrored_afresh_and_may_move_back(early):
    first_id = by_name(early)["early"].info.run_id
    early.add_models(EARLY | {"experiment": "ideas"})
    early.run(DAYS[151])
    left = by_name(early)["early"]
    assert (left.data.tags["indexlab.status"], left.data.tags["indexlab.moved_to"]) == ("retired", "idx/ideas")
    assert as_the_view_lists(early, "idx/ideas") == ["early"]
    nights = [f"early {DAYS[row]:%F}" for row in (150, 151)]
    assert names_in(early, "idx/ideas", "night") == nights

    early.add_models(EARLY | {"experiment": None})
    (back,) = runs_in(early, "idx")
    assert back.info.run_id == first_id == early.sql("FROM run_history")["mlflow_run_id"].item()
    assert back.data.tags["indexlab.last_date"] == f"{DAYS[151]:%F}"
    assert "indexlab.moved_to" not in back.data.tags
    assert names_in(early, "idx", "night") == nights
    assert (as_the_view_lists(early), as_the_view_lists(early, "idx/ideas")) == (["early"], [])


def test_a_restated_run_and_its_successor_name_each_other(early):
    correct_the_index(early)
    early.run(DAYS[150])
    runs = by_name(early)
    old = runs["early (superseded)"]
    new = runs["early"]
    assert old.data.tags["indexlab.replaced_by"] == new.data.tags["indexlab.run_id"]
    assert new.data.tags["indexlab.replaces"] == old.data.tags["indexlab.run_id"]
    assert f"(#/runs/{new.info.run_id})" in old.data.tags["mlflow.note.content"]
    assert f"(#/runs/{old.info.run_id})" in new.data.tags["mlflow.note.content"]
    cause = early.sql("FROM run_history WHERE status = 'superseded'")["reason"].item()
    assert new.data.tags["indexlab.restated_because"] == old.data.tags["indexlab.superseded_because"] == cause
    assert isnan(old.data.metrics["shared/tracking_error"])
    assert early.sync() == 0


def test_a_new_version_is_not_called_restated(early):
    early.add_models(EARLY | {"window": 70})
    early.run(DAYS[150])
    runs = by_name(early)
    assert runs["early"].data.tags["indexlab.replaces"] == runs["early (superseded)"].data.tags["indexlab.run_id"]
    assert not any("restate" in json.dumps(run.data.tags) for run in runs.values())


def test_the_saved_view_shows_the_parameters_that_vary(early):
    early.add_models(model("other", "equal_weight", window=70))
    early.run(DAYS[150])
    assert [each for each in saved_view(early, "idx")["selectedColumns"] if "params" in each] == ["params.`window`"]


def test_a_view_that_people_changed_stays(early):
    client = client_of(early)
    client.set_experiment_tag(by_name(early)["early"].info.experiment_id, "mlflow.sharedViewState.indexlab", "{}")
    early.run(DAYS[151])
    assert saved_view(early, "idx") == {}


@pytest.mark.parametrize("is_from_a_release", [False, True])
def test_new_runs_go_to_an_experiment_that_someone_renamed(early, is_from_a_release):
    client = client_of(early)
    experiment_id = by_name(early)["early"].info.experiment_id
    client.rename_experiment(experiment_id, "ours")
    if is_from_a_release:
        client.delete_experiment_tag(experiment_id, "indexlab.holds")
        warehouse = Warehouse(early.path)
        with warehouse.lock(), warehouse.write() as session:
            session.execute("DELETE FROM store.mlflow_experiments")
    early.add_models(LATE)
    early.run(DAYS[150])
    assert names_in(early, "ours") == ["early", "late"]
    assert client.get_experiment_by_name("idx") is None


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["Lean research", "Default"])
def test_a_rebuild_keeps_an_experiments_name_and_notes(early, name):
    client = client_of(early)
    experiment_id = by_name(early)["early"].info.experiment_id
    client.rename_experiment("0", "unused")
    client.rename_experiment(experiment_id, name)
    written = {"mlflow.note.content": "Our question", "desk": "europe"}
    for key, text in written.items():
        client.set_experiment_tag(experiment_id, key, text)
    early.sync(rebuild=True)
    assert names_in(early, name) == ["early"]
    assert written.items() <= client_of(early).get_experiment_by_name(name).tags.items()


def test_experiments_whose_names_collide_stay_apart(mirrored):
    for index in ("idx/a", "Default"):
        mirrored.import_benchmark(SMALL.benchmark, index)
    keys = {"preset": "equal_weight", "universe": ["SYN001", "SYN002"]}
    mirrored.add_models(
        [
            model("in experiment", experiment="a", **keys),
            model("on slashed index", index="idx/a", **keys),
            model("on default", index="Default", **keys),
        ]
    )
    assert mirrored.run(DAYS[100]).mlflow_error is None
    assert names_in(mirrored, "idx/a") == ["in experiment"]
    assert names_in(mirrored, "idx/a (2)") == ["on slashed index"]
    (on_default,) = runs_in(mirrored, "Default")
    assert artifact_folder(on_default).is_relative_to(mirrored.path)


def test_ui_refuses_an_unknown_experiment(early):
    done = cli(early.path, "ui", "--experiment", "nowhere")
    assert (done.returncode, "--experiment" in done.stderr) == (2, True)

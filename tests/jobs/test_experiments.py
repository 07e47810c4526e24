"""Shared dates, the confidence set and the count of trials are those of one index and one experiment."""

import numpy as np
import pandas as pd
import pytest

from indexlab import InputError
from tests.support import DAYS, cli, model, new_workspace

TICKERS = [f"SYN{number:03d}" for number in range(1, 9)]
LAST = DAYS.iloc[-1]


def rule(name, assets=slice(0, 8), **keys):
    return model(name, "equal_weight", universe=TICKERS[assets], rebalance="quarterly", **keys)


@pytest.fixture(scope="module")
def built(tmp_path_factory, loaded):
    """Production, trials that ended long ago, and among the models with no experiment an early and a late one."""
    space = new_workspace(tmp_path_factory.mktemp("experiments") / "space", loaded)
    space.add_models(
        [
            rule("fund", experiment="production"),
            rule("spare", slice(0, 6), experiment="production"),
            rule("trial-a", slice(0, 3), experiment="trials", end=f"{DAYS[150]:%F}"),
            rule("trial-b", slice(3, 6), experiment="trials", end=f"{DAYS[170]:%F}"),
            rule("early", slice(1, 5), end=f"{DAYS[150]:%F}"),
            rule("late", slice(2, 7), start=f"{DAYS[200]:%F}"),
        ]
    )
    assert space.run().ok
    return space


@pytest.fixture
def lab(built, tmp_path):
    return new_workspace(tmp_path / "lab", built.path)


def spans(board):
    return {row.model: (row.first_date, row.last_date) for row in board.itertuples()}


def ranking(space, *models):
    return space.compare(models, draws=100, metrics="variance").ranking.set_index("model")


def test_trials_that_end_early_leave_production_its_dates(built):
    board = built.leaderboard()
    assert spans(board)["fund"] == (DAYS[61], LAST)
    assert spans(board)["trial-b"] == (DAYS[61], DAYS[150])
    assert board.set_index("model")["experiment"]["fund"] == "production"


def test_the_view_is_the_leaderboard(built):
    stored = built.sql("FROM leaderboard").fillna({"bounded_by": ""})
    pd.testing.assert_frame_equal(stored, built.leaderboard().fillna({"bounded_by": ""}), check_dtype=False)


def test_models_that_share_no_dates_are_each_shown_over_their_own(built):
    board = built.leaderboard()
    assert (spans(board)["early"], spans(board)["late"]) == ((DAYS[61], DAYS[150]), (DAYS[201], LAST))
    assert set(board["model"][board["own_dates"]]) == {"early", "late"}
    assert board["tracking_error"].notna().all()


def test_the_terminal_has_a_table_for_each_experiment(built):
    text = cli(built.path, "leaderboard").stdout
    assert f"idx/production, {DAYS[61]:%F} to {LAST:%F}" in text
    assert "idx, each model over its own dates" in text


@pytest.mark.thorough
def test_models_that_are_named_share_dates_across_experiments(built):
    assert set(spans(built.leaderboard(["fund", "late"])).values()) == {(DAYS[201], LAST)}
    assert built.compare(["fund", "trial-a"], draws=100).last_date == DAYS[150].date()
    assert cli(built.path, "leaderboard", "--model", "fund", "--model", "late").stdout.count("net of costs") == 1


def test_a_model_with_none_of_the_dates_asked_for_is_left_out_aloud(built, caplog):
    board = built.leaderboard(start=DAYS[250])
    assert spans(board) == dict.fromkeys(["late", "fund", "spare"], (DAYS[250], LAST))
    assert "early, trial-a, trial-b: left out" in caplog.text


def test_four_unrelated_trackers_move_neither_the_deflated_ratio_nor_the_set(lab):
    before = ranking(lab, "fund", "spare")
    lab.add_models([rule(f"other{at}", slice(at, at + 2), experiment="other") for at in range(4)])
    lab.run()
    pd.testing.assert_frame_equal(ranking(lab, "fund", "spare"), before)
    assert before["trials"].to_dict() == {"fund": 2, "spare": 2}


def test_a_model_keeps_the_trials_of_the_experiment_that_it_left(lab):
    lab.add_models(lab.spec("trial-a") | {"experiment": "production"})
    assert ranking(lab, "fund", "trial-a")["trials"].to_dict() == {"trial-a": 4, "fund": 3, "spare": 3}


@pytest.mark.thorough
def test_deleting_a_bad_trial_improves_no_deflated_ratio(lab):
    lab.add_models(rule("bad", slice(6, 8), experiment="production", costs={"trade_bps": 300}))
    lab.run()
    lab.retire_models("bad")
    before = ranking(lab, "fund", "spare")
    lab.delete_models("bad", yes=True)
    pd.testing.assert_frame_equal(ranking(lab, "fund", "spare"), before, rtol=1e-9)
    assert set(before["trials"]) == {3}


@pytest.mark.thorough
def test_a_deleted_name_comes_back_with_its_trials_and_its_next_number(lab):
    lab.retire_models("trial-a")
    lab.delete_models("trial-a", yes=True)
    assert lab.add_models(rule("trial-a", experiment="fresh")).loc[0].to_list() == ["trial-a", 2, "added"]
    lab.run()
    assert ranking(lab, "trial-a", "fund")["trials"]["trial-a"] == 3


def test_an_experiment_narrows_the_leaderboard_and_the_list(built):
    assert set(built.leaderboard(experiment="trials")["model"]) == {"trial-a", "trial-b"}
    assert list(built.models(experiment="production")["model"]) == ["fund", "spare"]
    listed = cli(built.path, "models", "list", "--experiment", "none", "--format", "csv").stdout
    assert [line.split(",")[0] for line in listed.splitlines()] == ["model", "early", "late"]


def test_an_experiment_narrows_a_job(lab):
    assert list(lab.run(experiment="production").models["model"]) == ["fund", "spare"]
    lab.retire_models("trial-*")
    assert lab.run(experiment="trials").models.empty
    with pytest.raises(InputError, match="none of the models named"):
        lab.run(models="late", experiment="production")


@pytest.mark.parametrize("command", [["run"], ["leaderboard"], ["report"], ["models", "list"]])
def test_an_unknown_experiment_is_refused_with_the_nearest(built, command):
    done = cli(built.path, *command, "--experiment", "prodution")
    assert done.returncode == 2 and "Did you mean 'production'?" in done.stderr


@pytest.mark.thorough
def test_the_report_shows_each_experiment_on_its_own_dates(built, tmp_path):
    page = built.report(output=tmp_path / "all.html").read_text()
    assert f"production: The models share {DAYS[61]:%F} to {LAST:%F}" in page
    assert "no experiment: These models share no dates" in page
    returns = built.sql("FROM portfolio_returns WHERE model = 'fund'")
    tracking_error = (returns["net_return"] - returns["benchmark_return"]).std() * np.sqrt(252)
    assert f'<td class="number">{tracking_error:.2%}</td>' in page


@pytest.mark.thorough
def test_a_report_on_one_experiment_tells_only_of_its_night(built, tmp_path):
    page = built.report(output=tmp_path / "one.html", experiment="production").read_text()
    assert "2 models on idx" in page and "trial-a" not in page

"""What MLflow holds after jobs that went well. The tests only read, so they share one workspace and its store."""

import io
import shutil

import pandas as pd
import pytest
import yaml

from tests.support import DAYS, assert_mirrored, mlflow_runs, model, new_workspace
from tests.tracking.artifacts import artifact_folder, read_artifact

MODELS = [
    model("tuned", "qr", tune={"parameter": "penalties.trading", "values": [0, 0.01]}),
    model("mixture", "mixture_deit", objective={"components": 2}, start=f"{DAYS[170]:%F}", rebalance="quarterly"),
    model("lagged", rebalance=50, lag=3, start=f"{DAYS[100]:%F}"),
    model("narrow", "equal_weight", universe=["SYN001", "SYN002"]),
]
# The lagged model decides on the second of these nights and trades on the third. The last is in a later month.
NIGHTS = [DAYS[row] for row in (199, 200, 203, 240)]


@pytest.fixture(scope="module")
def nights(tmp_path_factory, loaded, mlflow_store):
    """The workspace after all its nights, and the lagged model's log of rebalances in MLflow after each."""
    space = new_workspace(tmp_path_factory.mktemp("nights") / "home", loaded, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    space.add_models(MODELS)
    logs = []
    for night in NIGHTS:
        assert space.run(night).mlflow_error is None
        assert_mirrored(space)
        logs.append(read_table(mlflow_runs(space)[1]["lagged"], "rebalances.csv"))
    return space, logs


@pytest.fixture
def space(nights):
    return nights[0]


@pytest.fixture(scope="module")
def runs(nights):
    return mlflow_runs(nights[0])[1]


def read_table(run, name):
    return pd.read_csv(io.StringIO(read_artifact(run, name)), converters={"weight": float})


def test_the_published_warehouse_has_mlflows_ids_when_the_job_ends(space, runs):
    published = dict(space.sql("SELECT model, mlflow_run_id FROM run_history").itertuples(index=False))
    assert published == {spec["name"]: runs[spec["name"]].info.run_id for spec in MODELS}


def test_a_run_has_its_spec(space, runs):
    assert runs["tuned"].data.params["objective.tau"] == "0.95"
    assert yaml.safe_load(read_artifact(runs["tuned"], "spec.yaml")) == space.spec("tuned")


def test_a_run_is_described_in_words(runs):
    assert runs["narrow"].data.tags["mlflow.note.content"].startswith("Against idx, this model ")


def test_keys_without_a_value_are_no_parameters(runs):
    assert not {"null", "[]", "{}"} & set(runs["tuned"].data.params.values())


def test_a_run_has_its_index_as_its_one_input(runs):
    assert [each.dataset.name for each in runs["tuned"].inputs.dataset_inputs] == ["idx"]


def test_a_run_is_tagged_with_its_last_night(runs):
    assert runs["tuned"].data.tags["indexlab.as_of"] == f"{NIGHTS[-1]:%F}"


def test_a_run_is_tagged_with_its_own_first_and_last_date(runs):
    tags = runs["lagged"].data.tags
    assert (tags["indexlab.first_date"], tags["indexlab.last_date"]) == (f"{DAYS[104]:%F}", f"{NIGHTS[-1]:%F}")


def test_a_run_has_each_calendar_years_metrics(space, runs):
    returns = space.sql("FROM portfolio_returns WHERE model = 'narrow'")
    active = returns["net_return"] - returns["benchmark_return"]
    by_year = active.groupby(returns["date"].dt.year).std() * 252**0.5
    assert len(by_year) == 2
    for year, tracking_error in by_year.items():
        assert runs["narrow"].data.metrics[f"{year}/tracking_error"] == pytest.approx(tracking_error)


def test_a_night_is_a_child_of_its_run(runs):
    night = runs[f"tuned {NIGHTS[1]:%F}"]
    assert night.data.tags["mlflow.parentRunId"] == runs["tuned"].info.run_id


def test_a_run_has_the_weights_of_every_rebalance_with_the_newest_holdings_first(space, runs):
    stored = space.sql("FROM portfolio_weights WHERE model = 'tuned' ORDER BY date DESC, abs(weight) DESC, ticker")
    assert list(read_table(runs["tuned"], "weights.csv")["weight"]) == list(stored["weight"])


def test_a_night_has_its_proposal(space, runs):
    day = f"{NIGHTS[1]:%F}"
    stored = space.sql(f"FROM proposed_weights WHERE model = 'tuned' AND date = '{day}' ORDER BY -abs(weight), ticker")
    assert list(read_table(runs[f"tuned {day}"], "proposed_weights.csv")["weight"]) == list(stored["weight"])


def test_the_tuned_value_is_a_curve_over_the_finished_months(space, runs):
    client = mlflow_runs(space)[0]
    history = client.get_metric_history(runs["tuned"].info.run_id, "rebalance/tuned_value")
    stored = space.sql(
        f"""SELECT arg_max(tuned_value, date) AS value FROM rebalance_log
        WHERE model = 'tuned' AND date < '{NIGHTS[-1]:%Y-%m-01}' GROUP BY last_day(date) ORDER BY max(date)"""
    )
    assert [point.value for point in sorted(history, key=lambda point: point.step)] == list(stored["value"])


def test_an_objectives_own_figures_are_curves(runs):
    assert {"rebalance/regime_2_fitted", "rebalance/regime_2_worst"} <= set(runs["mixture"].data.metrics)


def test_a_trade_made_nights_after_its_decision_reaches_the_log_of_rebalances(nights):
    _, logs = nights
    assert logs[1]["traded_on"].isna().tolist() == [False, False, True]
    assert list(logs[2]["traded_on"]) == [f"{DAYS[row]:%F}" for row in (103, 153, 203)]


def test_the_tear_sheet_is_small_and_up_to_date(runs):
    sheet = read_artifact(runs["narrow"], "tear_sheet.html")
    assert len(sheet) < 100_000
    assert "<script" not in sheet
    assert f"{NIGHTS[-1]:%F}" in sheet


@pytest.mark.parametrize("name", ["narrow", "lagged"])
def test_a_tear_sheet_has_its_own_models_warning_and_no_others(runs, name):
    assert read_artifact(runs[name], "tear_sheet.html").count("of the index could not be held") == 1


def test_a_night_without_a_rebalance_leaves_the_large_tables_alone(mirrored):
    mirrored.add_models(model("m", "equal_weight", rebalance=50, start=f"{DAYS[100]:%F}"))
    mirrored.run(DAYS[110])
    folder = artifact_folder(mlflow_runs(mirrored)[1]["m"])
    for name in ("weights.csv", "returns.csv"):
        (folder / name).unlink()
    mirrored.run(DAYS[111])
    assert (folder / "returns.csv").exists()
    assert not (folder / "weights.csv").exists()


def test_without_tables_a_run_has_no_csv_files(mirrored):
    (mirrored.path / "indexlab.toml").write_text("[mlflow]\ntables = false\n")
    mirrored.add_models(model("m", "equal_weight"))
    mirrored.run(DAYS[100])
    names = {path.name for path in (mirrored.path / "mlflow" / "artifacts").rglob("*.*")}
    assert {"tear_sheet.html", "proposed_weights.csv"} <= names
    assert not {"weights.csv", "returns.csv"} & names

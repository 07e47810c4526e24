import io
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import yaml

from indexlab import Workspace
from tests.support import DAYS, SMALL, assert_mirrored, mlflow_runs, model


def artifact(run, name):
    return (Path(unquote(urlsplit(run.info.artifact_uri).path)) / name).read_text()


def test_mlflows_numbers_equal_the_warehouses_night_after_night(mirrored):
    tune = {"parameter": "penalties.trading", "values": [0, 0.01]}
    mirrored.add_models(
        [model("tuned", "qr", tune=tune), model("mixture", "mixture_deit", objective={"components": 2})]
    )
    for row in (200, 201, 329):
        assert mirrored.run(DAYS[row]).mlflow_error is None
        assert_mirrored(mirrored)
    client, runs = mlflow_runs(mirrored)
    run, night = runs["tuned"], runs[f"tuned {DAYS[201]:%F}"]
    assert run.data.params["objective.tau"] == "0.95"
    assert yaml.safe_load(artifact(run, "spec.yaml")) == mirrored.spec("tuned")
    assert run.inputs.dataset_inputs[0].dataset.name == "idx"
    assert night.data.tags["mlflow.parentRunId"] == run.info.run_id
    for source, file, view in (
        (run, "weights.csv", "portfolio_weights WHERE true"),
        (night, "proposed_weights.csv", f"proposed_weights WHERE date = '{DAYS[201]:%F}'"),
    ):
        logged = pd.read_csv(io.StringIO(artifact(source, file)), converters={"weight": float})
        assert list(logged["weight"]) == list(
            mirrored.sql(f"FROM {view} AND model = 'tuned' ORDER BY date, ticker")["weight"]
        )
    chosen = sorted(client.get_metric_history(run.info.run_id, "rebalance/tuned_value"), key=lambda each: each.step)
    stored = mirrored.sql(
        "SELECT arg_max(tuned_value, date) FROM rebalance_log WHERE model = 'tuned' GROUP BY last_day(date) "
        "ORDER BY max(date)"
    )
    assert [each.value for each in chosen] == list(stored.iloc[:, 0])
    assert {"rebalance/regime_2_fitted", "rebalance/regime_2_worst"} <= set(runs["mixture"].data.metrics)


def test_a_restated_run_is_marked_and_succeeded_by_a_new_one(mirrored):
    mirrored.add_models(model("m"))
    mirrored.run(DAYS[300])
    levels = SMALL.benchmark.copy()
    levels.loc[200, "level"] *= 1.01
    mirrored.import_benchmark(levels, "idx")
    mirrored.run()
    runs = mlflow_runs(mirrored)[1]
    assert runs["m (superseded)"].data.tags["indexlab.status"] == "superseded"
    assert runs["m"].data.metrics["tracking_error"] == mirrored.leaderboard()["tracking_error"].item()


def test_a_trade_made_nights_after_its_decision_reaches_the_log_of_rebalances(mirrored):
    mirrored.add_models(model("m", rebalance=50, lag=3, start=f"{DAYS[100]:%F}"))
    for row in (150, 151, 153):
        mirrored.run(DAYS[row])
    logged = pd.read_csv(io.StringIO(artifact(mlflow_runs(mirrored)[1]["m"], "rebalances.csv")))
    assert list(logged["traded_on"]) == [f"{DAYS[row]:%F}" for row in (103, 153)]


def test_without_tables_a_run_has_no_csv_files(mirrored):
    (mirrored.path / "indexlab.toml").write_text("[mlflow]\ntables = false\n")
    mirrored.add_models(model("m"))
    mirrored.run()
    names = {path.name for path in (mirrored.path / "mlflow" / "artifacts").rglob("*.*")}
    assert {"tear_sheet.html", "proposed_weights.csv"} <= names and not {"weights.csv", "returns.csv"} & names


def test_deleting_in_mlflow_breaks_no_job_and_a_rebuild_brings_it_back(mirrored, caplog):
    mirrored.add_models([model("kept"), model("deleted", window=70)])
    mirrored.run(DAYS[300])
    client, runs = mlflow_runs(mirrored)
    client.delete_run(runs["deleted"].info.run_id)
    assert mirrored.run(DAYS[310]).mlflow_error is None
    assert "deleted was deleted in MLflow" in caplog.text
    assert f"kept {DAYS[310]:%F}" in mlflow_runs(mirrored)[1]
    client.delete_experiment(runs["kept"].info.experiment_id)
    assert mirrored.run().mlflow_error is None
    assert mirrored.sync(rebuild=True) == 2
    assert_mirrored(mirrored)


def test_restoring_an_experiment_on_a_server_does_not_revive_what_a_rebuild_replaced(mirrored, monkeypatch):
    monkeypatch.chdir(mirrored.path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server := f"sqlite:///{mirrored.path}/mlflow/mlflow.db")
    mirrored.add_models(model("m", "equal_weight"))
    mirrored.run(DAYS[100])
    mirrored.sync(rebuild=True)
    client, runs = mlflow_runs(mirrored, server)
    for row, is_by_hand in ((101, False), (102, True)):
        client.delete_experiment(runs["m"].info.experiment_id)
        if is_by_hand:
            client.restore_experiment(runs["m"].info.experiment_id)
        mirrored.run(DAYS[row])
        assert_mirrored(mirrored, server)


@pytest.mark.parametrize("mishap", ["lost", "moved"])
def test_a_lost_store_or_a_moved_workspace(mirrored, mishap):
    mirrored.add_models(model("m"))
    mirrored.run(DAYS[300])
    if mishap == "lost":
        shutil.rmtree(mirrored.path / "mlflow")
        assert mirrored.run().mlflow_error is None
    else:
        mirrored = Workspace(mirrored.path.rename(mirrored.path.with_name("new place #1")))
        assert "sync --rebuild" in mirrored.run().mlflow_error
        mirrored.sync(rebuild=True)
    assert_mirrored(mirrored)
    assert "Relative wealth" in artifact(mlflow_runs(mirrored)[1]["m"], "tear_sheet.html")

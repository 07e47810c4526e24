"""MLflow's Model Registry, read through MLflow's own interface."""

import re

import pytest

from indexlab import IndexlabError, InputError
from indexlab.tracking.model_registry import registered_name
from indexlab.tracking.store import Store
from tests import plugins
from tests.support import DAYS, HOSTILE, SMALL, mlflow_runs, model, new_workspace

TICKERS = ["SYN001", "SYN002", "SYN004", "SYN005"]


def registry(space, server=None):
    """By name: the versions' numbers, and the aliases."""
    client = Store(space.path / "mlflow", server).client()
    return {
        each.name: (
            sorted(int(version.version) for version in client.search_model_versions(f"name = '{each.name}'")),
            {alias: int(number) for alias, number in each.aliases.items()},
        )
        for each in client.search_registered_models()
    }


@pytest.fixture
def load(mirrored, monkeypatch):
    def load_model(address):
        store = Store(mirrored.path / "mlflow", None)
        store.client()
        import mlflow.pyfunc

        with monkeypatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", store.uri)
            return mlflow.pyfunc.load_model(f"models:/{address}")

    return load_model


def proposal(space, name):
    query = "FROM proposed_weights WHERE model = ? AND weight <> 0 QUALIFY date = max(date) OVER ()"
    return dict(space.sql(query, [name])[["ticker", "weight"]].itertuples(index=False))


def held(found):
    return dict(found[found["weight"] != 0].itertuples(index=False))


def test_a_loaded_model_gives_the_runs_weights(mirrored, load, caplog):
    tune = {"parameter": "penalties.trading", "values": [1e-4, 0.01]}
    mirrored.add_models([model("m", universe=TICKERS, grid={"window": [60]}), model(HOSTILE[2], "qr", tune=tune)])
    mirrored.run()
    returns = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close").pct_change()[1:]
    returns["benchmark"] = SMALL.benchmark.set_index("date")["level"].pct_change()
    plain = load("m-window=60@current")
    for frame in (returns, returns[[*TICKERS, "benchmark"]].tail(60).reset_index()):
        assert held(plain.predict(frame)) == pytest.approx(proposal(mirrored, "m-window=60"), abs=1e-6)
    for frame, message in (
        (returns.drop(columns="benchmark"), "column `benchmark`"),
        (returns.tail(20), "longer than the data"),
        (returns * 100, "not prices or percent"),
        (returns.assign(**{"holding:SYN001": 1.0}), "Did you mean 'holdings'"),
    ):
        with pytest.raises(InputError, match=message):
            plain.predict(frame)

    tuned = load(f"{registered_name(HOSTILE[2])}@current")
    assert held(tuned.predict(*mirrored.model_input(HOSTILE[2]))) == pytest.approx(
        proposal(mirrored, HOSTILE[2]), abs=1e-6
    )
    with pytest.raises(InputError, match="tuned_value: missing"):
        tuned.predict(returns)
    with pytest.raises(InputError, match="must be greater"):
        tuned.predict(returns, {"tuned_value": -1.0})
    assert "first purchase" not in caplog.text
    tuned.predict(returns, {"tuned_value": 0.01})
    assert "this is a first purchase" in caplog.text


def test_an_infeasible_date_gives_no_weights(mirrored, load):
    mirrored.add_models(model("m", constraints={"min_excess_return": 0.5}))
    mirrored.run(DAYS[70])
    with pytest.raises(IndexlabError, match=r"infeasible.*min_excess_return"):
        load("m@current").predict(*mirrored.model_input("m"))


def test_each_version_is_there_once_and_the_alias_follows_the_active_one(mirrored, quick_stores):
    mirrored.add_models([model("m"), model("other", "equal_weight")])
    mirrored.run(DAYS[100])
    levels = SMALL.benchmark.copy()
    levels.loc[90, "level"] *= 1.01
    mirrored.import_benchmark(levels, "idx")
    assert set(mirrored.run(DAYS[101]).models["outcome"]) == {"restated"}
    assert registry(mirrored) == dict.fromkeys(("m", "other"), ([1], {"current": 1}))

    for window in (70, 80):  # the first of these never runs
        mirrored.add_models(model("m", window=window))
    assert registry(mirrored)["m"] == ([1], {})
    mirrored.run(DAYS[101])
    mirrored.retire_models("other")
    expected = {"m": ([1, 3], {"current": 3}), "other": ([1], {})}
    assert registry(mirrored) == expected
    assert mirrored.status().set_index("check")["ok"]["mlflow"]
    mirrored.sync(rebuild=True)
    assert registry(mirrored) == expected
    client = Store(mirrored.path / "mlflow", None).client()
    run = mirrored.sql("SELECT mlflow_run_id FROM run_history WHERE version = 3").iloc[0, 0]
    assert client.get_model_version_by_alias("m", "current").run_id == run
    mirrored.add_models(model("other", "equal_weight"))
    assert registry(mirrored)["other"] == ([1], {"current": 1})


@pytest.mark.thorough
def test_on_a_shared_server_a_rebuild_keeps_aliases_and_no_workspace_takes_anothers_name(
    mirrored, server, tmp_path, caplog
):
    mirrored.add_models(model("m", "equal_weight"))
    mirrored.run(DAYS[100])
    mlflow_runs(mirrored, server)[0].set_registered_model_alias("m", "champion", "1")
    mirrored.sync(rebuild=True)
    client, runs = mlflow_runs(mirrored, server)
    assert client.get_model_version_by_alias("m", "champion").run_id == runs["m"].info.run_id

    second = new_workspace(tmp_path / "second", settings="")
    second.import_prices(SMALL.prices)
    second.import_benchmark(SMALL.benchmark, "idx")
    second.add_models(model("m"))
    second.run(DAYS[100])
    (own,) = re.findall(r"so this one is '(.*)' there", caplog.text)
    assert registry(mirrored, server) == {"m": ([1], {"current": 1, "champion": 1}), own: ([1], {"current": 1})}


@pytest.mark.thorough
def test_a_loaded_model_runs_only_under_the_code_that_its_run_had(mirrored, load, tmp_path, monkeypatch):
    plugin = plugins.installed(tmp_path / "site", monkeypatch)
    mirrored.add_models(model("m", objective={"kind": "lean"}, start=f"{DAYS[320]:%F}", universe=TICKERS[:2]))
    mirrored.run()
    frame = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close").pct_change()[TICKERS[:2]].tail(60)
    frame["benchmark"] = frame.mean(axis=1)

    plugin.add_comment()
    mirrored.run()
    first = load("m/1")
    assert held(first.predict(frame))["SYN001"] == pytest.approx(0.525, abs=1e-5)

    plugin.set_tilt(0.2)
    with pytest.raises(IndexlabError, match="edits to lean_settings"):
        first.predict(frame)
    mirrored.run()
    assert held(load("m@current").predict(frame))["SYN001"] == pytest.approx(0.55, abs=1e-5)

"""What several tests need: small markets, workspaces, and the command line."""

import os
import shutil
import socket
import time
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from indexlab import Workspace
from indexlab.catalog.resolve import resolve
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.needs import Need
from indexlab.market.panel import Panel
from indexlab.simulation.posing import pose
from indexlab.simulation.windows import cut_window
from indexlab.synthetic.market import synthetic_market
from indexlab.tracking.model_registry import registered_name
from indexlab.tracking.store import Store
from tests.command_line import INDEXLAB as INDEXLAB
from tests.command_line import cli as cli
from tests.command_line import cli_process as cli_process

ROOT = Path(__file__).parent.parent
SMALL = synthetic_market(assets=12, days=330, seed=1)
DAYS = SMALL.benchmark["date"]
HOSTILE = ["</script><img src=x onerror=alert(1)>", '=HYPERLINK("x",1)', "../a/b'; DROP VIEW prices; --[red]"]


def examples(count):
    """How many examples a costly property test tries: `count`, unless HYPOTHESIS_PROFILE is `quick` or `wide`."""
    by_profile = {"quick": max(count // 4, 3), "wide": 10 * count}
    return by_profile.get(os.environ.get("HYPOTHESIS_PROFILE"), count)


def new_workspace(path, like=None, settings="[mlflow]\nenabled = false\n"):
    if like:
        shutil.copytree(like, path)
    path.mkdir(parents=True, exist_ok=True)
    (path / "indexlab.toml").write_text(settings + "[run]\nworkers = 1\n")
    return Workspace(path)


def load(space, market, until=None):
    def known(frame):
        return frame if until is None else frame[frame["date"] <= until]

    space.import_prices(known(market.prices))
    space.import_benchmark(known(market.benchmark), "idx")
    space.import_constituents(market.constituents, "idx")
    space.import_factors(known(market.factors), "decimal")
    space.import_assets(market.assets)
    return space


def load_hostile(space):
    """Run a model under each hostile name, on assets and sectors with those names too."""
    wide = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close").dropna(axis=1)
    space.import_prices(wide.iloc[:, : len(HOSTILE)].set_axis(HOSTILE, axis=1))
    space.import_assets(pd.DataFrame({"ticker": HOSTILE, "sector": HOSTILE}))
    space.add_models(
        [model(name, "inverse_volatility", window=60 + at, universe=HOSTILE) for at, name in enumerate(HOSTILE)]
    )
    assert space.run().ok


def model(name, preset="min_te", **keys):
    return {"name": name, "preset": preset, "index": "idx", "window": 60, "rebalance": "monthly"} | keys


def results(space, until="2200-01-01"):
    """Every figure of every model's current run, less what depends on when and how often it was run."""
    found = {
        view: space.sql(f"SELECT * EXCLUDE ({omit}) FROM {view} WHERE date <= ?::DATE ORDER BY ALL", [str(until)[:10]])
        for view, omit in (
            ("portfolio_returns", "run_id"),
            ("portfolio_weights", "run_id"),
            ("rebalance_log", "run_id, seconds"),
            ("holding_events", "run_id"),
            ("risk_contributions", "run_id"),
        )
    }
    if until == "2200-01-01":
        for view, day in (("model_metrics", "as_of"), ("proposed_weights", "date")):
            latest = f"QUALIFY {day} = max({day}) OVER (PARTITION BY model)"
            found[view] = space.sql(f"SELECT * EXCLUDE (run_id) FROM {view} {latest} ORDER BY ALL")
        found["model_metrics"] = found["model_metrics"].query("period != 'live'").reset_index(drop=True)
        found["leaderboard"] = space.sql("SELECT * EXCLUDE (run_id) FROM leaderboard ORDER BY ALL")
    return found


def assert_same(left, right, tolerance=0.0):
    assert len(left["portfolio_returns"])
    for view in left:
        options = {"rtol": tolerance, "atol": tolerance} if tolerance else {"check_exact": True}
        pd.testing.assert_frame_equal(left[view], right[view], obj=view, **options)


def mlflow_runs(space, server=None):
    """The live runs of the experiment `idx`, by name. A name that comes twice is a duplicate."""
    client = Store(space.path / "mlflow", server).client()
    runs = client.search_runs([client.get_experiment_by_name("idx").experiment_id])
    by_name = {run.info.run_name: run for run in runs}
    assert len(by_name) == len(runs)
    return client, by_name


def assert_mirrored(space, server=None):
    """MLflow has one finished run for each run and night, with the warehouse's numbers."""
    client, runs = mlflow_runs(space, server)
    stored = space.sql("FROM model_metrics WHERE period = 'all' AND value NOTNULL")
    expected = {}
    for (name, day), rows in stored.groupby(["model", "as_of"]):
        expected[name] = expected[f"{name} {day:%Y-%m-%d}"] = dict(zip(rows["metric"], rows["value"], strict=True))
    assert expected and set(runs) == set(expected)
    for name, figures in expected.items():
        assert runs[name].info.status == "FINISHED"
        assert {key: runs[name].data.metrics[key] for key in figures} == figures
    for name, run_id in space.sql("SELECT model, mlflow_run_id FROM run_history").itertuples(index=False):
        (version,) = client.search_model_versions(f"name = '{registered_name(name)}'")
        assert version.run_id == client.get_model_version_by_alias(version.name, "current").run_id == run_id
        curve = space.sql(
            """SELECT max(date) AS date, arg_max(wealth, date) AS wealth FROM portfolio_returns WHERE model = ?
            GROUP BY last_day(date) ORDER BY date""",
            [name],
        )[:-1]
        history = sorted((each.timestamp, each.value) for each in client.get_metric_history(run_id, "wealth"))
        logged = [(pd.Timestamp(stamp, unit="ms").normalize(), value) for stamp, value in history]
        assert logged == list(curve.itertuples(index=False, name=None))
        if not server:
            file = space.path / "mlflow" / "artifacts" / run_id / "artifacts" / "returns.csv"
            wealth = space.sql("SELECT wealth FROM portfolio_returns WHERE model = ? ORDER BY date", [name])["wealth"]
            assert list(pd.read_csv(file, converters={"wealth": float})["wealth"]) == list(wealth)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


def random_frames(seed=0, size=6, length=80, edge=-0.0003):
    """Synthetic asset returns, a noisy index of them that is ahead by `edge`, its weights, and three factors."""
    random = np.random.default_rng(seed)
    dates, tickers = pd.bdate_range("2020-01-01", periods=length), [f"S{at:02}" for at in range(size)]
    factors = random.normal(0, 0.008, (length, 3))
    returns = (
        0.0004 + factors @ random.normal([[1], [0], [0]], 0.3, (3, size)) + 0.008 * random.standard_t(5, (length, size))
    )
    weights = random.dirichlet(np.full(size, 3))
    index = returns @ weights + random.normal(edge, 0.001, length)
    return (
        pd.DataFrame(returns, dates, tickers),
        pd.Series(index, dates),
        pd.Series(weights, tickers),
        pd.DataFrame(factors, dates, ["Mkt-RF", "SMB", "HML"]),
    )


@lru_cache(maxsize=16)
def _random_market(seed, size, length, edge):
    returns, index, weights, factors = random_frames(seed, size, length, edge)
    snapshot = pd.DataFrame({"date": returns.index[-1], "ticker": weights.index, "weight": weights.to_numpy()})
    members = Constituents(pd.DataFrame(columns=["ticker", "start_date", "end_date"]), snapshot)
    sectors = {ticker: "AB"[at % 2] for at, ticker in enumerate(returns)}
    panels = Panel.of_returns(returns), Panel.of_returns(index.to_frame("idx"))
    market = assemble(MarketData("idx", *panels, {"idx": members}, sectors, factors=Panel.of_returns(factors)))
    return market, weights


def random_problem(keys, seed=0, size=6, length=80, invested=False, edge=-0.0003):
    """The problem that a spec's keys pose on random data, from cash or from random holdings."""
    market, weights = _random_market(seed, size, length, edge)
    (spec,) = resolve({"name": "m", "index": "idx", "window": length} | keys)
    window = cut_window(market, spec, length - 1)[0]
    window.supplied[Need("index_weights")] = weights.to_numpy() / weights.sum()  # for the tests' own formulas
    if invested:
        window = replace(window, holdings=np.random.default_rng(seed).dirichlet(np.ones(size)), first_purchase=False)
    return pose(spec, window)

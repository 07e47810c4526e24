"""What several tests need: small markets, workspaces, and the command line."""

import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from indexlab import Workspace
from indexlab.catalog.resolve import resolve
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.panel import Panel
from indexlab.market.synthetic import synthetic_market
from indexlab.simulation.rebalance import pose
from indexlab.simulation.windows import cut_window

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_real_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real data is not at ../shared/data")
SMALL = synthetic_market(assets=12, days=330, seed=1)
DAYS = SMALL.benchmark["date"]
INDEXLAB = [sys.executable, "-m", "indexlab"]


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
        )
    }
    if until == "2200-01-01":
        for view, day in (("model_metrics", "as_of"), ("proposed_weights", "date")):
            latest = f"QUALIFY {day} = max({day}) OVER (PARTITION BY model)"
            found[view] = space.sql(f"SELECT * EXCLUDE (run_id) FROM {view} {latest} ORDER BY ALL")
        found["leaderboard"] = space.sql("SELECT * EXCLUDE (run_id) FROM leaderboard ORDER BY ALL")
    return found


def assert_same(left, right, tolerance=0.0):
    assert len(left["portfolio_returns"])
    for view in left:
        options = {"rtol": tolerance, "atol": tolerance} if tolerance else {"check_exact": True}
        pd.testing.assert_frame_equal(left[view], right[view], obj=view, **options)


def cli(home, *arguments, **options):
    command = [*INDEXLAB, "--home", str(home), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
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


def random_problem(keys, seed=0, size=6, length=80, invested=False, edge=-0.0003):
    """The problem that a spec's keys pose on random data, from cash or from random holdings."""
    returns, index, weights, factors = random_frames(seed, size, length, edge)
    snapshot = pd.DataFrame({"date": returns.index[-1], "ticker": weights.index, "weight": weights.to_numpy()})
    members = Constituents(pd.DataFrame(columns=["ticker", "start_date", "end_date"]), snapshot)
    sectors = {ticker: "AB"[at % 2] for at, ticker in enumerate(returns)}
    panels = Panel.of_returns(returns), Panel.of_returns(index.to_frame("idx"))
    market = assemble(MarketData("idx", *panels, {"idx": members}, sectors, factors=Panel.of_returns(factors)))
    (spec,) = resolve({"name": "m", "index": "idx", "window": length} | keys)
    window = cut_window(market, spec, length - 1)[0]
    if invested:
        window = replace(window, holdings=np.random.default_rng(seed).dirichlet(np.ones(size)), first_purchase=False)
    return pose(spec, window)

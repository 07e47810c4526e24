"""An index fund on the real data: how closely it tracks, how fast it solves, and how good its search is."""

import gzip
import json
import subprocess
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import indexlab
from benchmarks.data import DATA, load_whole
from benchmarks.harness import FIRST_RELEASE, Bench, show, timed
from benchmarks.solves import PEER

# The least mean squared errors × 100,000 that are known for OR-Library's sets, with 5 and with 10 names.
BEST_KNOWN = {1: (4.135, 1.346), 2: (2.211, 0.808), 3: (6.417, 2.184), 4: (4.497, 1.657), 5: (5.456, 1.797)}
WHOLE = {"index": "whole", "start": "2023-11-30"}


def sampled(names: int, **keys: object) -> dict[str, object]:
    return {"preset": "sampled", "constraints": {"holdings": {"at_most": names}}, **keys}


def figures(space: indexlab.Workspace) -> pd.DataFrame:
    """Each model's tracking error, turnover, and realised over forecast tracking error."""
    ratios = space.sql(
        """SELECT model, sqrt(sum(dates_held * realised_tracking_error ** 2)
            / sum(dates_held * forecast_tracking_error ** 2)) AS realised_over_forecast
        FROM tracking_forecasts WHERE dates_held > 1 GROUP BY model"""
    )
    return space.leaderboard()[["model", "tracking_error", "turnover"]].merge(ratios).set_index("model").sort_index()


def sampling(bench: Bench) -> None:
    space = load_whole(indexlab.Workspace(bench.scratch / "whole"))
    (space.path / "indexlab.toml").write_text("[mlflow]\nenabled = false\n")
    models: dict[str, dict[str, object]] = {name: {"preset": name} for name in ("replicate", "index_weight")}
    for names in (200, 100, 50):
        models[f"{names} sampled"] = sampled(names)
        models[f"{names} sampled, no penalty"] = sampled(names, penalties={"trading": 0})
        models[f"{names} tracker"] = {"preset": "tracker", "constraints": {"holdings": {"at_most": names}}}
        models[f"{names} largest"] = {"preset": "index_weight", "preselect": {"by": "index_weight", "top": names}}
        models[f"{names} largest"]["objective"] = {"distance": "relative"}
        neutral = {"constraints": {"sectors": {"max_active_weight": 0.001}}}
        models[f"{names} largest, sectors matched"] = models[f"{names} largest"] | neutral
    space.add_models([WHOLE | keys | {"name": name} for name, keys in models.items()])
    space.run()
    print(figures(space).to_string(float_format="{:.5f}".format))


def tilting(bench: Bench) -> None:
    """`enhanced` as it comes, and with real volumes at three sizes."""
    space, span = bench.workspace("tilting", mlflow=False), {"start": "2017-12-29", "end": "2024-12-31"}
    space.import_volumes(DATA / "sp500" / "traded_value.csv.gz")
    sized = {"name": "sized", "index": "top100", "costs": {"impact": 1}, "grid": {"fund_value": [1e8, 1e9, 1e10, 1e11]}}
    models = [{"name": index, "index": index} for index in ("top100", "top400")]
    space.add_models([{"preset": "enhanced", **span, **keys} for keys in (*models, sized)])
    space.run()
    costs = space.sql("SELECT model, 252 * avg(cost) AS yearly_cost FROM portfolio_returns GROUP BY ALL")
    transfer = space.sql("SELECT model, avg(transfer_coefficient) AS transfer FROM rebalance_log GROUP BY ALL")
    print(figures(space).join(costs.merge(transfer).set_index("model")).to_string(float_format="{:.4f}".format))


def or_library_returns(number: int) -> pd.DataFrame:
    """The first 145 weekly returns; column 0 is the index."""
    stocks, weeks, *prices = gzip.decompress((DATA / "or-library" / f"indtrack{number}.txt.gz").read_bytes()).split()
    levels = np.array(prices, dtype=float).reshape(int(stocks) + 1, int(weeks) + 1).T[:146]
    return pd.DataFrame(levels, pd.date_range("2000-01-07", periods=146, freq="W-FRI")).pct_change().iloc[1:]


def least_error(returns: pd.DataFrame, names: int) -> float:
    limits = {"holdings": {"exactly": names, "min_size": 0.01}}
    objective = {"kind": "tracking_variance", "centred": False}
    return 1e5 * indexlab.optimize(returns.iloc[:, 1:], returns[0], objective=objective, constraints=limits).objective


def or_library(bench: Bench) -> None:
    for number, known in BEST_KNOWN.items():
        for names, best in zip((5, 10), known, strict=True):
            seconds, found = timed(least_error, or_library_returns(number), names)
            print(f"OR-Library {number}, {names:2} names: {found:.3f}, {found / best - 1:+.1%}, in {seconds:.2f} s")


_ONE_REBALANCE = """
import sys, time, pandas as pd, indexlab
returns, index, weights = pd.read_pickle(sys.argv[1])
keys = {"preset": sys.argv[2], "constraints": {"holdings": {"at_most": 100}}, "index_weights": weights}
seconds = []
for _ in range(4):
    began = time.perf_counter()
    indexlab.optimize(returns, index, **keys)
    seconds.append(time.perf_counter() - began)
print(min(seconds))
"""


def _last_window(day: str) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """The members that are priced over the 250 dates up to a day."""
    prices, levels = _history()
    returns = prices[:day].tail(251).dropna(axis=1).pct_change()[1:]
    return returns, levels.pct_change()[returns.index], _weights().loc[day, returns.columns].dropna()


@cache
def _history() -> tuple[pd.DataFrame, pd.Series]:
    prices, index = (
        pd.read_csv(DATA / "sp500-whole" / name, index_col=0, parse_dates=True)
        for name in ("prices.csv.gz", "index.csv")
    )
    return prices.reindex(index.index), index["level"]


@cache
def _weights() -> pd.DataFrame:
    return pd.read_csv(DATA / "sp500-whole" / "weights.csv.gz", parse_dates=["date"]).pivot(
        index="date", columns="ticker", values="weight"
    )


def sampled_speed(bench: Bench) -> None:
    pd.to_pickle(_last_window("2024-12-31"), saved := bench.scratch / "window.pickle")
    ours, theirs = (
        float(
            subprocess.check_output(
                [sys.executable, "-c", _ONE_REBALANCE, saved, preset], env=env, stderr=subprocess.DEVNULL
            )
        )
        for preset, env in (("sampled", None), ("tracker", bench.code_of(FIRST_RELEASE)))
    )
    show("the released tracker / sampled, 100 of 500", theirs, ours, "≥ 1")


def peer_tracker(bench: Bench) -> None:
    """skfolio's tracker on all the fully priced members, rebalanced at the same month ends and held in between."""
    prices, levels = _history()
    days = list(levels.index.to_series()[WHOLE["start"] :].groupby(lambda day: day.to_period("M")).max())
    active = []
    for day, until in pairwise(days):
        returns, index, _ = _last_window(f"{day:%F}")
        np.savez(saved := bench.scratch / "window.npz", returns=[returns], index=[index])
        ((_, _, weights),) = json.loads(subprocess.check_output([PEER, Path(__file__).with_name("peer.py"), saved]))
        held = prices.loc[day:until, returns.columns].ffill()
        active.append(((held / held.iloc[0]) @ weights).pct_change() - levels[held.index].pct_change())
    print(f"skfolio's BenchmarkTracker, all names: tracking error {pd.concat(active).std() * 252**0.5:.2%}")

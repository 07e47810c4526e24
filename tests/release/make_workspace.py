"""Packs a small synthetic workspace, as the release that runs this script stores it: make_workspace.py ARCHIVE

Run it from the root of a checkout of that release, with that release installed. The archive holds the workspace, the
specs and study that filled it, the data of the following dates, and the release's examples.
"""

import json
import shutil
import sqlite3
import sys
import tarfile
import tomllib
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pandas as pd

from indexlab import Workspace
from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes

HOME = "/workspace"  # stands for the workspace's folder in MLflow's absolute paths
_COMMON = {"index": "idx", "window": 60, "rebalance": 21}
_TUNE = {"parameter": "penalties.active_weights.strength", "values": [1e-5, 3e-4, 1e-2], "lookback": 2}
_TILT = {
    "objective": {"signals": {"forecast": 1}},
    "risk_model": {"components": 2},
    "constraints": {"max_active_weight": 0.05, "sectors": None, "exposures": {"carbon": {"max_ratio": 0.9}}},
    "costs": {"trade_bps": 5, "impact": 1},
    "fund_value": 50_000_000,
}
MODELS = [
    {**_COMMON, "name": "tuned", "preset": "mq_net", "tune": _TUNE, "constraints": {"min_excess_return": None}},
    {**_COMMON, "name": "factor", "preset": "robust_ff3", "constraints": {"holdings": None, "max_tracking_error": 0.2}},
    {**_COMMON, "name": "few", "preset": "tracker", "constraints": {"holdings": {"at_most": 4}}},
    {**_COMMON, "name": "lagged", "preset": "equal_weight", "lag": 2, "costs": {"trade_bps": 10}},
    {**_COMMON, "name": "sectors", "preset": "min_te", "constraints": {"sectors": {"max_weight": 0.4}}},
    {**_COMMON, "name": "plain", "preset": "min_te", "index": "bare", "universe": ["SYN001", "SYN002", "SYN003"]},
    {**_COMMON, "name": "tilt", "preset": "enhanced", **_TILT},
    {**_COMMON, "name": "plugged", "objective": {"kind": "worst_shortfall", "count": 3}},
]
STUDY = {"name": "pairs", "index": "idx", "assets": [3], "draws": 2, "models": [{"preset": "min_te", "window": 60}]}


def move_mlflow(home, old, new):
    """MLflow stores absolute paths."""
    paths = (
        ("experiments", "artifact_location"),
        ("runs", "artifact_uri"),
        ("model_versions", "source"),
        ("model_versions", "storage_location"),
    )
    with closing(sqlite3.connect(home / "mlflow" / "mlflow.db", isolation_level=None)) as store:
        for table, column in paths:
            store.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (str(old), str(new)))
        store.execute("VACUUM")


def install_plugin(source, site):
    """Put a plug-in's module and metadata in the folder `site`, as an installer would."""
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    about = site / "worst_shortfall-1.0.dist-info"
    about.mkdir(parents=True)
    (about / "METADATA").write_text("Name: worst-shortfall\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    shutil.copy(source / "worst_shortfall.py", site)
    return site


def fill(folder):
    market = synthetic_market(assets=12, days=260, seed=3)
    space = Workspace(folder / "home")
    days = market.benchmark["date"]
    prices = market.prices.pivot(index="date", columns="ticker", values="adj_close")
    members = market.prices.merge(market.constituents, on="ticker")
    members = members[members["start_date"] <= members["date"]]
    members = members[~(members["end_date"] <= members["date"]) & members["date"].isin(days[[0, 126]])]

    space.import_prices(prices[:230])
    for index in ("idx", "bare"):
        space.import_benchmark(market.benchmark[:230], index)
    space.import_constituents(members[["date", "ticker", "market_cap"]], "idx")
    space.import_factors(market.factors.drop(columns="RF"), "decimal")
    space.import_assets(market.assets)
    yields = pd.DataFrame({"DATE": pd.date_range(days[0], days[259]), "DFF": 0.33})
    space.import_factors(yields)
    space.import_signals(synthetic_signals(market), delay=1)
    space.import_volumes(synthetic_volumes(market))

    mistaken = prices[["SYN002"]][:230].copy()
    mistaken.iloc[100] *= 1.1
    space.undo_import(space.import_prices(mistaken).import_id)

    space.add_models(MODELS[2] | {"constraints": {"holdings": {"at_most": 3}}})
    assert space.run(days[227], workers=1).ok
    space.add_models(MODELS)
    # A model is live from the day on which it was added, and this market ended before today.
    with patch("indexlab.warehouse.results.registry.now", days[229].to_pydatetime):
        space.add_models(MODELS[3] | {"name": "live"})
    assert space.run(days[228], workers=1).ok

    corrected = prices[["SYN001"]][:236].copy()
    corrected.iloc[200] *= 1.02
    space.import_prices(prices[229:236])
    space.import_prices(corrected)
    for index in ("idx", "bare"):
        space.import_benchmark(market.benchmark[229:236], index)
    assert "restated" in set(space.run(workers=1).models["outcome"])
    assert len(space.sql("FROM model_metrics WHERE period = 'live' AND value NOTNULL"))
    assert space.study(STUDY, workers=1).ok
    space.compare(["few", "tuned"], draws=200)

    prices[235:].to_csv(folder / "later_prices.csv")
    market.benchmark[235:].to_csv(folder / "later_index.csv", index=False)
    yields.to_csv(folder / "DFF.csv", index=False)
    given = {"models": [*MODELS, MODELS[3] | {"name": "live"}], "study": STUDY}
    (folder / "given.json").write_text(json.dumps(given))
    shutil.copytree("examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__", "*.ipynb"))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, TemporaryDirectory() as site, tarfile.open(sys.argv[1], "w:xz") as archive:
        folder = Path(scratch).resolve()
        sys.path.append(str(install_plugin(Path("examples/plugin"), Path(site))))
        fill(folder)
        move_mlflow(folder / "home", folder / "home", HOME)
        archive.add(folder, ".", filter=anonymous)

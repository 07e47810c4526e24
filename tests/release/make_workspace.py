"""Packs a small synthetic workspace, as the release that runs this script stores it: make_workspace.py ARCHIVE

Run it from the root of a checkout of that release, with that release installed. The archive holds the workspace, the
specs and study that filled it, the data of the following dates, and the release's examples.
"""

import json
import shutil
import sqlite3
import sys
import tarfile
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from indexlab import Workspace
from indexlab.market.synthetic import synthetic_market

HOME = "/workspace"  # stands for the workspace's folder in MLflow's absolute paths
_COMMON = {"index": "idx", "window": 60, "rebalance": 21}
_TUNE = {"parameter": "penalties.active_weights.strength", "values": [1e-5, 3e-4, 1e-2], "lookback": 2}
MODELS = [
    {**_COMMON, "name": "tuned", "preset": "mq_net", "tune": _TUNE, "constraints": {"min_excess_return": None}},
    {**_COMMON, "name": "factor", "preset": "robust_ff3", "constraints": {"holdings": None, "max_tracking_error": 0.2}},
    {**_COMMON, "name": "few", "preset": "tracker", "constraints": {"holdings": {"at_most": 4}}},
    {**_COMMON, "name": "lagged", "preset": "equal_weight", "lag": 2, "costs": {"trade_bps": 10}},
    {**_COMMON, "name": "sectors", "preset": "min_te", "constraints": {"sectors": {"max_weight": 0.4}}},
    {**_COMMON, "name": "plain", "preset": "min_te", "index": "bare", "universe": ["SYN001", "SYN002", "SYN003"]},
]
STUDY = {"name": "pairs", "index": "idx", "assets": [3], "draws": 2, "models": [{"preset": "min_te", "window": 60}]}


def move_mlflow(home, old, new):
    """MLflow stores absolute paths."""
    with closing(sqlite3.connect(home / "mlflow" / "mlflow.db", isolation_level=None)) as store:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            store.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (str(old), str(new)))
        store.execute("VACUUM")


def fill(folder):
    market, space = synthetic_market(assets=12, days=260, seed=3), Workspace(folder / "home")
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
    space.add_models(MODELS)
    assert space.run(days[228]).ok

    corrected = prices[["SYN001"]][:230].copy()
    corrected.iloc[200] *= 1.02
    space.import_prices(corrected)
    assert "restated" in set(space.run().models["outcome"])
    assert space.study(STUDY).ok
    space.compare(["few", "tuned"], draws=200)

    prices[229:].to_csv(folder / "later_prices.csv")
    market.benchmark[229:].to_csv(folder / "later_index.csv", index=False)
    yields.to_csv(folder / "DFF.csv", index=False)
    (folder / "given.json").write_text(json.dumps({"models": MODELS, "study": STUDY}))
    shutil.copytree("examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        folder = Path(scratch).resolve()
        fill(folder)
        move_mlflow(folder / "home", folder / "home", HOME)
        for sheet in folder.rglob("tear_sheet.html"):  # 5 MB each, and every night writes them afresh
            sheet.unlink()
        archive.add(folder, ".", filter=anonymous)

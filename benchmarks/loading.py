"""Importing a synthetic file of prices, against DuckDB's own read_csv into a table."""

import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.harness import Bench, command, process, show
from indexlab import Workspace

_READ_CSV = (
    "import duckdb, sys; duckdb.connect(sys.argv[1]).execute('CREATE TABLE t AS FROM read_csv(?)', sys.argv[2:])"
)


def write_prices(path: Path, assets: int, days: int, wide: bool) -> None:
    levels = (50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (days, assets)).cumsum(axis=0))).round(4)
    dates, tickers = pd.bdate_range(end="2024-12-31", periods=days), [f"S{at:04}" for at in range(assets)]
    if wide:
        frame = pd.DataFrame(levels, dates.rename("date"), tickers).reset_index()
    else:
        names = pd.Categorical.from_codes(np.tile(np.arange(assets), days), tickers)
        frame = pd.DataFrame({"date": dates.repeat(assets), "ticker": names, "adj_close": levels.ravel()})
    duckdb.from_df(frame).select("* REPLACE (date::DATE AS date)").write_csv(str(path))


def loading(bench: Bench) -> None:
    folder = bench.scratch / "loading"
    for layout in ("wide", "long"):
        seconds = []
        for assets in (500, 5000):
            folder.mkdir()
            # In another process, since a child's peak memory starts from its parent's.
            write = f"write_prices({str(folder / 'prices.csv')!r}, {assets}, 5000, {layout == 'wide'})"
            process("-c", f"from benchmarks.loading import write_prices; {write}")
            theirs, _ = process("-c", _READ_CSV, folder / "plain.duckdb", folder / "prices.csv")
            ours, memory = command(Workspace(folder / "home"), "import", "prices", folder / "prices.csv")
            target = "≤ 5" if assets == 5000 else ""
            show(f"import / read_csv, {layout}, {assets} × 5000", ours, theirs, target, f"{memory:.1f} GB")
            seconds.append(ours)
            shutil.rmtree(folder)
        show(f"import, {layout}: 5000 assets / 500", seconds[1], seconds[0], "≤ 10")

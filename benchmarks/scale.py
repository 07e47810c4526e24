"""Ten times the usual size, on synthetic markets: in assets, in models, and in nights."""

from time import process_time

import numpy as np
import pandas as pd

from benchmarks.harness import Bench, command, process, show
from indexlab import Workspace


def _synthetic(bench: Bench, assets: int, days: int) -> Workspace:
    home = bench.scratch / f"synthetic-{assets}-{days}"
    load = f"load_synthetic(Workspace({str(home)!r}), {assets}, {days})"
    if not home.exists():
        process("-c", f"from benchmarks.data import Workspace, load_synthetic; {load}")
    return bench.workspace("scale", like=home)


def assets(bench: Bench) -> None:
    """The solves are held to 200 names, since a dense one grows with the cube of their number."""
    found = []
    for count in (300, 3000):
        space = _synthetic(bench, count, 5040)
        keys = {"index": "sp500", "rebalance": "quarterly"}
        space.add_models([{"preset": "equal_weight", **keys}, {"preset": "qr", "preselect": {"top": 200}, **keys}])
        found.append(command(space, "run"))
    show("run over 20 years: 3,000 assets / 300", found[1][0], found[0][0], "≤ 10", f"{found[1][1]:.1f} GB")
    space.add_models({"preset": "tracker", "index": "sp500", "start": "2024-12-31", "window": 500})
    seconds, memory = command(space, "run")
    solve = space.sql("SELECT seconds, eligible FROM rebalance_log WHERE model = 'tracker'").iloc[0]
    show(
        f"a job with one tracker on {solve['eligible']:.0f} assets / its solve",
        seconds,
        solve["seconds"],
        "",
        f"{memory:.1f} GB",
    )


def models(bench: Bench) -> None:
    found = []
    for count in (50, 500):
        space = _synthetic(bench, 120, 2520)
        grid = {"constraints.max_weight": np.linspace(0.05, 0.5, count).round(5).tolist()}
        space.add_models({"preset": "min_te", "index": "sp500", "rebalance": "quarterly", "grid": grid})
        found.append([command(space, "run", "--as-of", day) for day in ("2024-12-17", "2024-12-18")])
    for label, few, many in zip(("first run", "one night"), *found, strict=True):
        show(f"{label}: 500 models / 50", many[0], few[0], "≤ 10", f"{many[1]:.1f} GB")


def year(bench: Bench) -> None:
    space = _synthetic(bench, 120, 2520)
    space.add_models({"preset": "min_te", "index": "sp500", "grid": {"window": [200, 250, 300, 350, 400]}})
    clock = []
    for day in pd.bdate_range(end="2024-12-31", periods=253):
        space.run(day)
        clock.append(process_time())  # which the machine's other work, over so long a time, disturbs less
    seconds = np.diff(clock)
    size = (space.path / "warehouse.duckdb").stat().st_size / 2**20
    late, early = float(np.median(seconds[-20:])), float(np.median(seconds[:20]))
    show("252 nights of 5 models: the last 20 / the first 20", late, early, "≤ 1.2", f"{size:.0f} MB warehouse")

"""Ten times the usual size, on synthetic markets: in assets, in models, and in nights."""

from time import process_time

import numpy as np
import pandas as pd

from benchmarks.harness import Bench, command, process, show, with_memory
from indexlab import Workspace
from indexlab.warehouse.database import Warehouse


def _synthetic(bench: Bench, assets: int, days: int) -> Workspace:
    home = bench.scratch / f"synthetic-{assets}-{days}"
    load = f"load_synthetic(Workspace({str(home)!r}), {assets}, {days})"
    if not home.exists():
        process("-c", f"from benchmarks.data import Workspace, load_synthetic; {load}")
    return bench.workspace("scale", like=home)


def assets(bench: Bench) -> None:
    """Each model rebalances once a year, since the memory does not depend on how often."""
    found = []
    for count in (300, 3000):
        home = bench.scratch / f"broad-{count}-long"
        process(
            "-c",
            f"from benchmarks.wide import Workspace, load_broad; load_broad(Workspace({str(home)!r}), {count}, 5040)",
        )
        space, keys = Workspace(home), {"index": "broad", "rebalance": 252}
        sampled = {"preset": "sampled", "triggers": None, "constraints": {"holdings": {"at_most": count // 10}}}
        space.add_models([sampled | keys, *({"preset": each, **keys} for each in ("replicate", "enhanced", "tracker"))])
        found.append(with_memory(command, space, "run"))
    ((short, _), _), ((long, largest), together) = found
    note = f"{largest:.1f} GB in the largest process, {together:.1f} in all together"
    show("four models over 20 years: 3,000 assets / 300", long, short, "≤ 10", note)


def _grow(space: Workspace, megabytes: int) -> None:
    """With the synthetic prices of further assets, which no model reads."""
    warehouse = Warehouse(space.path)
    with warehouse.lock(), warehouse.write() as session:
        first = session.value("SELECT max(rowid) FROM store.observations")
        while session.value("SELECT used_blocks * block_size FROM pragma_database_size()") < megabytes * 2**20:
            session.execute(
                """INSERT INTO store.observations SELECT o.* REPLACE (name || '-' || (copy + $2) AS name,
                    total_return + random() / 1000 AS total_return)
                FROM range(5) copies(copy), store.observations o WHERE kind = 'asset' AND o.rowid <= $1
                ORDER BY name, date""",
                first,
                session.value("SELECT count(*) FROM store.observations"),
            )
            session.execute("CHECKPOINT")


def publishing(bench: Bench) -> None:
    found = []
    for megabytes in (200, 2000):
        space = _synthetic(bench, 300, 2520)
        space.add_models({"preset": "equal_weight", "index": "sp500"})
        (space.path / "indexlab.toml").write_text("[alerts]\nstale_after_days = 36500\n")
        command(space, "run")
        _grow(space, megabytes)
        idle, imports = [command(space, "schedule", "--once")[0] for _ in range(3)], []
        for number in range(3):
            (row := bench.scratch / "row.csv").write_text(f"date,ticker,adj_close\n2024-12-31,NEW{number},10\n")
            imports.append(command(space, "import", "prices", row)[0])
        found.append((np.median(idle), np.median(imports)))
    for label, small, large in zip(("an idle night", "a one-row import"), *found, strict=True):
        show(f"{label}: a 2 GB warehouse / 200 MB", large, small, "≤ 3")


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

"""Whole commands, as processes, with MLflow on."""

from typing import Any

from benchmarks.harness import Bench, command, process, processor_seconds, show
from indexlab import Workspace

EVE, LAST = "2024-12-17", "2024-12-18"


def _models(windows: list[int]) -> list[dict[str, Any]]:
    """Five models for each window, on the index's members, every 21 dates for 13 years."""
    shared = {"index": "sp500", "start": "2012-01-03", "rebalance": 21, "grid": {"window": windows}}
    return [{"preset": preset, **shared} for preset in ("qr_ssd", "qr", "min_cvar", "cleir", "tracker")]


def _prepared(bench: Bench, windows: list[int]) -> Workspace:
    space = bench.workspace("jobs")
    space.add_models(_models(windows))
    return space


def run(bench: Bench) -> None:
    space = _prepared(bench, [350, 400, 450, 500])
    one, _ = command(space, "run", "--workers", 1)
    solving = space.sql("SELECT sum(seconds) FROM rebalance_log").iloc[0, 0]
    show("run, 20 models over 13 years / its solves", one, solving, "≤ 1.3")
    two, _ = command(_prepared(bench, [350, 400, 450, 500]), "run", "--workers", 2)
    show("one worker / two", one, two, "≥ 1.7")


def night(bench: Bench) -> None:
    space = _prepared(bench, list(range(275, 501, 25)))
    elapsed, used = [], [processor_seconds()]
    for day in (EVE, LAST):
        elapsed.append(command(space, "run", "--as-of", day)[0])
        used.append(processor_seconds())
    show("50 models' history / one more night", elapsed[0], elapsed[1], "≥ 30")
    show("the same in processor time", used[1] - used[0], used[2] - used[1], "")

    command(space, "run")
    floor = min(process("-c", "import pandas, duckdb")[0] for _ in range(5))
    for arguments in (["run"], ["sql", "FROM leaderboard"], ["--help"]):
        seconds = min(command(space, *arguments)[0] for _ in range(5))
        show(f"{arguments[0]}, with nothing to do / import pandas, duckdb", seconds, floor, "≤ 3")

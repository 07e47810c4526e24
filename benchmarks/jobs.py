"""Whole commands, as processes, with MLflow on."""

import json
from collections import Counter
from statistics import median

from benchmarks.data import NIGHT_WINDOWS, STUDY, paper_models
from benchmarks.harness import FIRST_RELEASE, Bench, command, process, show
from benchmarks.mirror import compare_nights
from indexlab import Workspace


def _prepared(bench: Bench, windows: list[int]) -> Workspace:
    space = bench.workspace("jobs")
    space.add_models(paper_models(windows))
    return space


def run(bench: Bench) -> None:
    space = _prepared(bench, [250, 300])
    one, _ = command(space, "run", "--workers", 1)
    solving = space.sql("SELECT sum(seconds) FROM rebalance_log").iloc[0, 0]
    show("run, 10 models over 13 years / its solves", one, solving, "≤ 1.3")
    two, _ = command(_prepared(bench, [250, 300]), "run", "--workers", 2)
    show("one worker / two", one, two, "≥ 1.7")


def night(bench: Bench) -> None:
    space = _prepared(bench, [275, 300, *NIGHT_WINDOWS])
    history, _ = command(space, "run", "--as-of", "2024-12-13")
    nights = [command(space, "run", "--as-of", f"2024-12-{day}")[0] for day in range(16, 21)]
    spread = f"the median of five, from {min(nights):.1f} to {max(nights):.1f} s"
    show("50 models' history / one more night", history, median(nights), "≥ 40", spread)
    _disk(space, 50)
    space.retire_models(["*=275", "*=300"])
    compare_nights(bench, space, "40 models", ("2024-12-23", "2024-12-24", "2024-12-26", "2024-12-27"))

    command(space, "run")
    floor = min(process("-c", "import pandas, duckdb")[0] for _ in range(5))
    for arguments in (["run"], ["sql", "FROM leaderboard"], ["--help"]):
        seconds = min(command(space, *arguments)[0] for _ in range(5))
        show(f"{arguments[0]}, with nothing to do / import pandas, duckdb", seconds, floor, "≤ 3")


def _disk(space: Workspace, models: int, whose: str = "MLflow's disk") -> None:
    sizes: Counter[str] = Counter()
    for path in (space.path / "mlflow").rglob("*.*"):
        sizes[path.name] += path.stat().st_size
    parts = ", ".join(f"{name} {size / models / 1e6:.2f}" for name, size in sizes.most_common(5))
    print(f"{whose} for each model: {sizes.total() / models / 1e6:.2f} MB ({parts})", flush=True)


def demo(bench: Bench) -> None:
    """The release's demo has fewer models than today's."""
    for name, env in (("the release", bench.code_of(FIRST_RELEASE)), ("ours", None)):
        seconds, _ = command(space := Workspace(bench.scratch / f"demo of {name}"), "demo", env=env)
        models = len(list((space.path / "mlflow").rglob("tear_sheet.html")))
        _disk(space, models, f"{name}, {models} models in {seconds:.0f} s: MLflow's disk")


def fund_night(bench: Bench) -> None:
    """Twenty of `sampled` and `enhanced` beside twenty of the papers' models, each with a quarter's record."""
    space, shared = bench.workspace("fund"), {"index": "top400", "start": "2024-09-30"}
    names, caps = list(range(50, 250, 20)), [0.01 + 0.002 * step for step in range(10)]
    space.add_models(
        [
            {"preset": "sampled", **shared, "grid": {"constraints.holdings.at_most": names}},
            {"preset": "enhanced", **shared, "grid": {"constraints.max_tracking_error": caps}},
            *(keys | shared for keys in paper_models([350, 400, 450, 500])),
        ]
    )
    command(space, "run", "--as-of", "2024-12-17")
    compare_nights(bench, space, "20 funds and 20 others", ("2024-12-18", "2024-12-19", "2024-12-20", "2024-12-23"))
    _disk(space, 40)


def study(bench: Bench) -> None:
    """Both sides are timed with few draws and with more, and the line through those gives the time of 1,000."""
    released = bench.released_workspace("study-released", FIRST_RELEASE)
    sides = ((released, bench.code_of(FIRST_RELEASE), 8), (bench.workspace("study"), None, 80))
    thousand, means = [], []
    for space, env, most in sides:
        seconds = []
        for seed, draws in ((2, 1), (1, 2), (0, most)):  # the first only warms the caches
            keys = STUDY | {"seed": seed, "draws": draws}
            (file := bench.scratch / "study.yaml").write_text(json.dumps(keys))
            seconds.append(command(space, "study", file, "--workers", 2, env=env)[0])
        thousand.append(seconds[1] + (seconds[2] - seconds[1]) / (most - 2) * 998)
        last = "study_id = (SELECT study_id FROM study_results WHERE draw = 3 LIMIT 1)"
        errors = f"SELECT value FROM study_results WHERE {last} AND draw <= 8 AND metric = 'tracking_error'"
        means.append(space.sql(f"{errors} ORDER BY model, assets, draw")["value"])
    note = f"tracking errors within {(means[1] / means[0] - 1).abs().max():.0e}"
    show("the release / ours, the study of 1,000 draws", *thousand, "≥ 10", note)

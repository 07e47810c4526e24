"""What mirroring to MLflow adds to a night: until the results can be read, and until the command ends."""

import shutil
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from statistics import median

from benchmarks.data import NIGHT_WINDOWS, paper_models
from benchmarks.harness import Bench, command, show
from indexlab import Workspace

_SECONDS_BETWEEN_LOOKS = 0.02


@dataclass(frozen=True)
class MirroredNight:
    seconds_until_published: float
    seconds: float


def mirror(bench: Bench) -> None:
    """The 40 models of `night` over the same 13 years, but rebalanced yearly, so that their history takes a minute."""
    space = bench.workspace("mirror")
    space.add_models(paper_models(NIGHT_WINDOWS, rebalance=252))
    command(space, "run", "--as-of", "2024-12-16")
    days = ["2024-12-17", "2024-12-18", "2024-12-19"]
    compare_nights(bench, space, "40 models, rebalanced yearly", days)


def compare_nights(bench: Bench, space: Workspace, models: str, days: Sequence[str]) -> None:
    """Run each night in the workspace and in a copy that has MLflow off, and compare the medians."""
    plain = bench.workspace("without-mlflow", mlflow=False, like=space.path)
    plain_seconds = []
    nights = []
    for day in days:
        seconds, _ = command(plain, "run", "--as-of", day)
        plain_seconds.append(seconds)
        nights.append(_mirrored_night(space, day))
    shutil.rmtree(plain.path)

    without = median(plain_seconds)
    until_published = median(night.seconds_until_published for night in nights)
    whole = median(night.seconds for night in nights)
    show(f"{models}: published / no MLflow", until_published, without, "≤ 1.1")
    show(f"{models}: whole night / no MLflow", whole, without, "≤ 2.3")


def _mirrored_night(space: Workspace, day: str) -> MirroredNight:
    """Watch the published file as a reader would. It is replaced twice: with the results, then with MLflow's ids."""
    published = space.path / "warehouse.duckdb"
    last_written = published.stat().st_mtime_ns
    replaced_after = []
    began = time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(command, space, "run", "--as-of", day)
        is_running = True
        while is_running:
            is_running = bool(wait([running], timeout=_SECONDS_BETWEEN_LOOKS).not_done)
            written = published.stat().st_mtime_ns
            if written != last_written:
                replaced_after.append(time.perf_counter() - began)
                last_written = written

    seconds, _ = running.result()
    assert len(replaced_after) == 2, f"the warehouse was published {len(replaced_after)} times"
    # A job succeeds even if MLflow is down, and would then look quick.
    assert space.status().set_index("check")["ok"]["mlflow"], "the night was not mirrored"
    return MirroredNight(seconds_until_published=replaced_after[0], seconds=seconds)

"""Run every preset night by night, on a market whose prices, signals and members keep being revised.

Then reproduce each night that each run has had. The exit status is 1 if any row differs.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import set_mlflow
from indexlab import Workspace
from indexlab_jobs import demo
from tests.revised_nights import RevisingVendor, stored_nights

_WINDOW = 120
_HISTORY = 260  # dates before the first night
_BACKTESTED = 50  # of those


def run_nights(space: Workspace, options: argparse.Namespace) -> None:
    vendor = RevisingVendor(
        space, demo.INDEX, assets=options.assets, history=_HISTORY, nights=options.nights, seed=options.seed
    )
    vendor.send_history()
    on_this_market = {"window": _WINDOW, "start": vendor.days[_HISTORY - _BACKTESTED].date()}
    specs = [spec for spec in demo.specs() if not options.presets or spec["preset"] in options.presets]
    space.add_models([spec | on_this_market for spec in specs])

    for night in range(options.nights + 1):
        if night:
            vendor.send_next_date()
        if night and night % options.revise_every == 0:
            vendor.revise(night // options.revise_every - 1)
        job = space.run(workers=options.workers)
        print(f"{vendor.today:%Y-%m-%d}: {job.summary}", flush=True)


def first_difference(home: Path, run_id: str, night: str) -> str | None:
    result = Workspace(home).reproduce(run_id, night)
    if not result.ok:
        return f"{result.model}, run {run_id}, night of {night}: {result.difference}"
    if not result.is_strict:
        return f"{result.model}, run {run_id}, night of {night}: not every column was compared"
    return None


def reproduce_nights(space: Workspace, options: argparse.Namespace) -> bool:
    nights = stored_nights(space)[:: options.every]
    days = nights["night"].dt.strftime("%Y-%m-%d")
    began = time.perf_counter()
    differing = 0
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for done, found in enumerate(pool.map(first_difference, repeat(space.path), nights["run_id"], days), 1):
            if found:
                differing += 1
                print(found, flush=True)
            if done % 500 == 0:
                print(f"{done:,} of {len(nights):,} nights", flush=True)
    print(
        f"{len(nights):,} nights of {nights['run_id'].nunique():,} runs of {nights['model'].nunique()} models, "
        f"reproduced in {time.perf_counter() - began:,.0f} s: {differing} differ."
    )
    return not differing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=252)
    parser.add_argument("--assets", type=int, default=36)
    parser.add_argument("--presets", nargs="+", help="only these")
    parser.add_argument("--revise-every", type=int, default=5, metavar="NIGHTS")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="reproduce only every Nth stored night")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--home", type=Path, help="keep the workspace here; one that is there already is not run again")
    options = parser.parse_args()

    with TemporaryDirectory(prefix="indexlab-reproduce-") as scratch:
        space = Workspace(options.home or Path(scratch) / "home")
        if not space.path.exists():
            space.path.mkdir(parents=True)
            set_mlflow(space.path, enabled=False)
            run_nights(space, options)
        sys.exit(0 if reproduce_nights(space, options) else 1)


if __name__ == "__main__":
    main()

"""Kill a command at random moments, and check that running it again gives the rows of an undisturbed one."""

import argparse
import random
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.harness import command
from indexlab import Workspace
from indexlab.warehouse.database import Warehouse
from tests.processes import is_alive
from tests.support import DAYS, INDEXLAB, SMALL, assert_mirrored, assert_same, load, model, new_workspace, results

MODELS = [
    model("qr", "qr", rebalance=5),
    model("rasp", "min_te", objective={"kind": "risk_score", "risk": "shortfall"}),
    model("mq", "mq_net"),
    model("sampled", "sampled", constraints={"holdings": {"at_most": 6}}),
]


def kill(space: Workspace, step: list[str], seconds: float) -> float | None:
    """None if the kill came before the step had ended, else how long the step took."""
    quiet, began = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}, time.monotonic()
    process = psutil.Popen([*INDEXLAB, "--home", space.path, *step], **quiet)
    with suppress(psutil.TimeoutExpired):
        assert process.wait(seconds) == 0
        return time.monotonic() - began
    family = process.children(recursive=True)
    process.kill()
    process.wait()
    deadline = time.monotonic() + 30
    while any(map(is_alive, family)):
        assert time.monotonic() < deadline, "a worker was left behind"
        time.sleep(0.05)
    return None


def defer_a_comparison(space: Workspace) -> None:
    """Leave the workspace as a job does that is killed while someone compares: with that still to be stored."""
    kept = space.path.with_name("deferring")
    with Warehouse(space.path).lock():
        space.compare(["qr", "mq"], draws=200)
        shutil.copytree(space.path, kept)
    shutil.rmtree(space.path)
    kept.rename(space.path)


def main(kills: int, seed: int) -> None:
    """MLflow stores paths, so every trial is in the same folder."""
    chance = random.Random(seed)
    with TemporaryDirectory(prefix="indexlab-kills-") as folder:
        scratch = Path(folder)
        space = load(new_workspace(scratch / "home", settings=""), SMALL, until=DAYS[100])
        space.import_benchmark(SMALL.benchmark, "idx")
        space.add_models(MODELS)
        space.sync()  # making MLflow's store would take up most of the first job; a test kills it there
        SMALL.prices.to_csv(prices := scratch / "prices.csv", index=False)
        run = ["run", "--workers", "2"]
        steps = {
            "import": (["import", "prices", str(prices)], lambda: space.import_prices(prices)),
            "first job": ([*run, "--as-of", f"{DAYS[300]:%F}"], lambda: space.run(DAYS[300])),
            "night": ([*run, "--as-of", f"{DAYS[301]:%F}"], lambda: space.run(DAYS[301])),
            "month": (run, space.run),
        }
        durations, expected = {}, {}
        for name, (words, _) in steps.items():
            if name == "month":
                defer_a_comparison(space)
            shutil.copytree(space.path, scratch / name)
            durations[name], expected[name] = command(space, *words)[0], results(space)
        prices_stored, done = len(space.sql("FROM prices")), 0

        while done < kills:
            name = ("import", "first job", "night", "month", "night")[done % 5]
            shutil.rmtree(space.path)
            shutil.copytree(scratch / name, space.path)
            if took := kill(space, steps[name][0], moment := chance.uniform(0.2, 1) * durations[name]):
                durations[name] = took
                continue
            done += 1
            space.sql("FROM portfolio_returns")
            steps[name][1]()
            assert len(space.sql("FROM prices")) == prices_stored
            if name != "import":
                assert_same(results(space), expected[name])
                assert_mirrored(space)
                solved = space.sql("SELECT sum(rebalances) FROM job_outcomes").iloc[0, 0]
                assert solved == len(space.sql("FROM rebalance_log")), "finished work was redone"
                assert space.sql("FROM rankings")["comparison_id"].nunique() == (name == "month")
            print(f"{done}: {name} killed at {moment:.1f} of {durations[name]:.1f} s; the same rows.", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))

"""Kill an import or a job at random moments, and check that the next run gives the rows of an undisturbed one."""

import argparse
import random
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.harness import command
from indexlab import Workspace
from tests.processes import is_alive
from tests.support import DAYS, INDEXLAB, SMALL, assert_mirrored, assert_same, load, model, new_workspace, results

MODELS = [model("qr", "qr", grid={"rebalance": [3, 5]}), model("tracker", "tracker"), model("mq", "mq_net")]


def trial(space: Workspace, steps: list[list[str]], victim: int, seconds: float) -> bool:
    """Whether the kill came before the step had ended."""
    for step in steps[:victim]:
        command(space, *step)
    process = psutil.Popen([*INDEXLAB, "--home", space.path, *steps[victim]], stdout=subprocess.DEVNULL)
    time.sleep(seconds)
    hit, family = is_alive(process), process.children(recursive=True)
    process.kill()
    process.wait()
    space.sql("FROM portfolio_returns")
    for step in steps[victim:]:
        command(space, *step)
    assert not any(map(is_alive, family)), "a worker was left behind"
    return hit


def main(kills: int, seed: int) -> None:
    chance = random.Random(seed)
    with TemporaryDirectory(prefix="indexlab-kills-") as folder:
        scratch = Path(folder)
        base = load(new_workspace(scratch / "base"), SMALL, until=DAYS[100])
        base.import_benchmark(SMALL.benchmark, "idx")
        base.add_models(MODELS)
        SMALL.prices.to_csv(scratch / "prices.csv", index=False)
        steps = [["import", "prices", str(scratch / "prices.csv")], ["run", "--workers", "2"]]
        calm = new_workspace(scratch / "calm", base.path, "")
        durations = [command(calm, *step)[0] for step in steps]
        done = 0
        while done < kills:
            victim = int(done % 4 > 0)
            moment = chance.uniform(0.2, 1) * durations[victim]
            space = new_workspace(scratch / f"trial-{moment}", base.path, "")
            if not trial(space, steps, victim, moment):
                durations[victim] = moment  # it had ended already
                continue
            done += 1
            assert_same(results(space), results(calm))
            assert_mirrored(space)
            solved = space.sql("SELECT sum(rebalances) FROM job_outcomes").iloc[0, 0]
            assert solved == len(space.sql("FROM rebalance_log")), "finished work was redone"
            print(
                f"{done}: {steps[victim][0]} killed at {moment:.1f} of {durations[victim]:.1f} s; the same rows.",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))

"""`make bench` runs them all, and `make bench ONLY="rasp night"` some. docs/performance.md has the results."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory


def main(chosen: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is not compiled by each command
    from benchmarks import funds, jobs, loading, mirror, release, scale, solves, wide
    from benchmarks.harness import Bench

    every = (
        loading.loading, scale.assets, scale.models, scale.year, scale.publishing,
        jobs.run, jobs.night, jobs.demo, jobs.fund_night, jobs.study, mirror.mirror, release.release, wide.wide,
        solves.qr_ssd, solves.linear, solves.penalized, solves.min_te, solves.rasp, solves.robust,
        solves.enhanced, funds.tilting, funds.sampling, funds.sampled_speed, funds.peer_tracker, funds.or_library,
    )  # fmt: skip
    by_name = {each.__name__: each for each in every}
    if unknown := set(chosen) - set(by_name):
        sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. Choose from: {', '.join(by_name)}.")
    with TemporaryDirectory(prefix="indexlab-bench-") as scratch:
        bench = Bench(Path(scratch))
        for name in chosen or by_name:
            by_name[name](bench)


if __name__ == "__main__":
    main(sys.argv[1:])

"""What the benchmarks share: a scratch folder, the market, timing, and the line that reports a ratio."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import psutil

from benchmarks.data import DATA
from indexlab import Workspace
from indexlab.market.market import Market
from indexlab.market.needs import NOTHING, Needs
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported.markets import load_market
from indexlab.warehouse.imported.snapshot import Snapshot

T = TypeVar("T")
FIRST_RELEASE = "0ac2164"
LAST_RELEASE = "2305aeb"


class Bench:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self._markets: dict[tuple[str, str | None, Needs], Market] = {}

    @cached_property
    def _loader(self) -> str:
        """The function of benchmarks.data that loads the market."""
        print("On the real data." if DATA.is_dir() else "On synthetic data.", flush=True)
        return "load_sp500" if DATA.is_dir() else "load_synthetic"

    @cached_property
    def _loaded(self) -> Path:
        home = self.scratch / "loaded"
        self.load(home)
        return home

    def load(self, home: Path, env: dict[str, str] | None = None) -> float:
        """Import the market into a new workspace, in a process of its own, and return the seconds."""
        script = f"from benchmarks import data; data.{self._loader}(data.Workspace({str(home)!r}))"
        return process("-c", script, env=env)[0]

    def code_of(self, release: str) -> dict[str, str]:
        """The environment of a process that runs a release's code, on today's libraries."""
        folder = self.scratch / f"code-of-{release}"
        packages = [folder / each for each in ("app", "jobs", "migrations")]
        if not folder.exists():
            archive = subprocess.check_output(["git", "archive", release], cwd=Path(__file__).parent.parent)
            folder.mkdir()
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            for package in packages:
                compileall.compile_dir(package, quiet=1)  # or its first command would pay for that
        return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, packages))}

    def released_workspace(self, name: str, release: str) -> Workspace:
        """The same data, loaded by a release. Only commands with `env=bench.code_of(release)` may touch it."""
        self.load(self.scratch / name, self.code_of(release))
        return Workspace(self.scratch / name)

    def workspace(self, name: str, mlflow: bool = True, like: Path | None = None) -> Workspace:
        """A fresh copy of the loaded workspace."""
        shutil.rmtree(self.scratch / name, ignore_errors=True)
        home = shutil.copytree(like or self._loaded, self.scratch / name)
        set_mlflow(home, mlflow)
        return Workspace(home)

    def market(self, index: str, universe: str | None = None, needs: Needs = NOTHING) -> Market:
        if (key := (index, universe, needs)) not in self._markets:
            with Warehouse(self._loaded).read() as session:
                self._markets[key] = load_market(Snapshot(session), index, [universe], needs=needs)
        return self._markets[key]


def set_mlflow(home: Path, enabled: bool) -> None:
    (home / "indexlab.toml").write_text(f"[mlflow]\nenabled = {str(enabled).lower()}\n")


def timed(work: Callable[..., T], *arguments: Any, repeats: int = 1) -> tuple[float, T]:
    """The least of the seconds taken, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work(*arguments)
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def process(*arguments: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    """The seconds that a Python process takes, and the peak gigabytes of it or its largest child."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=env
    ) as child:
        assert child.stderr
        errors = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(errors.decode())
    return time.perf_counter() - began, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def command(space: Workspace, *arguments: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    return process("-m", "indexlab", "--home", space.path, *arguments, env=env)


def with_memory(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result, and the peak gigabytes of all the processes that it starts, a shared page counted once."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work, *arguments)
        while wait([running], timeout=0.25).not_done:
            with suppress(psutil.Error):
                sizes = [child.memory_full_info() for child in psutil.Process().children(recursive=True)]
                peak = max(peak, sum(getattr(each, "pss", each.rss) for each in sizes))
    return running.result(), peak / 2**30


def show(work: str, longer: float, shorter: float, target: str, note: str = "") -> None:
    """A ratio of seconds, against a target such as `≥ 5`."""
    ratio, verdict = longer / shorter, ""
    if target:
        verdict = "met" if (ratio >= float(target[2:])) == (target[0] == "≥") else "MISSED"
    print(f"{work:60}{longer:9.3f} s /{shorter:8.3f} s ={ratio:8.2f}  {target:6}{verdict:7}{note}", flush=True)

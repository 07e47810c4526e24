"""The main work with MLflow off, by today's code and by the last release's in turn."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.data import NIGHT_WINDOWS, RECORD_START, STUDY, paper_models
from benchmarks.harness import LAST_RELEASE, Bench, command, set_mlflow, show
from indexlab import Workspace

_TARGET = "≤ 1.15"
_EVE = "2024-12-16"
_NIGHTS = ("2024-12-17", "2024-12-18", "2024-12-19")
_DRAWS = 6


@dataclass(frozen=True)
class Side:
    """A workspace, and the environment of the only code that may touch it."""

    space: Workspace
    env: dict[str, str] | None

    def seconds(self, *arguments: object) -> float:
        return command(self.space, *arguments, env=self.env)[0]


@dataclass(frozen=True)
class Pair:
    today: Side
    released: Side

    def prepare(self, *arguments: object) -> None:
        """Run a command on both sides, untimed."""
        self.today.seconds(*arguments)
        self.released.seconds(*arguments)

    def compare(self, work: str, commands: Sequence[Sequence[object]]) -> None:
        """Run each command on both sides, and compare the medians."""
        today = []
        released = []
        for arguments in commands:
            today.append(self.today.seconds(*arguments))
            released.append(self.released.seconds(*arguments))
        _show(work, median(today), median(released))


def release(bench: Bench) -> None:
    """The 40 models of `night` are rebalanced every other year, so that their history takes under a minute."""
    pair = _loaded_pair(bench)

    pair.prepare("models", "add", _written(bench, "papers", paper_models(NIGHT_WINDOWS, rebalance=504)))
    pair.compare("40 models' history", [["run", "--as-of", _EVE]])
    pair.compare("a night of 40 models", [["run", "--as-of", day] for day in _NIGHTS])
    idle_run = ["run", "--as-of", _NIGHTS[-1]]
    pair.compare("run, with nothing to do", [idle_run] * 3)

    # These solve next to nothing, so their time is that of the accounting and the storing.
    rules = [
        {"preset": preset, "index": "sp500", "start": RECORD_START, "rebalance": 21}
        for preset in ("equal_weight", "inverse_volatility")
    ]
    pair.prepare("models", "add", _written(bench, "rules", rules))
    pair.compare("two rules' history, every 21 dates", [idle_run])

    # The first study compiles the small solver.
    pair.prepare("study", _written(bench, "first-study", STUDY | {"seed": 1, "draws": 1}))
    studies = [_written(bench, f"study-{seed}", STUDY | {"seed": seed, "draws": _DRAWS}) for seed in (2, 3, 4)]
    pair.compare(f"a study of {_DRAWS} draws", [["study", study, "--workers", 2] for study in studies])

    _show_whether_equal(pair)


def _loaded_pair(bench: Bench) -> Pair:
    today = Side(Workspace(bench.scratch / "today"), env=None)
    released = Side(Workspace(bench.scratch / "last-release"), env=bench.code_of(LAST_RELEASE))
    today_seconds = []
    released_seconds = []
    for _ in range(3):
        for side, seconds in ((today, today_seconds), (released, released_seconds)):
            shutil.rmtree(side.space.path, ignore_errors=True)
            seconds.append(bench.load(side.space.path, side.env))
            set_mlflow(side.space.path, enabled=False)
    _show("importing the market", median(today_seconds), median(released_seconds))
    return Pair(today, released)


def _written(bench: Bench, name: str, keys: object) -> Path:
    path = bench.scratch / f"{name}.yaml"
    path.write_text(json.dumps(keys))
    return path


def _show(work: str, today: float, released: float) -> None:
    show(f"{work}: today / {LAST_RELEASE}", today, released, _TARGET)


def _show_whether_equal(pair: Pair) -> None:
    """Call this last, since reading the release's workspace upgrades it."""
    query = "SELECT model, date, net_return FROM portfolio_returns ORDER BY ALL"
    are_equal = pair.today.space.sql(query).equals(pair.released.space.sql(query))
    print("The two sides' returns are equal to the bit." if are_equal else "The two sides' returns DIFFER.", flush=True)

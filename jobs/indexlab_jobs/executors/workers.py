"""Running tasks in processes on this machine, and going on when one of those dies."""

import shutil
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from indexlab.errors import IndexlabError
from indexlab.market.market import Market
from indexlab_jobs.executors import mapped
from indexlab_jobs.executors.pool import Pool, start_pool
from indexlab_jobs.executors.tasks import Call, Failure, Progress, Task, attempt, total_steps

_NOT_BEGUN = -1
# Enough that the workers stay busy while the caller stores a result, and too few for results to pile up.
_QUEUED_PER_WORKER = 5
_SECONDS_BETWEEN_REPORTS = 0.2
_DIED_TWICE = Failure("its worker process died twice, perhaps for lack of memory; try fewer --workers.")


@dataclass(frozen=True)
class _SharedFiles:
    """What the parent and its workers all map: the markets, and each task's count of finished steps."""

    folder: Path

    def create(self, markets: Mapping[str, Market], tasks: int) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
            mapped.dump(markets, self.folder / "markets")
            np.full(tasks, _NOT_BEGUN, dtype=np.int64).tofile(self.folder / "steps")
        except OSError as error:
            raise IndexlabError(
                f"{self.folder} cannot be written: {error.strerror}.", "Free some disk space and run again."
            ) from None

    def map_markets(self) -> dict[str, Market]:
        return mapped.load(self.folder / "markets")

    def map_steps(self) -> np.ndarray:
        return np.memmap(self.folder / "steps", dtype=np.int64, mode="r+")


def in_workers(
    markets: Mapping[str, Market],
    tasks: Sequence[Task],
    *,
    workers: int,
    scratch: Path,
    progress: Progress,
    ready: "Pool | None",
) -> Iterator[tuple[int, Any]]:
    """If a worker dies, the tasks then under way run again one at a time, so that only a guilty one fails."""
    files = _SharedFiles(scratch / "workers")
    try:
        files.create(markets, len(tasks))
        dispatcher = _Dispatcher(tasks, files, progress)
        # The longest first, so that the job does not end on one core's long task.
        remaining = sorted(range(len(tasks)), key=lambda number: -tasks[number].steps)
        while remaining:
            pool = ready or start_pool(workers)
            ready = None
            remaining = yield from dispatcher.run(remaining, pool, workers)
            for suspect in dispatcher.suspects_among(remaining):
                remaining.remove(suspect)
                unfinished = yield from dispatcher.run([suspect], start_pool(1), workers=1)
                if unfinished:
                    yield suspect, _DIED_TWICE
    finally:
        shutil.rmtree(files.folder, ignore_errors=True)


class _Dispatcher:
    """Feeds tasks, which go by their numbers, to a pool."""

    def __init__(self, tasks: Sequence[Task], files: _SharedFiles, progress: Progress) -> None:
        self._tasks = tasks
        self._files = files
        self._progress = progress
        self._steps_done = files.map_steps()
        self._total_steps = total_steps(tasks)

    def run(self, numbers: list[int], pool: Pool, workers: int) -> Generator[tuple[int, Any], None, list[int]]:
        """Yield the tasks' results, and shut the pool down. Returns the tasks that a worker's death left unfinished."""
        waiting = deque(numbers)
        submitted: dict[Future[Any], int] = {}
        try:
            while waiting or submitted:
                while waiting and len(submitted) < _QUEUED_PER_WORKER * workers:
                    # A task leaves `waiting` only once it is submitted, since a broken pool refuses it.
                    future = self._submit(pool, waiting[0])
                    submitted[future] = waiting.popleft()

                finished = _first_finished(list(submitted))
                if finished is not None:
                    result = finished.result()
                    yield submitted.pop(finished), result
                self._report_progress()
        except BrokenExecutor:
            return [*submitted.values(), *waiting]
        finally:
            pool.shutdown(kill_workers=bool(submitted))
        return []

    def suspects_among(self, unfinished: list[int]) -> list[int]:
        """The tasks that had begun. If none had, the first, so that workers that cannot start make no endless loop."""
        begun = [number for number in unfinished if self._steps_done[number] != _NOT_BEGUN]
        return begun or unfinished[:1]

    def _submit(self, pool: Pool, number: int) -> Future[Any]:
        return pool.submit(_work, self._files, number, self._tasks[number].as_call())

    def _report_progress(self) -> None:
        done = int(np.maximum(self._steps_done, 0).sum())
        self._progress(done, self._total_steps)


def _first_finished(futures: list[Future[Any]]) -> Future[Any] | None:
    """Wait a moment for a result. It gives only one, so that the queue is refilled before the caller stores another."""
    wait(futures, timeout=_SECONDS_BETWEEN_REPORTS, return_when=FIRST_COMPLETED)
    return next((future for future in futures if future.done()), None)


@cache
def _mapped_in_worker(files: _SharedFiles) -> tuple[dict[str, Market], np.ndarray]:
    return files.map_markets(), files.map_steps()


def _work(files: _SharedFiles, number: int, call: Call) -> Any:
    """What a worker does with one task."""
    markets, steps_done = _mapped_in_worker(files)
    steps_done[number] = 0

    def tick() -> None:
        steps_done[number] += 1

    return attempt(markets[call.index], call, tick)

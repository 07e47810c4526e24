"""Running tasks in processes on this machine."""

import atexit
import gc
import os
import shutil
import signal
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from indexlab.errors import IndexlabError
from indexlab.market.market import Market
from indexlab_jobs.executors import mapped
from indexlab_jobs.executors.tasks import Failure, Progress, Task, attempt

_FEW_STEPS = 20

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # By default glibc gives each step's matrices back to the system, and pays for fresh pages at the next step.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    # loky would take a loaded market for a leak, and replace the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(2**32),
}


def worker_count(workers: int, tasks: int, steps: int) -> int:
    import loky

    # Starting workers takes a second or two, which a night of a few solves does not win back.
    return min(workers or (loky.cpu_count() if steps > _FEW_STEPS else 1), tasks)


def _pool(width: int) -> Any:
    import loky

    return loky.ProcessPoolExecutor(width, initializer=_start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT)


@contextmanager
def early_workers(workers: int, cluster: str | None, tasks: int, module: str) -> Iterator[Any]:
    """Where many tasks are expected, a pool for `execute` that loads their module while the caller prepares them."""
    if cluster or tasks <= _FEW_STEPS or (count := worker_count(workers, tasks, tasks)) < 2:
        yield None
        return
    pool = _pool(count)
    try:
        for _ in range(count):
            pool.submit(_load, module)
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _load(module: str) -> None:
    for name in (module, "scipy.linalg"):
        import_module(name)


def _start_worker(parent: int) -> None:
    import psutil

    def leave_with_parent() -> None:
        # Not by getppid, which on Windows goes on naming a parent that has died.
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    atexit.register(gc.freeze)  # the parent waits for its exit, which a last collection would hold up
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if hasattr(os, "nice"):
        os.nice(5)  # the parent stores every result, so it must not queue for a core
    threading.Thread(target=leave_with_parent, daemon=True).start()


@cache
def _shared(folder: Path) -> tuple[dict[str, Market], np.ndarray]:
    return mapped.load(folder / "markets"), np.memmap(folder / "steps", dtype=np.int64, mode="r+")


def _work(folder: Path, number: int, task: Task) -> Any:
    markets, steps = _shared(folder)
    steps[number] = 0

    def tick() -> None:
        steps[number] += 1

    return attempt(markets[task.index], task, tick)


def in_workers(
    markets: Mapping[str, Market], tasks: Sequence[Task], workers: int, scratch: Path, progress: Progress, ready: Any
) -> Iterator[tuple[int, Any]]:
    """If a worker dies, the tasks then under way run again one at a time, so that only a guilty one fails."""
    folder = scratch / "workers"
    try:
        folder.mkdir(exist_ok=True)
        mapped.dump(markets, folder / "markets")
        np.full(len(tasks), -1, dtype=np.int64).tofile(folder / "steps")
    except OSError as error:
        raise IndexlabError(
            f"{folder} cannot be written: {error.strerror}.", "Free some disk space and run again."
        ) from None
    steps, total = np.memmap(folder / "steps", dtype=np.int64, mode="r"), sum(task.steps for task in tasks)

    def round_of(numbers: list[int], width: int, unfinished: list[int]) -> Iterator[tuple[int, Any]]:
        nonlocal ready
        pool, ready = ready or _pool(width), None
        queue = numbers[::-1]
        running: dict[Future[Any], int] = {}
        try:
            while queue or running:
                # Only a few at a time, so that finished results do not pile up while they are being stored.
                while queue and len(running) < 5 * width:
                    running[pool.submit(_work, folder, queue[-1], tasks[queue[-1]].fetched())] = queue[-1]
                    queue.pop()
                # One at a time, so that the workers have a full queue while the caller stores.
                done = wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done
                if future := next((each for each in running if each in done), None):
                    result = future.result()
                    yield running.pop(future), result
                progress(int(np.maximum(steps, 0).sum()), total)
        except BrokenExecutor:
            unfinished += [*running.values(), *queue[::-1]]
        finally:
            pool.shutdown(kill_workers=bool(running))

    try:
        remaining = sorted(range(len(tasks)), key=lambda number: -tasks[number].steps)
        while remaining:
            numbers, remaining = remaining, []
            yield from round_of(numbers, workers, remaining)
            for suspect in [number for number in remaining if steps[number] >= 0] or remaining[:1]:
                remaining.remove(suspect)
                died: list[int] = []
                yield from round_of([suspect], 1, died)
                if died:
                    yield (
                        suspect,
                        Failure("its worker process died twice, perhaps for lack of memory; try fewer --workers."),
                    )
    finally:
        shutil.rmtree(folder, ignore_errors=True)

"""Running tasks in this process, in local workers, or on a Dask cluster, with the same results."""

import os
import pickle
import shutil
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError, InputError
from indexlab.market.market import Market

Progress = Callable[[int, int], None]  # steps done, steps in all
_FEW_STEPS = 20
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # By default glibc gives each step's matrices back to the system, and pays for fresh pages at the next step.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


@dataclass(frozen=True)
class Task:
    """`function(market, *arguments, tick=...)`, which calls `tick` about `steps` times."""

    index: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    steps: int


@dataclass(frozen=True)
class Failure:
    message: str


def _attempt(market: Market, task: Task, tick: Callable[[], None] = lambda: None) -> Any:
    try:
        return task.function(market, *task.arguments, tick=tick)
    except Exception as error:  # noqa: BLE001 - one model's failure is a record, and the others go on
        return Failure(str(error) if isinstance(error, IndexlabError) else f"{type(error).__name__}: {error}")


def _limit_threads() -> Any:
    """One BLAS thread, so that sums round alike everywhere. The limit reaches only libraries already loaded."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def execute(
    markets: Mapping[str, Market],
    tasks: Sequence[Task],
    workers: int,
    cluster: str | None,
    scratch: Path,
    progress: Progress,
    ready: Any = None,
) -> Generator[tuple[int, Any]]:
    """Each task's number with its result or Failure, as they finish. `workers` 0 is one for each core."""
    if not tasks:
        return
    markets = {index: markets[index] for index in {task.index for task in tasks}}
    if cluster:
        yield from _on_cluster(markets, tasks, cluster, progress)
        return
    count = _worker_count(workers, len(tasks), sum(task.steps for task in tasks))
    if count > 1:
        yield from _in_workers(markets, tasks, count, scratch, progress, ready)
    else:
        yield from _here(markets, tasks, progress)


def _worker_count(workers: int, tasks: int, steps: int) -> int:
    import loky

    # Starting workers takes a second or two, which a night of a few solves does not win back.
    return min(workers or (loky.cpu_count() if steps > _FEW_STEPS else 1), tasks)


def _pool(width: int) -> Any:
    import loky

    return loky.ProcessPoolExecutor(width, initializer=_start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT)


@contextmanager
def early_workers(workers: int, cluster: str | None, tasks: int, module: str) -> Iterator[Any]:
    """Where many tasks are expected, a pool for `execute` that loads their module while the caller prepares them."""
    if cluster or tasks <= _FEW_STEPS or (count := _worker_count(workers, tasks, tasks)) < 2:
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


def _here(markets: Mapping[str, Market], tasks: Sequence[Task], progress: Progress) -> Iterator[tuple[int, Any]]:
    done, total = 0, sum(task.steps for task in tasks)

    def tick() -> None:
        nonlocal done
        done += 1
        progress(done, total)

    with _limit_threads():
        for number, task in enumerate(tasks):
            yield number, _attempt(markets[task.index], task, tick)


def _start_worker(parent: int) -> None:
    import psutil

    def leave_with_parent() -> None:
        # Not by getppid, which on Windows goes on naming a parent that has died.
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if hasattr(os, "nice"):
        os.nice(5)  # the parent stores every result, so it must not queue for a core
    threading.Thread(target=leave_with_parent, daemon=True).start()


@cache
def _shared(folder: Path) -> tuple[dict[str, Market], np.ndarray]:
    with (folder / "markets").open("rb") as stream:
        return pickle.load(stream), np.memmap(folder / "steps", dtype=np.int64, mode="r+")


def _work(folder: Path, number: int, task: Task) -> Any:
    markets, steps = _shared(folder)
    steps[number] = 0

    def tick() -> None:
        steps[number] += 1

    return _attempt(markets[task.index], task, tick)


def _in_workers(
    markets: Mapping[str, Market], tasks: Sequence[Task], workers: int, scratch: Path, progress: Progress, ready: Any
) -> Iterator[tuple[int, Any]]:
    """If a worker dies, the tasks then under way run again one at a time, so that only a guilty one fails."""
    folder = scratch / "workers"
    try:
        folder.mkdir(exist_ok=True)
        with (folder / "markets").open("wb") as stream:
            pickle.dump(markets, stream, protocol=5)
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
                while queue and len(running) < 3 * width:
                    running[pool.submit(_work, folder, queue[-1], tasks[queue[-1]])] = queue[-1]
                    queue.pop()
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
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


@cache
def _prepare_cluster_worker() -> None:
    _limit_threads()


def _on_worker(market: Market, task: Task) -> Any:
    _prepare_cluster_worker()
    return _attempt(market, task)


def _on_cluster(
    markets: Mapping[str, Market], tasks: Sequence[Task], address: str, progress: Progress
) -> Iterator[tuple[int, Any]]:
    """Each market is a task of its own: it travels to a worker once, and again only if its holders die."""
    import warnings

    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs Dask.", "Install indexlab with its extra: pip install '.[cluster]'."
        ) from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise IndexlabError(
            scrubbed(f"No Dask scheduler answers at {address} ({error}).", [address]),
            "Check the address, or leave --cluster out.",
        ) from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise IndexlabError(
                f"The Dask scheduler at {address} has no workers.", f"Start one: dask worker {address}"
            ) from None
        shared = {
            index: client.submit(pickle.loads, pickle.dumps(each, 5), pure=False) for index, each in markets.items()
        }
        numbers = {client.submit(_on_worker, shared[task.index], task, pure=False): at for at, task in enumerate(tasks)}
        done, total = 0, sum(task.steps for task in tasks)
        for future in distributed.as_completed(list(numbers), loop=client.loop):
            number = numbers.pop(future)
            try:
                result = future.result()
            except Exception as error:  # noqa: BLE001 - a lost worker or scheduler fails this model, not the job
                result = Failure(
                    scrubbed(f"the cluster could not finish it: {type(error).__name__}: {error}", [address])
                )
            future.release()
            done += tasks[number].steps
            progress(done, total)
            yield number, result

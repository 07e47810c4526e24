"""Starting worker processes on this machine."""

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

Pool: TypeAlias = "ProcessPoolExecutor"

# Starting workers takes a second or two, which a night of this many solves does not win back.
_FEW_STEPS = 20

_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # By default glibc gives each step's matrices back to the system, and pays for fresh pages at the next step.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    # loky would take a loaded market for a leak, and replace the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(2**32),
}


def worker_count(wanted: int, tasks: int, steps: int) -> int:
    """How many workers to use. With 0 wanted it is one for each core, unless there is too little work for them."""
    if wanted:
        return min(wanted, tasks)
    if steps <= _FEW_STEPS:
        return 1
    import loky

    return min(loky.cpu_count(), tasks)


def start_pool(workers: int) -> Pool:
    import loky

    return loky.ProcessPoolExecutor(workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ENVIRONMENT)


@contextmanager
def early_workers(workers: int, cluster: str | None, tasks: int, module: str) -> Iterator["Pool | None"]:
    """A pool for `execute`, whose workers import the tasks' module while the caller is still preparing the tasks.

    Those imports take over a second, which is about a tenth of a night of 40 models. With few tasks expected, or with
    a cluster, there is no pool.
    """
    count = worker_count(workers, tasks=tasks, steps=tasks)
    if cluster or tasks <= _FEW_STEPS or count < 2:
        yield None
        return

    pool = start_pool(count)
    try:
        for _ in range(count):
            pool.submit(_import_ahead, module)
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _import_ahead(module: str) -> None:
    import_module(module)
    import_module("scipy.linalg")


def _prepare_worker(parent_id: int) -> None:
    atexit.register(gc.freeze)  # the parent waits for its exit, which a last collection would hold up
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if hasattr(os, "nice"):
        os.nice(5)  # the parent stores every result, so it must not queue for a core
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()


def _exit_with_parent(parent_id: int) -> None:
    # Not by getppid, which on Windows goes on naming a parent that has died.
    import psutil

    with suppress(psutil.Error):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)

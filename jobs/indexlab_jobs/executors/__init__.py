"""Running tasks in this process, in local workers, or on a Dask cluster, with the same results."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from indexlab.market.market import Market
from indexlab_jobs.executors.cluster import on_cluster
from indexlab_jobs.executors.pool import Pool, early_workers, worker_count
from indexlab_jobs.executors.tasks import Failure, Progress, Task, attempt, limit_threads, total_steps
from indexlab_jobs.executors.workers import in_workers

__all__ = ["Failure", "Progress", "Task", "early_workers", "execute"]


def execute(
    markets: Mapping[str, Market],
    tasks: Sequence[Task],
    workers: int,
    cluster: str | None,
    scratch: Path,
    progress: Progress,
    ready: "Pool | None" = None,
) -> Generator[tuple[int, Any]]:
    """Yield each task's number with its result or Failure, as they finish. Closing the generator stops the rest.

    `markets` go by index. A `workers` of 0 is one for each core, and `ready` is the pool from `early_workers`.
    """
    if not tasks:
        return
    needed_markets = {task.index: markets[task.index] for task in tasks}
    if cluster:
        yield from on_cluster(needed_markets, tasks, cluster, progress)
        return

    count = worker_count(workers, tasks=len(tasks), steps=total_steps(tasks))
    if count > 1:
        yield from in_workers(needed_markets, tasks, workers=count, scratch=scratch, progress=progress, ready=ready)
    else:
        yield from _in_this_process(needed_markets, tasks, progress)


def _in_this_process(
    markets: Mapping[str, Market], tasks: Sequence[Task], progress: Progress
) -> Iterator[tuple[int, Any]]:
    total = total_steps(tasks)
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        progress(done, total)

    with limit_threads():
        for number, task in enumerate(tasks):
            yield number, attempt(markets[task.index], task.as_call(), tick)

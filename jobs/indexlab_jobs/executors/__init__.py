"""Running tasks in this process, in local workers, or on a Dask cluster, with the same results."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from indexlab.market.market import Market
from indexlab_jobs.executors.cluster import on_cluster
from indexlab_jobs.executors.tasks import Failure, Progress, Task, attempt, limit_threads
from indexlab_jobs.executors.workers import early_workers, in_workers, worker_count

__all__ = ["Failure", "Progress", "Task", "early_workers", "execute"]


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
        yield from on_cluster(markets, tasks, cluster, progress)
        return
    count = worker_count(workers, len(tasks), sum(task.steps for task in tasks))
    if count > 1:
        yield from in_workers(markets, tasks, count, scratch, progress, ready)
    else:
        yield from _here(markets, tasks, progress)


def _here(markets: Mapping[str, Market], tasks: Sequence[Task], progress: Progress) -> Iterator[tuple[int, Any]]:
    done, total = 0, sum(task.steps for task in tasks)

    def tick() -> None:
        nonlocal done
        done += 1
        progress(done, total)

    with limit_threads():
        for number, task in enumerate(tasks):
            yield number, attempt(markets[task.index], task.fetched(), tick)

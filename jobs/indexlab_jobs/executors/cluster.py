"""Running tasks on a Dask cluster."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError, InputError
from indexlab.market.market import Market
from indexlab_jobs.executors.tasks import Failure, Progress, Task, attempt, limit_threads


@cache
def _prepare_cluster_worker() -> None:
    limit_threads()


def _on_worker(market: Market, task: Task) -> Any:
    _prepare_cluster_worker()
    return attempt(market, task)


def on_cluster(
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
        numbers = {
            client.submit(_on_worker, shared[task.index], task.fetched(), pure=False): at
            for at, task in enumerate(tasks)
        }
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

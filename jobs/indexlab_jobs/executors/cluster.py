"""Running tasks on a Dask cluster."""

import pickle
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from indexlab.addresses import scrubbed
from indexlab.errors import IndexlabError, InputError
from indexlab.market.market import Market
from indexlab_jobs.executors.tasks import Call, Failure, Progress, Task, attempt, limit_threads, total_steps

if TYPE_CHECKING:
    from distributed import Client, Future

_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_A_WORKER = 60


def on_cluster(
    markets: Mapping[str, Market], tasks: Sequence[Task], address: str, progress: Progress
) -> Iterator[tuple[int, Any]]:
    """Yield each task's number with its result or Failure, as they finish."""
    with _connect(address) as client, warnings.catch_warnings():
        from distributed import as_completed

        warnings.filterwarnings("ignore", "Sending large graph")
        _wait_for_a_worker(client, address)
        sent_markets = {index: _send(client, market) for index, market in markets.items()}
        numbers = {}
        for number, task in enumerate(tasks):
            future = client.submit(_work, sent_markets[task.index], task.as_call(), pure=False)
            numbers[future] = number

        total = total_steps(tasks)
        done = 0
        for future in as_completed(list(numbers), loop=client.loop):
            number = numbers.pop(future)
            result = _result_of(future, address)
            future.release()
            done += tasks[number].steps
            progress(done, total)
            yield number, result


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--cluster needs Dask.", "Install indexlab with its extra: pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = scrubbed(f"No Dask scheduler answers at {address} ({error}).", [address])
        raise IndexlabError(cause, "Check the address, or leave --cluster out.") from None


def _wait_for_a_worker(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise IndexlabError(
            f"The Dask scheduler at {address} has no workers.", f"Start one: dask worker {address}"
        ) from None


def _send(client: "Client", market: Market) -> "Future":
    """The market as a task of its own, so that it travels to a worker once, and again only if its holders die."""
    return client.submit(pickle.loads, pickle.dumps(market, protocol=5), pure=False)


def _result_of(future: "Future", address: str) -> Any:
    try:
        return future.result()
    except Exception as error:  # noqa: BLE001 - a lost worker or scheduler fails this model, not the job
        cause = f"the cluster could not finish it: {type(error).__name__}: {error}"
        return Failure(scrubbed(cause, [address]))


@cache
def _limit_threads_once() -> None:
    limit_threads()


def _work(market: Market, call: Call) -> Any:
    """What a worker does with one task."""
    _limit_threads_once()
    return attempt(market, call)

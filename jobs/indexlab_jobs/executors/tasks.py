"""A piece of work, and what every executor does with one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from indexlab.errors import IndexlabError
from indexlab.market.market import Market

Progress = Callable[[int, int], None]  # steps done, steps in all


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


def attempt(market: Market, task: Task, tick: Callable[[], None] = lambda: None) -> Any:
    try:
        return task.function(market, *task.arguments, tick=tick)
    except Exception as error:  # noqa: BLE001 - one model's failure is a record, and the others go on
        return Failure(str(error) if isinstance(error, IndexlabError) else f"{type(error).__name__}: {error}")


def limit_threads() -> Any:
    """One BLAS thread, so that sums round alike everywhere. The limit reaches only libraries already loaded."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)

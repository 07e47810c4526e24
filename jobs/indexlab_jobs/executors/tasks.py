"""A piece of work, and what every executor does with one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from indexlab.errors import IndexlabError
from indexlab.market.market import Market

Progress = Callable[[int, int], None]  # steps done, steps in all


@dataclass(frozen=True)
class Task:
    """`function(market, *arguments, tick=...)`, which calls `tick` about `steps` times."""

    index: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] | Callable[[], tuple[Any, ...]]  # or how to fetch them, once the task's turn has come
    steps: int

    def fetched(self) -> Self:
        return replace(self, arguments=self.arguments()) if callable(self.arguments) else self


@dataclass(frozen=True)
class Failure:
    message: str


def attempt(market: Market, task: Task, tick: Callable[[], None] = lambda: None) -> Any:
    try:
        assert not callable(task.arguments)
        return task.function(market, *task.arguments, tick=tick)
    except Exception as error:  # noqa: BLE001 - one model's failure is a record, and the others go on
        return Failure(str(error) if isinstance(error, IndexlabError) else f"{type(error).__name__}: {error}")


def limit_threads() -> Any:
    """One BLAS thread, so that sums round alike everywhere. The limit reaches only libraries already loaded."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)

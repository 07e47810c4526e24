"""A piece of work, and what every executor does with one."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from indexlab.errors import IndexlabError
from indexlab.market.market import Market

Progress = Callable[[int, int], None]  # steps done, steps in all
Arguments = tuple[Any, ...]


@dataclass(frozen=True)
class Call:
    """A task with its arguments at hand, which can be sent to another process."""

    index: str
    function: Callable[..., Any]
    arguments: Arguments


@dataclass(frozen=True)
class Task:
    """`function(market, *arguments, tick=...)` on the market of `index`. It calls `tick` about `steps` times.

    `arguments` may be a function that reads them. It is called in this process when the task's turn has come, so that
    hundreds of models' stored decisions are not in memory at once.
    """

    index: str
    function: Callable[..., Any]
    arguments: Arguments | Callable[[], Arguments]
    steps: int

    def as_call(self) -> Call:
        if callable(self.arguments):
            return Call(self.index, self.function, self.arguments())
        return Call(self.index, self.function, self.arguments)


@dataclass(frozen=True)
class Failure:
    """Takes the place of the result of a task that raised an error, or whose worker was lost."""

    message: str


def total_steps(tasks: Iterable[Task]) -> int:
    return sum(task.steps for task in tasks)


def attempt(market: Market, call: Call, tick: Callable[[], None] = lambda: None) -> Any:
    """The call's result, or its Failure."""
    try:
        return call.function(market, *call.arguments, tick=tick)
    except IndexlabError as error:
        return Failure(str(error))
    except Exception as error:  # noqa: BLE001 - one model's failure is a record, and the others go on
        return Failure(f"{type(error).__name__}: {error}")


def limit_threads() -> AbstractContextManager[object]:
    """Use one BLAS thread, so that sums round alike everywhere: in a `with` block, or else from now on."""
    import scipy.linalg  # noqa: F401 - the limit reaches only the libraries that are already loaded
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)

"""Index tracking and enhanced indexing. The names in `__all__` are the Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indexlab.errors import IndexlabError, InputError
    from indexlab.frames import backtest, optimize
    from indexlab.market.needs import Needs
    from indexlab.optimization.parts import Objective
    from indexlab.optimization.portfolio import Portfolio
    from indexlab.optimization.window import Window
    from indexlab.workspace import Workspace

__all__ = [
    "IndexlabError",
    "InputError",
    "Needs",
    "Objective",
    "Portfolio",
    "Window",
    "Workspace",
    "backtest",
    "optimize",
]

# Resolved on first use, so that `indexlab --help` and worker processes load only what they need.
_HOMES = {
    "IndexlabError": "errors",
    "InputError": "errors",
    "Needs": "market.needs",
    "Objective": "optimization.parts",
    "Portfolio": "optimization.portfolio",
    "Window": "optimization.window",
    "Workspace": "workspace",
    "backtest": "frames",
    "optimize": "frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'indexlab' has no attribute {name!r}")
    return getattr(import_module(f"indexlab.{_HOMES[name]}"), name)

"""cvxpy, imported on first use: it takes a second to load, and many jobs never reach the general path."""

from importlib import import_module
from typing import Any


class _Cvxpy:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("cvxpy"), name)


cp: Any = _Cvxpy()

# What the annotations of a module that must not import cvxpy call its types.
Expression = Any
Condition = Any

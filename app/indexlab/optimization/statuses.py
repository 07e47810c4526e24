"""How a solve can end."""

from typing import Literal

Status = Literal["optimal", "feasible", "relaxed", "infeasible", "failed"]
SUCCEEDED = ("optimal", "feasible", "relaxed")


class Unstructured(Exception):
    """This part has no piecewise linear-quadratic form."""

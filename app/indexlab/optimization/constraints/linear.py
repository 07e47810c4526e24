"""Limits on sums of weights."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import Constraint
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


class Linear(Constraint):
    """matrix @ w ≤ limits."""

    @abstractmethod
    def rows(self, window: Window) -> tuple[Matrix, Vector]: ...

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        matrix, limits = self.rows(portfolio.window)
        return [portfolio.times(matrix) <= limits + slack]

    def violation(self, weights: Vector, window: Window) -> float:
        matrix, limits = self.rows(window)
        return float((matrix @ weights - limits).max())

    def structure(self, program: Program) -> None:
        matrix, limits = self.rows(program.window)
        # An exact band has no interior; this much width is far inside the check's tolerance.
        program.at_most_zero(program.rows(matrix, -limits - 1e-9))

    def loosened(self, window: Window, slack: float) -> Constraint:
        matrix, limits = self.rows(window)
        return Moved(self, matrix, limits + slack, slack)


@dataclass(frozen=True, eq=False)
class Moved(Linear):
    """Another linear constraint's rows, with other limits."""

    source: Constraint
    matrix: Matrix
    limits: Vector
    slack: float = 0.0

    def rows(self, window: Window) -> tuple[Matrix, Vector]:
        return self.matrix, self.limits

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return self.source.describe(window, self.slack + slack)


def giving_way(limit: Linear, window: Window, lower: Vector, upper: Vector) -> Constraint:
    """Each row that has a frozen asset, raised as far as the bounds on its assets force."""
    matrix, limits = limit.rows(window)
    least = (matrix * np.where(matrix > 0, lower, np.where(matrix < 0, upper, 0.0))).sum(axis=1)
    return Moved(limit, matrix, np.where(matrix[:, window.frozen].any(axis=1), np.maximum(limits, least), limits))

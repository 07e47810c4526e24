from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MaxGross(Constraint):
    """The LASSO bound ‖w‖₁ ≤ s."""

    limit: float

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return [portfolio.distance(np.zeros(portfolio.window.size)) <= self.limit + slack]

    def violation(self, weights: Vector, window: Window) -> float:
        return float(np.abs(weights).sum()) - self.limit

    def structure(self, program: Program) -> None:
        program.at_most_zero(program.distance(np.zeros(program.window.size)) - self.limit)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"max_gross {rounded(self.limit, slack)}"

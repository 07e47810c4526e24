from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import ByNumber
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MaxGross(ByNumber):
    """The LASSO bound ‖w‖₁ ≤ s."""

    key = "max_gross"

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return [portfolio.distance(np.zeros(portfolio.window.size)) <= self.limit + slack]

    def violation(self, weights: Vector, window: Window) -> float:
        return float(np.abs(weights).sum()) - self.limit

    def structure(self, program: Program) -> None:
        program.at_most_zero(program.distance(np.zeros(program.window.size)) - self.limit)

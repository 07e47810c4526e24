from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Constraint
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class Budget(Constraint):
    """Σw = total; the rest of the wealth is cash."""

    total: float
    adjustable = False

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return [portfolio.times(np.ones(portfolio.window.size)) == self.total]

    def violation(self, weights: Vector, window: Window) -> float:
        return abs(float(weights.sum()) - self.total)

    def measure(self, weights: Vector, window: Window) -> Measurement:
        return Measurement.exactly(float(weights.sum()), self.total)

    def structure(self, program: Program) -> None:
        program.equals_zero(program.linear(np.ones(program.window.size)) - self.total)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"budget {self.total:g}"

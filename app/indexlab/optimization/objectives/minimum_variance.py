from typing import Literal

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class MinimumVariance(Objective):
    """Variance of the portfolio's own return under the spec's risk model."""

    kind: Literal["minimum_variance"] = "minimum_variance"
    in_words = "minimises the variance of its own return"
    floor = 0.0

    @property
    def scale(self) -> float:
        return PERCENT**2

    def formulate(self, portfolio: Portfolio) -> Expression:
        return cp.square(portfolio.window.volatility.in_percent(portfolio)) / PERCENT**2

    def evaluate(self, weights: Vector, window: Window) -> float:
        return window.volatility.of(weights) ** 2

    def structure(self, program: Program) -> None:
        program.window.volatility.add_square(program)

from dataclasses import dataclass

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import RETURN_TOLERANCE, ByNumber
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


@dataclass(frozen=True)
class MinExcessReturn(ByNumber):
    """The mean simple return per index date exceeds the index's by at least K."""

    key, eases_by = "min_excess_return", -1
    tolerance = RETURN_TOLERANCE
    unit = 1e-4

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        window = portfolio.window
        return [
            portfolio.times(PERCENT * window.mean_returns) >= PERCENT * (window.mean_benchmark + self.limit - slack)
        ]

    def violation(self, weights: Vector, window: Window) -> float:
        return window.mean_benchmark + self.limit - float(window.mean_returns @ weights)

    def structure(self, program: Program) -> None:
        window = program.window
        program.at_most_zero(
            program.linear(-PERCENT * window.mean_returns) + PERCENT * (window.mean_benchmark + self.limit)
        )

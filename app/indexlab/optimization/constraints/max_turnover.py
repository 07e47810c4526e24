from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import ByNumber
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MaxTurnover(ByNumber):
    """½(‖w − w₀‖₁ − |f|) ≤ θ over the eligible assets, where f is what must be reinvested anyway."""

    key = "max_turnover"

    def applies(self, window: Window) -> bool:
        return not window.first_purchase

    def _allowance(self, window: Window) -> float:
        sold = window.holdings - window.pinned
        forced = window.forced_sales + sold.sum() if window.budget is None else window.budget - window.pinned.sum()
        return 2 * self.limit + float(abs(forced) + np.abs(sold).sum())

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return [portfolio.distance(portfolio.window.holdings) <= self._allowance(portfolio.window) + 2 * slack]

    def violation(self, weights: Vector, window: Window) -> float:
        return (float(np.abs(weights - window.holdings).sum()) - self._allowance(window)) / 2

    def structure(self, program: Program) -> None:
        program.at_most_zero(program.distance(program.window.holdings) - self._allowance(program.window))

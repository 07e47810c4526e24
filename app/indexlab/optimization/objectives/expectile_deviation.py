from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.optimization import tails
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class ExpectileDeviation(Objective):
    """Asymmetric variance of the portfolio's own return: E[τ(Rw − ξ)₊² + (1 − τ)(Rw − ξ)₋²]."""

    kind: Literal["expectile_deviation"] = "expectile_deviation"
    in_words = "minimises an asymmetric variance of its own return"
    floor = 0.0
    tau: float = Field(0.1, gt=0, lt=1, description="Below one half, losses weigh more than gains.")

    @property
    def scale(self) -> float:
        return PERCENT**2

    def formulate(self, portfolio: Portfolio) -> Expression:
        above, below = (cp.Variable(portfolio.window.length) for _ in range(2))
        portfolio.require(above - below == portfolio.percent_returns - cp.Variable(), above >= 0, below >= 0)
        total = self.tau * cp.sum_squares(above) + (1 - self.tau) * cp.sum_squares(below)
        return total / portfolio.window.length / PERCENT**2

    def evaluate(self, weights: Vector, window: Window) -> float:
        outcomes = window.returns @ weights
        spread = outcomes - tails.expectile(outcomes, self.tau)
        return float((np.where(spread > 0, self.tau, 1 - self.tau) * spread**2).mean())

    def structure(self, program: Program) -> None:
        spread = program.rows(PERCENT * program.window.returns) - program.scalar()
        program.minimise_asymmetric_squares(spread, self.tau, 1 / self.scale)

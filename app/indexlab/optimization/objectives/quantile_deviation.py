from typing import Literal

from pydantic import Field

from indexlab.arrays import Vector
from indexlab.optimization import tails
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class QuantileDeviation(Objective):
    """Asymmetric spread of the portfolio's own return: E[τ(Rw − ξ)₊ + (1 − τ)(Rw − ξ)₋]."""

    kind: Literal["quantile_deviation"] = "quantile_deviation"
    in_words = "minimises an asymmetric spread of its own return"
    floor = 0.0
    tau: float = Field(0.1, gt=0, lt=1, description="Below one half, losses weigh more than gains.")

    def formulate(self, portfolio: Portfolio) -> Expression:
        spread = portfolio.percent_returns - cp.Variable()
        return cp.mean(cp.pos(spread) - (1 - self.tau) * spread) / PERCENT

    def evaluate(self, weights: Vector, window: Window) -> float:
        return tails.quantile_deviation(window.returns @ weights, self.tau)

    def structure(self, program: Program) -> None:
        spread = program.rows(PERCENT * program.window.returns) - program.scalar()
        program.minimise(1 / PERCENT * program.mean_pinball(spread, self.tau))

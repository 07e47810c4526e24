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


class TrackingQuantile(Objective):
    """Quantile regression of the index on the assets: E[τ(e − ξ)₊ + (1 − τ)(e − ξ)₋]."""

    kind: Literal["tracking_quantile"] = "tracking_quantile"
    in_words = "fits the index by quantile regression"
    floor = 0.0
    tau: float = Field(0.95, gt=0, lt=1, description="The quantile of the shortfall that is fitted.")
    centred: bool = Field(True, description="false fixes ξ = 0; with tau 0.5, half the mean absolute error.")

    def formulate(self, portfolio: Portfolio) -> Expression:
        spread = portfolio.percent_shortfall - (cp.Variable() if self.centred else 0.0)
        return cp.mean(cp.pos(spread) - (1 - self.tau) * spread) / PERCENT

    def evaluate(self, weights: Vector, window: Window) -> float:
        return (tails.quantile_deviation if self.centred else tails.pinball)(window.shortfall(weights), self.tau)

    def structure(self, program: Program) -> None:
        program.minimise(1 / PERCENT * program.mean_pinball(program.spread(self.centred), self.tau))

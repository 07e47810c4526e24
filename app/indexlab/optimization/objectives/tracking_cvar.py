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


class TrackingCVaR(Objective):
    """Mean of the worst shortfalls against the index: ξ + E(e − ξ)₊ / (1 − level)."""

    kind: Literal["tracking_cvar"] = "tracking_cvar"
    in_words = "minimises the mean of its worst shortfalls against the index"
    level: float = Field(0.95, gt=0, lt=1, description="Share of dates outside the tail.")

    def formulate(self, portfolio: Portfolio) -> Expression:
        threshold = cp.Variable()
        return (threshold + cp.mean(cp.pos(portfolio.percent_shortfall - threshold)) / (1 - self.level)) / PERCENT

    def evaluate(self, weights: Vector, window: Window) -> float:
        return tails.cvar(window.shortfall(weights), self.level)

    def structure(self, program: Program) -> None:
        threshold = program.scalar()
        tail = program.mean_positive_part(program.percent_shortfall - threshold)
        program.minimise(1 / PERCENT * (threshold + 1 / (1 - self.level) * tail))

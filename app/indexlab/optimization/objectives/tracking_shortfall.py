from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class TrackingShortfall(Objective):
    """E(κ + e)₊: the mean amount by which the portfolio falls short of the index plus a target."""

    kind: Literal["tracking_shortfall"] = "tracking_shortfall"
    in_words = "minimises its mean shortfall against the index"
    floor = 0.0
    target: float = Field(0.0, description="κ: the excess return aimed at, per index date.")

    def _target(self, window: Window) -> float:
        return self.target * window.dates_per_scenario

    def formulate(self, portfolio: Portfolio) -> Expression:
        return cp.mean(cp.pos(portfolio.percent_shortfall + PERCENT * self._target(portfolio.window))) / PERCENT

    def evaluate(self, weights: Vector, window: Window) -> float:
        return float(np.maximum(window.shortfall(weights) + self._target(window), 0).mean())

    def structure(self, program: Program) -> None:
        behind = program.percent_shortfall + PERCENT * self._target(program.window)
        program.minimise(1 / PERCENT * program.mean_positive_part(behind))

from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class TrackingVariance(Objective):
    """Variance of the shortfall, E(e − ξ)², optionally with recent dates weighing more and with shrinkage.

    Shrinkage mixes in a one-factor model on the index, whose residuals (of deviation s) are independent:
    (1 − δ)·Var(e) + δ·[(1 − β'w)²·Var(y) + Σ s²w²]. Estimation error grows with the number of assets per
    scenario, so δ = shrinkage × min(1, n/T).
    """

    kind: Literal["tracking_variance"] = "tracking_variance"
    in_words = "minimises the variance of its past errors against the index"
    floor = 0.0
    centred: bool = Field(True, description="false fixes ξ = 0, which gives the mean squared error.")
    half_life: float | None = Field(None, ge=2, description="Index dates over which a date's weight halves.")
    shrinkage: float = Field(0.0, ge=0, le=1, description="δ, when there are as many assets as scenarios.")

    @property
    def scale(self) -> float:
        return PERCENT**2

    def _roots(self, window: Window) -> tuple[Matrix, Vector, Vector]:
        """A, b and d, such that the value is ‖Aw − b‖² + Σ (d·w)²."""

        def estimate() -> tuple[Matrix, Vector, Vector]:
            shares = window.date_weights(self.half_life)
            means = shares * self.centred
            assets = (window.returns - means @ window.returns) * np.sqrt(shares)[:, None]
            index = (window.benchmark - means @ window.benchmark) * np.sqrt(shares)
            if not self.shrinkage:
                return assets, index, np.zeros(window.size)
            explained = np.outer(index, index @ assets / max(float(index @ index), 1e-300))
            residuals = assets - explained
            share = self.shrinkage * min(1.0, window.size / window.length)
            specific = np.sqrt(share) * np.linalg.norm(residuals, axis=0)
            return explained + np.sqrt(1 - share) * residuals, index, specific

        return window.estimate(self, estimate)

    def formulate(self, portfolio: Portfolio) -> Expression:
        assets, index, specific = self._roots(portfolio.window)
        total = cp.sum_squares(portfolio.times(PERCENT * assets) - PERCENT * index)
        if self.shrinkage:
            total += cp.sum_squares(cp.multiply(PERCENT * specific[portfolio.free], portfolio.variable))
            total += np.square(PERCENT * specific * portfolio.fixed).sum()
        return total / PERCENT**2

    def evaluate(self, weights: Vector, window: Window) -> float:
        assets, index, specific = self._roots(window)
        return float(np.square(assets @ weights - index).sum() + np.square(specific * weights).sum())

    def curvature(self, window: Window) -> Matrix:
        assets, _, specific = self._roots(window)
        return window.estimate((self, "gram"), lambda: assets.T @ assets + np.diag(specific**2))

    def structure(self, program: Program) -> None:
        assets, index, specific = self._roots(program.window)
        program.minimise_squares(program.rows(assets, -index), 1.0)
        program.minimise_squared_distance(np.zeros(len(specific)), specific**2)

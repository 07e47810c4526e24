from abc import abstractmethod
from bisect import bisect_left

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression
from indexlab.optimization.parts import NoPortfolio, Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


class Rule(Objective):
    """Weights given by a formula or, under constraints, the nearest feasible ones: ‖w − target‖₂²."""

    @abstractmethod
    def scores(self, window: Window) -> Vector:
        """Numbers that the target weights are proportional to."""

    def weights(self, window: Window) -> Vector:
        """The target: the scores of the preselected assets, scaled to the budget."""

        def scaled() -> Vector:
            scores = self.scores(window) * window.selected
            if scores.sum() <= 0:
                raise NoPortfolio(f"{self.kind} gives no weight to any asset that may be held.")
            return scores * ((window.budget or 1.0) / scores.sum())

        return window.estimate((self, window.selected.tobytes()), scaled)

    def nearest(self, window: Window, lower: Vector, upper: Vector) -> Vector:
        """The best weights under these bounds and the budget alone: the target, shifted alike and clipped."""
        target = self.weights(window)
        clipped = np.clip(target, lower, upper)
        if window.budget is None or (clipped == target).all():
            return clipped
        # The sum is piecewise linear in the shift, with a kink wherever an asset meets a bound.
        kinks = np.r_[lower - target, upper - target]
        reach = 1 + window.budget + np.abs(clipped).sum() + np.abs(kinks[np.isfinite(kinks)]).max(initial=0)
        shifts = np.unique(np.clip(np.r_[kinks, -reach, reach], -reach, reach))

        def total(shift: float) -> float:
            return float(np.clip(target + shift, lower, upper).sum())

        at = min(max(bisect_left(shifts, window.budget, key=total), 1), len(shifts) - 1)
        around = shifts[at - 1 : at + 1]
        return np.clip(target + np.interp(window.budget, list(map(total, around)), around), lower, upper)

    def formulate(self, portfolio: Portfolio) -> Expression:
        return portfolio.squared_distance(self.weights(portfolio.window))

    def evaluate(self, weights: Vector, window: Window) -> float:
        return float(np.square(weights - self.weights(window)).sum())

    def structure(self, program: Program) -> None:
        program.minimise_squared_distance(self.weights(program.window), 1.0)

    def curvature(self, window: Window) -> Matrix:
        return np.eye(window.size)

from abc import abstractmethod
from bisect import bisect_left

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import NoPortfolio, Window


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

        return window.estimate((self, window.budget, window.selected.tobytes()), scaled)

    def stiffness(self, window: Window) -> Vector:
        """How much each weight's squared distance from its target counts."""
        return np.ones(window.size)

    def shortcut(self, window: Window, lower: Vector, upper: Vector) -> Vector:
        """The target, shifted against its stiffness and clipped."""
        target, give = self.weights(window), 1 / self.stiffness(window)
        clipped = np.clip(target, lower, upper)
        if window.budget is None or (clipped == target).all():
            return clipped
        # The sum is piecewise linear in the shift, with a kink wherever an asset meets a bound.
        kinks = np.r_[(lower - target) / give, (upper - target) / give]
        reach = (1 + window.budget + np.abs(clipped).sum()) / give.min() + np.abs(kinks[np.isfinite(kinks)]).max(
            initial=0
        )
        shifts = np.unique(np.clip(np.r_[kinks, 0, -reach, reach], -reach, reach))

        def shifted(shift: float) -> Vector:
            return np.clip(target + shift * give, lower, upper)

        at = min(max(bisect_left(shifts, window.budget, key=lambda shift: shifted(shift).sum()), 1), len(shifts) - 1)
        near, far = sorted(shifts[at - 1 : at + 1], key=abs)
        begin, end = shifted(near).sum(), shifted(far).sum()
        return shifted(near + (far - near) * (window.budget - begin) / (end - begin) if end != begin else near)

    def formulate(self, portfolio: Portfolio) -> Expression:
        return portfolio.squared_distance(self.weights(portfolio.window), self.stiffness(portfolio.window))

    def evaluate(self, weights: Vector, window: Window) -> float:
        return float(self.stiffness(window) @ np.square(weights - self.weights(window)))

    def structure(self, program: Program) -> None:
        program.minimise_squared_distance(self.weights(program.window), self.stiffness(program.window))

    def curvature(self, window: Window) -> Matrix:
        return np.diag(self.stiffness(window))

from abc import abstractmethod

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

        return window.estimate(self, scaled)

    def formulate(self, portfolio: Portfolio) -> Expression:
        return portfolio.squared_distance(self.weights(portfolio.window))

    def evaluate(self, weights: Vector, window: Window) -> float:
        return float(np.square(weights - self.weights(window)).sum())

    def structure(self, program: Program) -> None:
        program.minimise_squared_distance(self.weights(program.window), 1.0)

    def curvature(self, window: Window) -> Matrix:
        return np.eye(window.size)

"""A quadratic stand-in for any objective, which ranks the assets to drop and to swap without a solve."""

import numpy as np

from indexlab.arrays import Mask, Matrix, Positions, Vector
from indexlab.optimization.problem import Problem

_RIDGE = 0.01  # of each variance; keeps the matrix invertible when there are more assets than dates
_LOYALTY = 4.0  # how much dearer it is to drop a held name when trading is limited or penalised


class Surrogate:
    """(w − w*)' C (w − w*) around the relaxed optimum w*, with the budget as a stiff penalty."""

    def __init__(self, problem: Problem, optimum: Vector, loyal: bool) -> None:
        window = problem.window
        curvature = problem.objective.curvature(window)
        typical = float(np.diag(curvature).mean()) or 1.0
        self.matrix: Matrix = curvature + np.diag(_RIDGE * np.diag(curvature) + 1e-8 * typical)
        if window.budget is not None:
            self.matrix += 100 * typical
        self.optimum = optimum
        self.lower, self.upper = problem.bounds
        self.loyalty = np.where(loyal & (window.holdings != 0), _LOYALTY, 1.0)
        self.required: Mask = (self.lower > 0) | (self.upper < 0)

    def drops(self, weights: Vector, count: int, spared: Mask) -> list[int]:
        """The next assets to drop, each the cheapest once the others have made up for those before it."""
        held = np.flatnonzero(weights)
        inverse, current = np.linalg.inv(self.matrix[np.ix_(held, held)]), weights[held]
        open_to_drop = ~(self.required | spared)[held]
        order: list[int] = []
        for _ in range(min(count, int(open_to_drop.sum()))):
            size = np.maximum(current * np.sign(weights[held]), 0)
            with np.errstate(all="ignore"):
                cost = np.where(open_to_drop, self.loyalty[held] * size**2 / np.diag(inverse), np.inf)
            at = int(np.argmin(cost))
            column = inverse[:, at] / inverse[at, at]
            current = current - column * current[at]
            inverse = inverse - np.outer(column, inverse[at])
            open_to_drop[at] = False
            order.append(int(held[at]))
        return order

    def swaps(self, weights: Vector, count: int) -> list[tuple[int, int, float]]:
        """The most promising (leaving, entering, side of the entering) exchanges, best first."""
        held = np.flatnonzero(weights)
        outside: Positions = np.flatnonzero((weights == 0) & (self.lower < self.upper))
        if not len(held) or not len(outside):
            return []
        inverse, cross = np.linalg.inv(self.matrix[np.ix_(held, held)]), self.matrix[np.ix_(held, outside)]
        hedge, pivots = inverse @ cross, np.diag(inverse)[:, None]
        gradient = self.matrix @ (weights - self.optimum)
        size = weights[held][:, None]
        slope = gradient[outside] - gradient[held] @ hedge - hedge * size / pivots
        stiffness = np.diag(self.matrix)[outside] - (cross * hedge).sum(axis=0) + hedge**2 / pivots
        step = np.clip(-slope / stiffness, self.lower[outside], self.upper[outside])
        change = self.loyalty[held][:, None] * size**2 / pivots
        change = change + self.loyalty[outside] * (2 * slope * step + stiffness * step**2)
        change[self.required[held]] = np.inf
        best = np.unravel_index(np.argsort(change, axis=None, kind="stable")[:count], change.shape)
        return [
            (int(held[i]), int(outside[j]), -1.0 if step[i, j] < 0 else 1.0)
            for i, j in zip(*best, strict=True)
            if np.isfinite(change[i, j])
        ]

"""Sets of names worth solving for, from a quadratic that is the objective or stands in for it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.optimization.constraints.max_turnover import MaxTurnover
from indexlab.optimization.penalties import Trading
from indexlab.optimization.problem import Problem
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.solvers.holdings.quadratic import Fit, Quadratic, eliminate
from indexlab.optimization.statuses import Unstructured

_RIDGE, _LEAST_RIDGE = 0.01, 1e-7  # of each variance; they keep the matrix invertible with more assets than dates
_BUDGET_STIFFNESS = 1e4  # times a typical variance
_SHORTLIST = 5  # times the count: the largest positions, from which elimination starts
_MOST_ELIMINATED = 800
_WORK = 1.6e7  # for all descents together, in cells of the table of swaps
_STEP_OVERHEAD = 5000  # what one step costs besides, in the same unit
_MOST_FOR_RESTARTS = 30  # names; among more, local optima differ by far less than the estimates' errors
_CONFIRMATIONS = 6  # fresh starts that end at the best set, after which no better one is expected


class Proposer:
    """Works on the relaxation's free assets. Sides are +1, −1 or 0 for every asset of the window."""

    def __init__(self, relaxation: Problem, optimum: Vector, size: float) -> None:
        self._problem, self._free = relaxation, relaxation.free
        window, free = relaxation.window, self._free
        self._optimum, self._held = optimum[free], window.holdings[free]
        self._pinned = np.sign(relaxation.fixed)
        exact = self._exact()
        self.is_exact = exact is not None
        if exact is None:
            curvature = relaxation.objective.curvature(relaxation.seen_by(relaxation.objective))[np.ix_(free, free)]
            exact = curvature, curvature @ self._optimum
        matrix, pull = exact
        typical = float(matrix.diagonal().mean()) or 1.0
        self._variances = matrix.diagonal() + 1e-6 * typical

        ridge = (_LEAST_RIDGE if self.is_exact else _RIDGE) * self._variances
        loyalty = self._loyalty(matrix)
        self.is_loyal = bool(loyalty.any())
        matrix[np.diag_indices(len(free))] += ridge + loyalty
        pull = pull + ridge * self._optimum + loyalty * self._held
        if window.budget is not None:
            matrix += _BUDGET_STIFFNESS * typical
            pull += _BUDGET_STIFFNESS * typical * (window.budget - relaxation.fixed.sum())
        lower, upper = relaxation.bounds
        self._model = Quadratic(matrix, pull, lower[free], upper[free], size)

    def _exact(self) -> tuple[Matrix, Vector] | None:
        problem = self._problem
        program = Program(problem.seen_by(problem.objective), problem.free, problem.bounds, problem.cuts)
        try:
            problem.objective.structure(program)
        except Unstructured:
            return None
        found = program.quadratic()
        return found if found and found[0].any() else None

    def _loyalty(self, matrix: Matrix) -> Vector:
        """Squares that cost what a trading penalty or a turnover limit does, for a trade of a whole position."""
        problem, window, away = self._problem, self._problem.window, self._held - self._optimum
        if window.first_purchase or not self._held.any():
            return np.zeros(len(away))
        distance, rate, units = float(away @ matrix @ away), 0.0, 1.0
        if not self.is_exact:  # the stand-in's units for one of the objective's
            now, best = (
                problem.objective.evaluate(each, window) for each in (window.holdings, problem.spread(self._optimum))
            )
            units = distance / max(abs(now - best), 1e-3 * abs(best), 1e-12)
        for part in problem.parts:
            if isinstance(part, Trading):
                rate += part.rate(window) * units
            elif isinstance(part, MaxTurnover):
                rate += distance / (2 * max(part.limit, 0.01))
        sizes = np.abs(self._held)
        typical = float(np.median(sizes[sizes > 0]))
        return rate / np.where(sizes > 0, np.maximum(sizes, typical / 4), typical)

    def weights(self, fit: Fit) -> Vector:
        weights = np.zeros(len(self._free))
        weights[fit.names] = fit.weights
        return self._problem.spread(weights)

    def sides(self, fit: Fit) -> Vector:
        sides = self._pinned.copy()
        sides[self._free[fit.names]] = np.where(fit.weights < 0, -1.0, 1.0)
        return sides

    def _dropping(self, names: Indices, weights: Vector, spared: Mask | bool = False) -> Iterator[int]:
        matrix = self._model.matrix[np.ix_(names, names)] + np.diag(_RIDGE * self._variances[names])
        droppable = ~(self._model.required | spared)[names]
        return (int(names[at]) for at, _, _ in eliminate(matrix, weights[names], droppable))

    def drops(self, weights: Vector, count: int, spared: Mask) -> Indices:
        """The next assets to drop from any portfolio, each the cheapest once the others have made up for the last."""
        weights = weights[self._free]
        return self._free[list(islice(self._dropping(np.flatnonzero(weights), weights, spared[self._free]), count))]

    def _resized(self, weights: Vector, count: int) -> Fit:
        sizes = np.where(self._model.required, np.inf, np.abs(weights) * np.sqrt(self._variances))
        shortlist = min(max(_SHORTLIST * count, 500), count + _MOST_ELIMINATED)
        largest = np.argsort(-sizes, kind="stable")[: min(max(np.count_nonzero(sizes), 1), shortlist)]
        names = np.sort(largest)
        if len(names) > count:
            names = np.setdiff1d(names, list(islice(self._dropping(names, weights), len(names) - count)))
        fit = self._model.fit(names)
        while len(fit.names) < count:
            fit = self._model.grown(fit)
        return fit

    def _slots(self, count: int) -> int:
        return min(count - int(np.count_nonzero(self._pinned)), len(self._free))

    def best_sets(self, most: int) -> list[Fit]:
        """Local optima, best first: from the relaxation, from the holdings, and from seeded restarts."""
        if (count := self._slots(most)) < 1:
            return []
        steps = int(_WORK / (_STEP_OVERHEAD + count * len(self._free)) / (1 if self.is_exact else 4))
        found: dict[bytes, Fit] = {}
        for weights in (self._held, self._optimum) if self.is_loyal else (self._optimum,):
            fit, taken = self._model.descend(self._resized(weights, count), max(steps, count // 2))
            found[fit.names.tobytes()], steps = fit, steps - taken

        random, confirmed = np.random.default_rng(0), 0
        best = min(found.values(), key=lambda each: each.value)
        restarts = count <= _MOST_FOR_RESTARTS and count < len(self._free) and not self.is_loyal
        while restarts and steps > 0 and confirmed < _CONFIRMATIONS:
            is_fresh = random.random() < 0.5  # or else a kick away from the best
            kicked = count if is_fresh else min(int(random.integers(2, 8)), count)
            fit, taken = self._model.descend(self._model.fit(self._kicked(best.names, kicked, random)), steps)
            confirmed += is_fresh and np.array_equal(fit.names, best.names)
            if fit.value < best.value and not np.array_equal(fit.names, best.names):
                best, confirmed = fit, 0
            found[fit.names.tobytes()], steps = fit, steps - taken
        return sorted(found.values(), key=lambda each: each.value)

    def _kicked(self, names: Indices, count: int, random: np.random.Generator) -> Indices:
        loose = names[~self._model.required[names]]
        kept = np.setdiff1d(names, random.permutation(loose)[:count])
        others = np.setdiff1d(np.arange(len(self._free)), kept)
        return np.sort(np.r_[kept, random.permutation(others)[: len(names) - len(kept)]])

    def neighbours(self, weights: Vector, most: int, count: int) -> list[Fit]:
        """Sets one name away from a portfolio's. Where there is room, a name is first just added."""
        if not len(names := np.flatnonzero(weights[self._free])):
            return []
        fit = self._model.fit(names)
        added = [self._model.grown(fit)] if len(names) < self._slots(most) else []
        return [*added, *(self._model.fit(each) for _, each in self._model.swaps(fit, count))]

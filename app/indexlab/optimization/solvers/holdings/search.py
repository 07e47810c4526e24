"""A deterministic search for few holdings: prune from the relaxation, repair, swap, and prove where that is cheap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.constraints.max_turnover import MaxTurnover
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.penalties import Trading
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.convex.general import least_slack
from indexlab.optimization.solvers.holdings.branching import branch_and_bound
from indexlab.optimization.solvers.holdings.integer import graded, solve_integer
from indexlab.optimization.solvers.holdings.surrogate import Surrogate

_PRUNED_SHARE = 0.3  # of the surplus names, between two solves
_MOST_SWAPS = 60
_PATIENCE = 10  # failed swaps in a row
_RETRIES = 6  # other drops to try when one breaks a limit
_FEW_SUBSETS = 20_000


@dataclass(frozen=True, eq=False)
class _Trial:
    """The best weights on one choice of names or, if it breaks limits, those that break them least."""

    breach: float
    weights: Vector | None = None
    solution: Solution | None = None
    remedies: tuple[str, ...] = ()

    @property
    def rank(self) -> tuple[float, float]:
        return self.breach, self.solution.objective if self.solution else np.inf

    def beats(self, other: "_Trial") -> bool:
        if self.solution and other.solution:
            return self.solution.objective < other.solution.objective - 1e-7 * abs(other.solution.objective)
        return self.breach < other.breach * (1 - 1e-6)


class _Search:
    def __init__(self, relaxation: Problem, optimum: Vector, holdings: Holdings) -> None:
        self.relaxation, self.holdings = relaxation, holdings
        self.loyal = any(isinstance(part, MaxTurnover | Trading) for part in relaxation.parts)
        self.surrogate = Surrogate(relaxation, optimum, self.loyal)
        self.soft: list[Constraint] = [c for c in relaxation.constraints if not isinstance(c, Bound | Budget)]
        self.tried: dict[bytes, _Trial] = {}

    def attempt(self, restriction: Restriction) -> _Trial:
        key = restriction.lower.tobytes() + restriction.upper.tobytes()
        if key not in self.tried:
            self.tried[key] = self._solve(self.relaxation.under(restriction))
        return self.tried[key]

    def _solve(self, problem: Problem) -> _Trial:
        solution = solve_continuous(problem)
        if solution.weights is not None:
            return _Trial(0.0, solution.weights, solution)
        if not self.soft or (loosened := least_slack(problem, self.soft)) is None:
            return _Trial(np.inf)
        pairs = list(zip(self.soft, loosened.slacks, strict=True))
        remedies = [c.describe(problem.window, slack) for c, slack in pairs if c.adjustable and slack > c.tolerance]
        breach = 1e-9 + sum(slack / c.unit for c, slack in pairs)
        return _Trial(breach, problem.without_dust(loosened.weights), None, tuple(remedies))

    def on(self, sides: Vector) -> _Trial:
        """Hold just these names, long (+1) or short (−1), each at its least size or more."""
        return self.attempt(self.holdings.restriction(sides, sides != 0))

    def prune(self, weights: Vector, most: int) -> Vector:
        """Drop names until `most` are left, a batch between two solves.

        When a batch breaks a limit, a smaller one is tried. When one name does, it is spared and another is tried.
        After `_RETRIES` spared names the breach is accepted, and left for the swaps to mend.
        """
        spared, retries, largest_batch = np.zeros(len(weights), dtype=bool), 0, len(weights)
        while (surplus := np.count_nonzero(weights) - most) > 0:
            batch = max(1, min(largest_batch, round(_PRUNED_SHARE * surplus)))
            drops = self.surrogate.drops(weights, batch, spared)
            if not drops and not spared.any():
                break  # every name left is required
            kept = weights != 0
            kept[drops] = False
            trial = self.attempt(Restriction.to(kept))
            if drops and not (trial.breach and retries < _RETRIES):
                weights = weights * kept if trial.weights is None else trial.weights
                largest_batch = len(weights)
            elif drops and batch > 1:
                largest_batch = batch // 4
            elif drops and retries + 1 < _RETRIES:
                spared[drops], retries, largest_batch = True, retries + 1, 1
            else:
                spared[:], retries, largest_batch = False, _RETRIES, batch
        return weights

    def settle(self, weights: Vector, least: int, most: int) -> _Trial:
        """From any weights to a choice of the right count: the largest, filled up with the relaxation's favourites."""
        surrogate = self.surrogate
        size = np.where(surrogate.lower < surrogate.upper, np.abs(weights), 0.0)
        size[surrogate.required] = np.inf
        barred = (surrogate.lower == 0) & (surrogate.upper == 0)
        preference = np.lexsort((-np.abs(surrogate.optimum), -size, barred))  # by the last key first
        side = np.where((weights < 0) & (surrogate.lower < 0), -1.0, 1.0)

        def first(count: int) -> _Trial:
            sides = np.zeros(len(weights))
            sides[preference[:count]] = side[preference[:count]]
            return self.on(sides)

        # A name far below the least size may be better dropped than raised to it.
        counts = {np.count_nonzero(size), np.count_nonzero(size > self.holdings.size / 2)}
        allowed = sorted({min(max(int(count), least), most) for count in counts})
        return min(map(first, allowed), key=lambda trial: trial.rank)

    def swap(self, best: _Trial, most: int) -> _Trial:
        """Exchange one name at a time while that helps: first to mend a breach, then to lower the objective."""
        stop = len(self.tried) + _MOST_SWAPS
        while best.weights is not None and len(self.tried) < stop:
            trials = map(self.on, self._neighbours(best.weights, most))
            if (better := next((trial for trial in trials if trial.beats(best)), None)) is None:
                break
            best = better
        return best

    def _neighbours(self, weights: Vector, most: int) -> Iterator[Vector]:
        """The sides of the most promising choices one name away. Where there is room, a name is first just added."""
        for leaving, entering, side in self.surrogate.swaps(weights, _PATIENCE):
            sides = np.sign(weights)
            sides[entering] = side
            if np.count_nonzero(sides) <= most:
                yield sides.copy()
            sides[leaving] = 0
            yield sides


def search_holdings(
    problem: Problem, relaxation: Problem, relaxed: Solution, holdings: Holdings, exact: Solution | None = None
) -> Solution:
    """The best choice found. `exact` is what SCIP made of the problem, if it has had its turn."""
    assert relaxed.weights is not None
    window = problem.window
    least, most = holdings.counts(window, *problem.bounds)
    search = _Search(relaxation, relaxed.weights, holdings)
    starts = [search.settle(search.prune(relaxed.weights, most), least, most)]
    if search.loyal and not window.first_purchase:
        starts.insert(0, search.settle(window.holdings, least, most))
    if exact and exact.weights is not None:
        starts.append(_Trial(0.0, exact.weights, exact))
    best = search.swap(min(starts, key=lambda trial: trial.rank), most)

    found, bound = best.solution, relaxed.objective
    if exact is None and comb(len(problem.free), min(most, len(problem.free) // 2)) <= _FEW_SUBSETS:
        found, proven = branch_and_bound(relaxation, holdings, found)
        bound = found.objective if found and proven else bound
    if found is None:
        exact = exact or solve_integer(problem, relaxation, relaxed, goal=False)
        if exact.weights is None:
            remedy = f" {' with '.join(best.remedies)} can be reached." if best.remedies else ""
            return replace(exact, reason=exact.reason + remedy)
        found = search.swap(_Trial(0.0, exact.weights, exact), most).solution
    elif exact and exact.weights is not None:
        bound = exact.objective - exact.gap * abs(exact.objective)
    if found is None or found.weights is None or problem.broken(found.weights):
        return Solution("failed", "search", reason=f"the search's answer broke {holdings.describe(window)}.")
    return graded(found, bound, "scip" if found is exact else "search")

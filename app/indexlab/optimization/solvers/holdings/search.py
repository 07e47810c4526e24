"""A deterministic search for few holdings: a quadratic proposes sets of names, and the full problem judges them."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.holdings import Holdings, Spread
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.parts import DUST, Bound, Constraint
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.convex.general import least_slack
from indexlab.optimization.solvers.holdings.branching import branch_and_bound
from indexlab.optimization.solvers.holdings.integer import graded, solve_integer
from indexlab.optimization.solvers.holdings.proposals import Proposer
from indexlab.optimization.solvers.holdings.quadratic import LARGE, Fit

_PRUNED_SHARE = 0.3  # of the surplus names, between two solves
_SMALL = 15  # names; up to here a solve is so cheap that many more are tried
_SOLVES, _SOLVES_IF_SMALL, _SOLVES_IF_LARGE = 60, 250, 5  # among hundreds of names, one swap changes little
_PATIENCE = 10  # failed swaps in a row
_SCREENED = 120  # sets whose value is estimated, so that only the best are solved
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
        self.relaxation, self.optimum, self.holdings = relaxation, optimum, holdings
        self.least, self.most = holdings.counts(relaxation.window, *relaxation.bounds)
        self.proposer = Proposer(relaxation, optimum, holdings.size)
        self.soft = [each for each in relaxation.constraints if not isinstance(each, Bound | Budget)]
        # The proposer sees all that matters, so its best set needs no second opinion.
        self.is_plain = self.proposer.is_exact and not relaxation.penalties
        self.tried: dict[bytes, _Trial] = {}

    def best(self, exact: Solution | None) -> _Trial:
        """From the proposer's sets, the holdings and a pruning of the relaxation, each improved by swaps."""
        window, proposer = self.relaxation.window, self.proposer
        proposed = self._ranked(proposer.best_sets(self.most)[:_SCREENED])
        starts = [self.on(proposer.sides(fit)) for fit in proposed[: 2 if proposer.is_exact else _PATIENCE]]
        if proposer.is_loyal:
            starts.insert(0, self.settle(window.holdings))
        if exact and exact.weights is not None:
            starts.append(_Trial(0.0, exact.weights, exact))
        first = min(starts, key=lambda trial: trial.rank, default=_Trial(np.inf))
        if first.solution and first.weights is not None and self.holdings.size and not self.holdings.exactly:
            starts.append(first := min(first, self._without_least(first.weights), key=lambda trial: trial.rank))
        is_unbound = first.weights is not None and not any(
            each.violation(first.weights, window) > -10 * each.tolerance for each in self.soft if each.adjustable
        )
        if first.solution and self.is_plain and is_unbound and not any(not each.adjustable for each in self._limits):
            return first
        if not (first.solution and proposer.is_exact and is_unbound):
            starts.append(self.settle(self.prune(self.optimum)))

        solves = _SOLVES_IF_SMALL if self.most <= _SMALL and not proposer.is_loyal else _SOLVES
        if first.solution and proposer.is_exact and self.most * len(self.relaxation.free) > LARGE:
            solves = _SOLVES_IF_LARGE if proposer.is_loyal or not is_unbound else 0
        stop = len(self.tried) + solves
        starts.sort(key=lambda trial: trial.rank)
        return min(
            (self.swap(start, stop) for start in starts[: 6 if self.most <= _SMALL else 1]),
            key=lambda trial: trial.rank,
        )

    @property
    def _limits(self) -> list[Constraint]:
        return [each for each in self.soft if not isinstance(each, Spread)]

    def _ranked(self, fits: list[Fit]) -> list[Fit]:
        """By the true objective at the proposer's weights, unless limits that it does not see may be broken there."""
        if self.proposer.is_exact or self._limits or self.relaxation.penalties:
            return fits
        return sorted(fits, key=lambda fit: self.relaxation.value(self.proposer.weights(fit)))

    def _without_least(self, weights: Vector) -> _Trial:
        """Names that sit at the least size may be better dropped."""
        pressed = (np.abs(weights) < self.holdings.size + DUST) & ~self.relaxation.window.frozen
        return self.settle(weights * ~pressed)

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

    def prune(self, weights: Vector) -> Vector:
        """Drop names until `most` are left, a batch between two solves.

        When a batch breaks a limit, a smaller one is tried. When one name does, it is spared and another is tried.
        After `_RETRIES` spared names the breach is accepted, and left for the swaps to mend.
        """
        spared, retries, largest_batch = np.zeros(len(weights), dtype=bool), 0, len(weights)
        while (surplus := np.count_nonzero(weights) - self.most) > 0:
            batch = max(1, min(largest_batch, round(_PRUNED_SHARE * surplus)))
            drops = self.proposer.drops(weights, batch, spared).tolist()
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

    def settle(self, weights: Vector) -> _Trial:
        """From any weights to a choice of the right count: the largest, filled up with the relaxation's favourites."""
        lower, upper = self.relaxation.bounds
        size = np.where((lower > 0) | (upper < 0), np.inf, np.abs(weights) * (lower < upper))
        preference = np.lexsort((-np.abs(self.optimum), -size, (lower == 0) & (upper == 0)))  # by the last key first
        side = np.where((weights < 0) & (lower < 0), -1.0, 1.0)

        def first(count: int) -> _Trial:
            sides = np.zeros(len(weights))
            sides[preference[:count]] = side[preference[:count]]
            return self.on(sides)

        # A name far below the least size may be better dropped than raised to it.
        counts = {np.count_nonzero(size), np.count_nonzero(size > self.holdings.size / 2)}
        allowed = sorted({min(max(int(count), self.least), self.most) for count in counts})
        return min(map(first, allowed), key=lambda trial: trial.rank)

    def swap(self, best: _Trial, stop: int) -> _Trial:
        """Exchange one name at a time while that helps: first to mend a breach, then to lower the objective."""
        is_screened = self.most <= _SMALL and not (self.proposer.is_exact or self._limits)
        patience = _PATIENCE // 2 if self.proposer.is_exact and best.solution and not self._limits else _PATIENCE
        while best.weights is not None and len(self.tried) < stop:
            near = self.proposer.neighbours(best.weights, self.most, _SCREENED if is_screened else patience)
            trials = (self.on(self.proposer.sides(fit)) for fit in self._ranked(near)[: patience * (1 + is_screened)])
            if (better := next((trial for trial in trials if trial.beats(best)), None)) is None:
                break
            best = better
        return best


def search_holdings(
    problem: Problem,
    relaxation: Problem,
    relaxed: Solution,
    holdings: Holdings,
    exact: Solution | None = None,
    proving: bool = True,
) -> Solution:
    """The best choice found. `exact` is what SCIP made of the problem, if it has had its turn."""
    assert relaxed.weights is not None
    window = problem.window
    search = _Search(relaxation, relaxed.weights, holdings)
    best, most = search.best(exact), search.most
    found, bound = best.solution, relaxed.objective
    if found is None and not proving:
        return Solution("infeasible", "search")
    if proving and exact is None and comb(len(problem.free), min(most, len(problem.free) // 2)) <= _FEW_SUBSETS:
        found, proven = branch_and_bound(relaxation, holdings, found)
        bound = found.objective if found and proven else bound
    if found is None:
        exact = exact or solve_integer(problem, relaxation, relaxed, goal=False)
        if exact.weights is None:
            remedy = f" {' with '.join(best.remedies)} can be reached." if best.remedies else ""
            return replace(exact, reason=exact.reason + remedy)
        found = search.swap(_Trial(0.0, exact.weights, exact), len(search.tried) + _SOLVES).solution
    elif exact and exact.weights is not None:
        bound = exact.objective - exact.gap * abs(exact.objective)
    if found is None or found.weights is None or problem.broken(found.weights):
        return Solution("failed", "search", reason=f"the search's answer broke {holdings.describe(window)}.")
    return graded(found, bound, "scip" if found is exact else "search")

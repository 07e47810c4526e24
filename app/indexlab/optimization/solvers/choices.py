"""A search over the choices that limits such as `min_trade` leave: dives for a good portfolio, then branching."""

from collections.abc import Iterator

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.parts import Either
from indexlab.optimization.problem import Problem, Solution, Solver
from indexlab.optimization.solvers.holdings.integer import graded

_DIVE, _HASTY_DIVE = 100, 30  # solves to find any portfolio
_MOST_BRANCHING = 200  # solves to find a better one, or a proof


class _Search:
    def __init__(self, solve: Solver) -> None:
        self._solve, self.solves = solve, 0

    def solved(self, node: Problem) -> Solution:
        """With only the choices made so far."""
        self.solves += 1
        for each in node.constraints:
            if isinstance(each, Either):
                node = node.swapped(each, *each.implied(node.window, *node.bounds))
        return self._solve(node)

    def children(self, node: Problem, weights: Vector, guessing: bool) -> Iterator[Problem]:
        """Narrower problems, for the first limit that these weights break."""
        limit, window, bounds = _first_broken(node, weights), node.window, node.relaxation.bounds
        if guessing:
            names = next((each for each in node.constraints if isinstance(each, Holdings)), None)
            if names and limit.keeps_names:
                yield node.swapped(names, names.settled(weights, window))
            yield from (node.swapped(limit, each) for each in limit.guesses(weights, window, *bounds))
        yield from (node.swapped(limit, each) for each in limit.branches(weights, window, *bounds))

    def dive(self, node: Problem, stop: int, below: float) -> Solution | None:
        """The first portfolio under a node that keeps every limit, depth first."""
        stack = [iter([node])]
        while stack and self.solves < stop:
            if (child := next(stack[-1], None)) is None:
                stack.pop()
            elif (found := self.solved(child)).weights is not None and found.objective < below:
                if not child.broken(found.weights):
                    return found
                stack.append(self.children(child, found.weights, guessing=True))
        return None

    def branch(
        self, root: Problem, opened: Solution, best: Solution | None, stop: int
    ) -> tuple[Solution | None, float]:
        """The best portfolio known afterwards, and a value that none is below."""
        assert opened.weights is not None
        stack = [(_floor(opened), child) for child in self.children(root, opened.weights, guessing=False)][::-1]
        least = np.inf
        while stack and self.solves < stop:
            floor, node = stack.pop()
            found = self.solved(node)
            if found.weights is None:
                least = least if found.status == "infeasible" and found.solver != "search" else min(least, floor)
                continue
            floor = max(floor, _floor(found))
            if best and found.objective >= best.objective - 1e-6 * abs(best.objective):
                least = min(least, floor)
            elif node.broken(found.weights):
                stack += [(floor, child) for child in self.children(node, found.weights, guessing=False)][::-1]
            else:
                best, least = found, min(least, floor)
        return best, min([least, *(floor for floor, _ in stack)])


def _first_broken(node: Problem, weights: Vector) -> Either:
    return next(each for each in node.broken(weights) if isinstance(each, Either))


def _floor(solution: Solution) -> float:
    return solution.objective - float(np.nan_to_num(solution.gap)) * abs(solution.objective)


def search_choices(problem: Problem, solve: Solver, proving: bool) -> Solution:
    """`solve` takes problems with no `Either`. Without `proving`, any portfolio will do."""
    search, window, bounds = _Search(solve), problem.window, problem.bounds
    if (opened := search.solved(problem)).weights is None or not problem.broken(opened.weights):
        return opened
    limits = [each for each in problem.constraints if isinstance(each, Either)]
    if any(each.impossible(window, *bounds) for each in limits):
        return Solution("infeasible", "choices")
    best, stop = None, _DIVE if proving else _HASTY_DIVE
    tries = _first_broken(problem, opened.weights).tries
    for number, child in enumerate(search.children(problem, opened.weights, guessing=True)):
        if best and number >= tries:
            break
        best = search.dive(child, stop, best.objective if best else np.inf) or best
    effort = min(each.effort for each in limits) / len(problem.free) ** 2 if best else np.inf
    effort = int(min(effort, _MOST_BRANCHING)) * proving
    if any(isinstance(each, Holdings) for each in problem.constraints):
        effort //= 20  # each solve is a search of its own
    best, floor = search.branch(problem, opened, best, search.solves + effort)
    if best is None:
        return Solution("infeasible" if floor == np.inf else "failed", "choices")
    return graded(best, floor, "search")

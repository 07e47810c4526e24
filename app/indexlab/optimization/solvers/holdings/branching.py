"""Branch and bound over the names to hold, for universes small enough that it usually finishes."""

import numpy as np

from indexlab.optimization.compliance import keeps
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solvers.convex.continuous import solve_continuous

_MOST_NODES = 400


def branch_and_bound(relaxation: Problem, holdings: Holdings, best: Solution | None) -> tuple[Solution | None, bool]:
    """The best solution known afterwards, and whether no better one exists."""
    window, (lower, upper) = relaxation.window, relaxation.bounds
    least, most = holdings.counts(window, lower, upper)
    # The sides of the names taken, and the names still allowed.
    stack = [(np.sign(relaxation.fixed), (lower != 0) | (upper != 0))]
    proven = True
    for _ in range(_MOST_NODES):
        if not stack:
            return best, proven
        sides, allowed = stack.pop()
        if np.count_nonzero(sides) == most:
            allowed = sides != 0
        node = solve_continuous(relaxation.under(holdings.restriction(sides, allowed)))
        proven &= node.status in ("optimal", "infeasible")
        if node.weights is None or (best and node.objective >= best.objective - 1e-6 * abs(best.objective)):
            continue
        if keeps(holdings, node.weights, window):
            best = node
            continue
        undecided = np.flatnonzero(allowed & (sides == 0))
        if not len(undecided):
            continue
        name = undecided[np.argmax(np.abs(node.weights[undecided]))]
        if allowed.sum() > least:
            stack.append((sides, allowed & (np.arange(window.size) != name)))
        likely = -1.0 if node.weights[name] < 0 else 1.0
        for side in (-likely, likely) if holdings.size and lower[name] < 0 else (likely,):
            stack.append((np.where(np.arange(window.size) == name, side, sides), allowed))
    return best, proven and not stack

"""The greatest Sharpe ratio under convex limits, by a search along the efficient frontier.

With an appetite τ, the frontier's portfolio minimises σ²/2τ − m. It is the tangency portfolio where τm = σ², and that
difference is piecewise linear in τ, so a root finder needs few solves.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.objectives.max_sharpe import MaxSharpe
from indexlab.optimization.problem import Problem, Solution, Solver

_WIDENINGS = 12


class _Unsolved(Exception):
    pass


def solve_tangency(problem: Problem, objective: MaxSharpe, solve: Solver) -> Solution:
    from scipy.optimize import brentq

    window = problem.seen_by(objective)
    tried: dict[float, Solution] = {}

    def excess(appetite: float) -> float:
        if appetite not in tried:
            tried[appetite] = solve(replace(problem, objective=objective.on_frontier(appetite)))
        if (weights := tried[appetite].weights) is None:
            raise _Unsolved(tried[appetite])
        premium, deviation = objective.moments(weights, window)
        return appetite * (premium - problem.penalty(weights)) / max(deviation**2, 1e-300) - 1

    try:
        # That of a typical asset with a Sharpe ratio of one
        low = high = float(np.median(window.returns.std(axis=0))) * window.dates_per_year / window.periods_per_year**0.5
        for _ in range(_WIDENINGS):
            if excess(low) <= 0 <= excess(high):
                break
            low, high = (low / 4, low) if excess(low) > 0 else (high, 4 * high)
        else:
            cause = "some have no risk" if excess(low) > 0 else "no mean is far enough above the risk-free rate"
            return Solution("infeasible", "", reason=f"no tangency portfolio exists under these limits: {cause}.")
        best = low if low == high else brentq(excess, low, high, rtol=1e-7, xtol=1e-300, disp=False)
        excess(best)
    except _Unsolved as unsolved:
        return unsolved.args[0]
    return replace(tried[best], objective=problem.value(cast(Vector, tried[best].weights)))

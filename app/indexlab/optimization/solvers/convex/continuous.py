"""Solve a convex problem by the fastest method whose answer passes the check."""

from dataclasses import replace
from functools import partial

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.objectives.max_sharpe import MaxSharpe
from indexlab.optimization.objectives.risk_score import RiskScore
from indexlab.optimization.parts import DUST
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solvers.compiled.few_assets import solve_few
from indexlab.optimization.solvers.convex.general import solve_general
from indexlab.optimization.solvers.convex.structured import solve_structured
from indexlab.optimization.solvers.convex.tangency import solve_tangency


def solve_continuous(problem: Problem, fast: bool = True) -> Solution:
    lower, upper = problem.bounds
    budget = problem.window.budget
    if (lower > upper).any() or (budget and not lower.sum() - DUST <= budget <= upper.sum() + DUST):
        return Solution("infeasible", "")
    if not len(problem.free):
        return _checked(problem, problem.fixed, "rule") or Solution("infeasible", "")
    if isinstance(problem.objective, MaxSharpe) and problem.objective.is_ratio:
        return solve_tangency(problem, problem.objective, partial(solve_continuous, fast=fast))
    if fast:
        known = (
            None if problem.penalties else problem.objective.shortcut(problem.seen_by(problem.objective), lower, upper)
        )
        if known is not None and not problem.broken(known) and (solution := _checked(problem, known, "rule")):
            return solution
        if isinstance(problem.objective, RiskScore) and (solution := _compiled(problem, problem.objective)):
            return solution
        if (found := solve_structured(problem)) and (solution := _checked(problem, *found)):
            return solution

    raw = solve_general(problem)
    if raw.weights is None:
        return raw
    if solution := _checked(problem, raw.weights, raw.solver):
        return replace(solution, status=raw.status)
    # Clearing dust can tip a tight limit over. Pin those assets to zero and let the others make up for it.
    kept = np.abs(raw.weights) >= DUST
    if kept.any() and not kept[problem.free].all():
        again = solve_continuous(problem.under(Restriction.to(kept)), fast)
        if again.weights is not None:
            return replace(again, status=raw.status) if again.status == "optimal" else again
    broken = ", ".join(each.describe(problem.window) for each in problem.broken(problem.without_dust(raw.weights)))
    return Solution("failed", raw.solver, reason=f"the solver's answer did not pass the check of {broken}.")


def _checked(problem: Problem, raw: Vector, solver: str) -> Solution | None:
    weights = problem.without_dust(raw)
    if not np.isfinite(weights).all() or problem.broken(weights):
        return None
    return Solution("optimal", solver, weights, problem.value(weights))


def _compiled(problem: Problem, objective: RiskScore) -> Solution | None:
    """The optimum under the bounds and the budget is the optimum, if it keeps the other limits too."""
    if (found := solve_few(problem, objective)) is None or problem.broken(weights := problem.without_dust(found[0])):
        return None
    value = objective.measure(objective.scores(problem.window.shortfall(weights) - found[1]))
    return Solution("optimal", "compiled", weights, value)

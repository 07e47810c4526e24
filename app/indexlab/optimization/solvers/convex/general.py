"""The general path: any combination of convex parts, through cvxpy and Clarabel."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Constraint
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.problem import Problem, Solution

MOST_ROUNDS = 200
# Clarabel's default step fails on some exponential cones; shorter ones get through.
_STEP_FRACTIONS = (0.99, 0.9, 0.7, 0.5)
_TOLERANCES = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_UNBOUNDED = (
    "the problem is unbounded: the objective has no lower bound on this window. "
    "Set max_gross or min_weight, or lengthen the window."
)


@dataclass(frozen=True)
class Loosened:
    weights: Vector
    slacks: list[float]


def formulate(problem: Problem, goal: bool = True) -> tuple[Portfolio, Any]:
    """The cvxpy problem with the cuts known so far; without `goal`, only its feasibility."""
    portfolio = Portfolio(problem.window, problem.free, problem.fixed, problem.cuts)
    value: Expression = 0.0
    if goal:
        value = problem.objective.scale * sum(term.formulate(portfolio.seen_by(term.needs())) for term in problem.terms)
    conditions = [
        condition for each in problem.constraints for condition in each.formulate(portfolio.seen_by(each.needs()), 0.0)
    ]
    return portfolio, cp.Problem(cp.Minimize(value), conditions + portfolio.conditions)


def run(statement: Any, **options: Any) -> str:
    """Solve, and return cvxpy's status. The caller reads it, so cvxpy's warnings would only repeat it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            statement.solve(**options)
        except cp.SolverError:
            return "solver_error"
    return statement.status


def _clarabel(statement: Any) -> str:
    attempts = [_TOLERANCES, *({"max_step_fraction": fraction} for fraction in _STEP_FRACTIONS)]
    fallback = None
    for options in attempts:
        status = run(statement, solver="CLARABEL", warm_start=False, max_threads=1, **options)
        if status in ("optimal", "infeasible", "unbounded"):
            return status
        if status != "solver_error" and status != "user_limit":
            fallback = fallback or options
    return run(statement, solver="CLARABEL", warm_start=False, max_threads=1, **fallback) if fallback else status


def solve_general(problem: Problem) -> Solution:
    """The solver's raw weights, before they are cleaned and checked."""
    for _ in range(MOST_ROUNDS):
        portfolio, statement = formulate(problem)
        status = _clarabel(statement)
        if status.startswith("infeasible"):
            return Solution("infeasible", "clarabel")
        if status.startswith("unbounded"):
            return Solution("failed", "clarabel", reason=_UNBOUNDED, unbounded=True)
        if not status.startswith("optimal"):
            if least_slack(problem, []) is None:
                return Solution("infeasible", "clarabel")
            return Solution("failed", "clarabel", reason=f"Clarabel ended with {status} at every step size.")
        weights = problem.spread(portfolio.variable.value)
        if not problem.add_cuts(weights, problem.parts):
            return Solution("optimal" if status == "optimal" else "feasible", "clarabel", weights)
    return Solution("failed", "clarabel", reason=f"cutting planes did not converge in {MOST_ROUNDS} rounds.")


def least_slack(problem: Problem, soft: list[Constraint]) -> Loosened | None:
    """The least loosening of the `soft` constraints that satisfies all; None if none is enough."""
    firm = replace(problem, constraints=tuple(c for c in problem.constraints if all(c is not each for each in soft)))
    if not len(firm.free):
        if firm.broken(firm.fixed):
            return None
        return Loosened(firm.fixed, [max(each.violation(firm.fixed, problem.window), 0.0) for each in soft])
    for _ in range(MOST_ROUNDS):
        portfolio = Portfolio(problem.window, firm.free, firm.fixed, problem.cuts)
        shares = [cp.Variable(nonneg=True) for _ in soft]
        pairs = [(each, 0.0) for each in firm.constraints] + [
            (c, c.unit * s) for c, s in zip(soft, shares, strict=True)
        ]
        conditions = [condition for each, slack in pairs for condition in each.formulate(portfolio, slack)]
        statement = cp.Problem(cp.Minimize(sum(shares)), conditions + portfolio.conditions)
        if not _clarabel(statement).startswith("optimal"):
            return None
        weights = firm.spread(portfolio.variable.value)
        if not problem.add_cuts(weights, problem.constraints):
            return Loosened(weights, [each.unit * float(share.value) for each, share in zip(soft, shares, strict=True)])
    return None

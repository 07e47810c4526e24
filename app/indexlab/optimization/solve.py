"""The way in: choose a method by the problem's parts, and explain a problem that has no solution."""

from dataclasses import replace
from functools import partial

from indexlab.optimization.constraints.dominance import FirstOrder
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.diagnosis import explain_choices, explain_conflict
from indexlab.optimization.parts import Either
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.relaxing import relax
from indexlab.optimization.solvers.choices import search_choices
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.holdings.integer import solve_integer
from indexlab.optimization.solvers.holdings.search import search_holdings
from indexlab.optimization.ties import NOT_UNIQUE, is_tied
from indexlab.optimization.window import NoPortfolio


def solve(problem: Problem) -> Solution:
    """The best weights found. Any that are returned have passed the check against every constraint, as relaxed."""
    solution, hasty = _solve(problem), partial(_solve, proving=False)
    is_blocked = solution.status == "infeasible" or (
        solution.weights is None and solution.solver in ("scip", "choices")
    )
    if is_blocked and problem.relaxable and (relaxed := relax(problem, hasty)):
        return relaxed
    if solution.solver == "choices":
        return replace(
            solution, solver="search", reason=explain_choices(problem, hasty, solution.status == "infeasible")
        )
    if solution.status == "infeasible" and not solution.reason:
        return replace(solution, reason=explain_conflict(problem.relaxation))
    if solution.weights is not None and is_tied(problem, solution.weights, solution.objective):
        return replace(solution, reason=NOT_UNIQUE, not_unique=True)
    return solution


def _solve(problem: Problem, proving: bool = True) -> Solution:
    """Without `proving`, a search that finds nothing does not ask SCIP whether there is anything to find."""
    if any(isinstance(each, Either) for each in problem.constraints):
        return search_choices(problem, partial(_solve, proving=False), proving)
    holdings = next((each for each in problem.constraints if isinstance(each, Holdings)), None)
    first_order = any(isinstance(each, FirstOrder) for each in problem.constraints)
    try:
        if holdings and (reason := holdings.impossible(problem.window, *problem.bounds)):
            return Solution("infeasible", "", reason=reason)
        relaxed = solve_continuous(relaxation := problem.relaxation)
    except NoPortfolio as error:
        return Solution("infeasible", "", reason=str(error))
    if relaxed.weights is None or not problem.broken(relaxed.weights):
        return relaxed
    if holdings and not holdings.exact and not first_order:
        return search_holdings(problem, relaxation, relaxed, holdings, proving=proving)
    exact = solve_integer(problem, relaxation, relaxed)
    if holdings and not first_order and exact.status != "optimal":
        return search_holdings(problem, relaxation, relaxed, holdings, exact)
    return exact

"""Problems with integer parts, through SCIP. It stops by gap or node count, never the clock, so results repeat."""

from dataclasses import replace

import numpy as np

from indexlab.optimization.constraints.dominance import FirstOrder
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.parts import Constraint
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.convex.general import MOST_ROUNDS, formulate, run

PROVEN_GAP = 1e-4
_NODES = 2000
# These steps cost the robust presets a fifth of their time, and find them nothing.
_QUICKER = {"nlp/disable": True, "presolving/maxrestarts": 0, "separating/aggregation/freq": -1}


def graded(solution: Solution, bound: float, solver: str) -> Solution:
    """A checked solution with its relative distance from a lower bound, and the status that this earns."""
    gap = max(solution.objective - bound, 0.0) / max(abs(solution.objective), 1e-14)
    return replace(solution, status="optimal" if gap <= PROVEN_GAP else "feasible", gap=gap, solver=solver)


def solve_integer(problem: Problem, relaxation: Problem, relaxed: Solution, goal: bool = True) -> Solution:
    """Without `goal`, stop at any feasible choice, or at the proof that there is none."""
    window = problem.window
    integral = [each for each in problem.constraints if isinstance(each, Holdings | FirstOrder)]
    names = " and ".join(each.describe(window) for each in integral)
    nodes = next((each.node_limit for each in integral if isinstance(each, Holdings)), _NODES)
    # Left to catch Ctrl-C, SCIP would end only this solve, and the job would store it as failed and go on.
    settings = {"limits/gap": PROVEN_GAP / 2, "limits/totalnodes": nodes, "misc/catchctrlc": False, **_QUICKER}
    for _ in range(MOST_ROUNDS):
        portfolio, statement = formulate(problem, goal)
        status = run(statement, solver="SCIP", scip_params=settings)
        if status.startswith("infeasible"):
            others = [each.describe(window) for each in problem.constraints if all(each is not c for c in integral)]
            return Solution("infeasible", "scip", reason=f"{names} conflicts with {' and '.join(others)}.")
        if not status.startswith("optimal") or portfolio.variable.value is None:
            break
        weights = problem.spread(portfolio.variable.value)
        if problem.add_cuts(weights, problem.parts if goal else problem.constraints):
            continue
        # SCIP's tolerances are loose, so only its integer choices are kept and the weights are solved again.
        choices: list[Constraint] = [each.settled(weights, window) for each in integral]
        polished = solve_continuous(relaxation.under(*choices))
        if polished.weights is None or problem.broken(polished.weights):
            break
        model = statement.solver_stats.extra_stats["model"]
        bound = (statement.value - model.getPrimalbound() + model.getDualbound()) / problem.objective.scale
        return graded(polished, max(bound if goal else -np.inf, relaxed.objective), "scip")
    return Solution("failed", "scip", reason=f"no portfolio with {names} was found, or ruled out, in {nodes} nodes.")

"""Why a window is infeasible: which limits conflict, and the nearest values that would work."""

from dataclasses import replace

from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.weight_bounds import MinWeight, Pinned
from indexlab.optimization.parts import Constraint
from indexlab.optimization.problem import Problem
from indexlab.optimization.solvers.convex.general import least_slack


def explain_conflict(problem: Problem) -> str:
    """Find an irreducible set of conflicting constraints by deletion, then loosen each in turn."""
    window = problem.window

    def is_frame(constraint: Constraint) -> bool:
        return isinstance(constraint, Budget | Pinned) or (isinstance(constraint, MinWeight) and constraint.limit == 0)

    # Being fully invested and long-only frames the question; it is named only if nothing else conflicts.
    frame = [each for each in problem.constraints if is_frame(each)]
    conflict = [each for each in problem.constraints if not is_frame(each)]
    for suspect in list(conflict):
        rest = [each for each in conflict if each is not suspect]
        if rest and least_slack(replace(problem, constraints=(*frame, *rest)), []) is None:
            conflict = rest

    remedies = []
    for suspect in conflict:
        if suspect.adjustable and (found := least_slack(problem, [suspect])) and found.slacks[0] > 0:
            remedies.append(suspect.describe(window, found.slacks[0]))
    names = [each.describe(window) for each in (conflict if len(conflict) > 1 else [*conflict, *frame])]
    cause = f"{names[0]} conflicts with {' and '.join(names[1:])}" if names[1:] else f"{names[0]} cannot be met"
    remedy = f"{' or '.join(remedies)} can be reached" if remedies else "no single limit can be loosened enough"
    return f"{cause} over {window.size} eligible assets; {remedy}."

"""Why a window is infeasible: which limits conflict, and the nearest values that would work."""

from dataclasses import replace

from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.weight_bounds import MinWeight, Pinned
from indexlab.optimization.parts import ByNumber, Constraint, Either
from indexlab.optimization.problem import Problem, Solver
from indexlab.optimization.relaxing import least_easing
from indexlab.optimization.solvers.convex.continuous import solve_continuous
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

    remedies: list[str] = []
    for suspect in conflict:
        if suspect.stepped:
            remedies += _remedy(problem, suspect, solve_continuous)
        elif suspect.adjustable and (found := least_slack(problem, [suspect])) and found.slacks[0] > 0:
            remedies.append(suspect.describe(window, found.slacks[0]))
    names = [each.describe(window) for each in (conflict if len(conflict) > 1 else [*conflict, *frame])]
    cause = f"{names[0]} conflicts with {' and '.join(names[1:])}" if names[1:] else f"{names[0]} cannot be met"
    return _in_words(problem, cause, remedies)


def explain_choices(problem: Problem, solve: Solver, is_proven: bool) -> str:
    """For a problem whose convex limits agree, and whose search for the others' choices found nothing."""
    limits = [each for each in problem.constraints if isinstance(each, Either)]
    names, others = (
        " and ".join(each.describe(problem.window) for each in group)
        for group in (limits, [each for each in problem.constraints if not isinstance(each, Either)])
    )
    cause = f"{names} conflicts with {others}" if is_proven else f"no portfolio with {names} was found, or ruled out,"
    return _in_words(problem, cause, [text for each in limits for text in _remedy(problem, each, solve)])


def _remedy(problem: Problem, limit: Constraint, solve: Solver) -> list[str]:
    found = least_easing(problem, limit, solve)
    if found is None or found[1] is None:
        return []
    if isinstance(limit, ByNumber) and isinstance(found[1], ByNumber):
        return [limit.describe(problem.window, abs(found[1].limit - limit.limit))]
    return [found[1].describe(problem.window)]


def _in_words(problem: Problem, cause: str, remedies: list[str]) -> str:
    remedy = f"{' or '.join(remedies)} can be reached" if remedies else "no single limit can be loosened enough"
    return f"{cause} over {problem.window.size} eligible assets; {remedy}."

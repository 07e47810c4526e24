"""Letting limits give way, in a stated order and each by the least that works."""

from dataclasses import replace

from indexlab.optimization.constraints.weight_bounds import MinWeight
from indexlab.optimization.parts import Constraint
from indexlab.optimization.problem import Problem, Solution, Solver
from indexlab.optimization.solvers.convex.general import least_slack

# In a limit's own unit. At the very least slack the portfolios form a set with no inside, where solvers may fail.
_MARGINS = (1e-6, 1e-5, 1e-4)
_MOST_DOUBLINGS, _HALVINGS = 24, 7


def relax(problem: Problem, solve: Solver) -> Solution | None:
    """Lift the limits in turn until easing one works; then bring the lifted ones back as tight as they will go."""
    if problem.window.long_only:
        problem = problem.under(MinWeight(0.0))  # easing a least weight never allows short sales
    lifted: list[Constraint] = []
    for limit in problem.relaxable:
        if found := least_easing(problem, limit, solve):
            break
        problem = problem.swapped(limit)
        lifted.append(limit)
    else:
        return None
    problem, eased, solution = found
    used = [eased]
    for limit in reversed(lifted):
        if not (found := least_easing(problem.under(limit), limit, solve)):
            return None
        problem, eased, solution = found
        used.insert(0, eased)
    if solution.weights is None:
        return solution
    values = " and ".join(each.describe(problem.window) for each in used if each)
    return replace(solution, status="relaxed", reason=f"relaxed to {values}.")


def least_easing(
    problem: Problem, limit: Constraint, solve: Solver
) -> tuple[Problem, Constraint | None, Solution] | None:
    """The problem with one limit eased by the least that works, that limit if it moved, and the solution."""

    def attempt(slack: float) -> tuple[Problem, Constraint | None, Solution] | None:
        eased = limit.loosened(problem.window, slack) if slack else limit
        solution = solve(trial := problem.swapped(limit, eased))
        return (trial, eased if slack else None, solution) if _works(solution) else None

    is_count, relaxation, low = limit.stepped, problem.relaxation, 0.0
    if not is_count and any(each is limit for each in relaxation.constraints):
        if (loosened := least_slack(relaxation, [limit])) is None:
            return None
        low = loosened.slacks[0]
    if low <= limit.tolerance and (found := attempt(0.0)):
        return found
    for margin in () if is_count else _MARGINS:
        if found := attempt(low + margin * limit.unit):
            return found

    # A choice of names stands in the way, so the convex bound is not reached: double, then halve.
    if not _works(solve(problem.swapped(limit))):
        return None
    step = 1.0 if is_count else limit.unit / 64
    for _ in range(_MOST_DOUBLINGS):
        if found := attempt(low + step):
            break
        low, step = low + step, 2 * step
    else:
        return None
    for _ in range(int(step).bit_length() - 1 if is_count else _HALVINGS):
        step /= 2
        if closer := attempt(low + step):
            found = closer
        else:
            low += step
    return found


def _works(solution: Solution) -> bool:
    """While a limit is lifted the problem may be unbounded, which still shows that it has portfolios."""
    return solution.weights is not None or solution.unbounded

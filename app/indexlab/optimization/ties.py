"""Whether other weights are as good as the optimum."""

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.problem import Problem

NOT_UNIQUE = "the optimum is not unique: other weights fit this window perfectly too, and their records may differ."
# In the objective's own scale.
_AT_FLOOR, _AS_GOOD = 1e-7, 1e-10
_LEAST_STEP, _STEP = 1e-4, 1e-3


def is_tied(problem: Problem, weights: Vector, value: float) -> bool:
    """Only an objective at its floor is probed: by a step that keeps the budget, and changes no scenario if it can."""
    objective, window, (lower, upper) = problem.objective, problem.window, problem.bounds
    if objective.floor is None or (value - objective.floor) * objective.scale > _AT_FLOOR:
        return False
    room = np.where(weights != 0, np.minimum(weights - lower, upper - weights), 0.0)
    movable = np.flatnonzero(room > _LEAST_STEP)
    returns = window.returns[:, movable]
    for unchanged in (returns, returns - returns.mean(axis=0), returns[:0]):
        rows = np.vstack([unchanged, np.ones((int(window.budget is not None), len(movable)))])
        step = np.random.default_rng(0).standard_normal(len(movable))
        if rows.size:
            step -= np.linalg.lstsq(rows, rows @ step)[0]
        if (largest := np.abs(step).max(initial=0)) < 1e-6:
            continue
        for sign in (1, -1):
            trial = weights.copy()
            trial[movable] += sign * step * min(_STEP, room[movable].min()) / largest
            if not problem.broken(trial) and (problem.value(trial) - value) * objective.scale <= _AS_GOOD:
                return True
    return False

"""From a spec and a window to a problem, and the limits that a portfolio breaks."""

from dataclasses import replace

import numpy as np

from indexlab.arrays import Vector
from indexlab.catalog.spec import Spec
from indexlab.optimization.constraints.weight_bounds import Pinned, Restriction, new_member_caps
from indexlab.optimization.parts import Constraint
from indexlab.optimization.problem import Problem
from indexlab.optimization.window import Window


def pose(spec: Spec, window: Window) -> Problem:
    limits = {key: limit for key, limit in spec.limits.items() if limit.applies(window)}
    implied: list[Constraint] = []
    if spec.preselect:
        implied.append(Restriction.to(window.selected, f"preselect top {spec.preselect.top}"))
    if window.capped.any():
        implied.append(new_member_caps(window))
    if window.frozen.any():
        implied.append(Pinned.of(window))
        bounds = Problem(window, spec.objective, (), (*limits.values(), *implied)).bounds
        limits = {key: limit.around(window, *bounds) for key, limit in limits.items()}
    relaxable = tuple(limits[key] for key in spec.relax if key in limits)
    return Problem(window, spec.objective, tuple(spec.penalty_parts.values()), (*limits.values(), *implied), relaxable)


def breaches(spec: Spec, window: Window, weights: Vector) -> list[str]:
    """The spec's limits as written, with nothing frozen or relaxed. The budget is left out: cash shows it."""
    window = replace(window, frozen=np.zeros(window.size, dtype=bool))
    limits = tuple(limit for key, limit in spec.limits.items() if key != "budget" and limit.applies(window))
    return [
        f"{limit.describe(window)} is missed by {limit.violation(weights, window):.3g}"
        for limit in Problem(window, spec.objective, (), limits).broken(weights)
    ]

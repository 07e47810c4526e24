"""From a spec and a window to the problem that a rebalance solves."""

import numpy as np

from indexlab.arrays import Mask
from indexlab.catalog.spec import Spec
from indexlab.optimization.constraints.trade_sizes import MaxParticipation
from indexlab.optimization.constraints.weight_bounds import Pinned, Restriction, new_member_caps
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.problem import Problem
from indexlab.optimization.window import Window


def with_gradual_sales(spec: Spec, window: Window, ineligible: Mask) -> Window:
    """Under `max_participation`, a holding that must go is sold at that limit, and the rest of it pinned."""
    participation = spec.limits.get("max_participation")
    if not isinstance(participation, MaxParticipation):
        return window
    is_long = window.holdings > 0
    is_short = window.holdings < 0
    barred = ~window.selected
    for limit in spec.limits.values():
        if isinstance(limit, Bound) and limit is not participation:
            lower, upper = limit.limits(window)
            barred |= is_long & (np.asarray(upper) <= 0)
            barred |= is_short & (np.asarray(lower) >= 0)
    return participation.selling(window, barred, ineligible)


def pose(spec: Spec, window: Window) -> Problem:
    """The spec's objective, penalties and limits, with the constraints that this window adds to them."""
    limits = {key: limit for key, limit in spec.limits.items() if limit.applies(window)}
    implied = _implied_constraints(spec, window)
    if window.frozen.any():
        as_written = Problem(window, spec.objective, penalties=(), constraints=(*limits.values(), *implied))
        lower, upper = as_written.bounds
        limits = {key: limit.around(window, lower, upper) for key, limit in limits.items()}
    return Problem(
        window=window,
        objective=spec.objective,
        penalties=tuple(spec.penalty_parts.values()),
        constraints=(*limits.values(), *implied),
        relaxable=_relaxable(spec, limits),
    )


def _implied_constraints(spec: Spec, window: Window) -> list[Constraint]:
    implied: list[Constraint] = []
    if spec.preselect:
        implied.append(Restriction.to(window.selected, f"preselect top {spec.preselect.top}"))
    if window.capped.any():
        implied.append(new_member_caps(window))
    if window.frozen.any():
        implied.append(Pinned.of(window))
    return implied


def _relaxable(spec: Spec, limits: dict[str, Constraint]) -> tuple[Constraint, ...]:
    """Those of the limits that `relax` names, in its order, and each once."""
    keys = []
    for entry in spec.relax:
        keys.extend(spec.limits_under(entry))
    return tuple(limits[key] for key in dict.fromkeys(keys) if key in limits)

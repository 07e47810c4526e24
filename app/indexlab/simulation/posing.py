"""From a spec and a window to a problem, and the limits that a portfolio breaks."""

from dataclasses import replace

import numpy as np

from indexlab.arrays import Mask, Vector
from indexlab.catalog.spec import Spec
from indexlab.errors import listing
from indexlab.optimization.constraints.trade_sizes import MaxParticipation
from indexlab.optimization.constraints.weight_bounds import Pinned, Restriction, new_member_caps
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.problem import Problem
from indexlab.optimization.window import NoPortfolio, Window


def selling(spec: Spec, window: Window, ineligible: Mask) -> Window:
    """Under `max_participation`, a holding that must go is sold at that limit, and the rest of it pinned."""
    if not isinstance(limit := spec.limits.get("max_participation"), MaxParticipation):
        return window
    barred = ~window.selected
    for each in spec.limits.values():
        if isinstance(each, Bound) and each is not limit:
            barred = barred | (np.asarray(each.limits(window)[1]) <= 0) & (window.holdings > 0)
            barred = barred | (np.asarray(each.limits(window)[0]) >= 0) & (window.holdings < 0)
    return limit.selling(window, barred, ineligible)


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
    keys = dict.fromkeys(key for entry in spec.relax for key in spec.limits_under(entry))
    relaxable = tuple(limits[key] for key in keys if key in limits)
    return Problem(window, spec.objective, tuple(spec.penalty_parts.values()), (*limits.values(), *implied), relaxable)


def breaches(spec: Spec, window: Window, weights: Vector) -> list[str]:
    """The spec's limits as written, with nothing frozen or relaxed. The budget is left out: cash shows it."""
    unsold = (np.asarray(window.sales) != 0) & (weights != 0)
    window, found = replace(window, frozen=np.zeros(window.size, dtype=bool)), []
    for key, limit in spec.limits.items():
        try:
            if key != "budget" and limit.applies(window) and not limit.violation(weights, window) <= limit.tolerance:
                found.append(limit.breach(weights, window))
        except NoPortfolio:
            found.append(f"{key} cannot be checked, for lack of values")
    if unsold.any():
        rest = (
            f"{ticker} {weight:.2%}" for ticker, weight in zip(window.tickers[unsold], weights[unsold], strict=True)
        )
        found.append(f"{spec.limits['max_participation'].describe(window)} leaves {listing(rest, 5)} unsold")
    return found

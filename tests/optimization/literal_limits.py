"""A spec's limits written out from the docs, with none of indexlab's own constraints.

They are for `random_problem`'s market: daily returns, sector A at the even positions, and S01 at position 1.
"""

import cvxpy as cp
import numpy as np

from indexlab.market.needs import Need

TOLERANCE = 2e-6
_DEFAULTS = {"budget": 1, "min_weight": 0}
_RETURN_IN_WEIGHTS = 50  # so that one tolerance suits both a weight and a daily return
_LARGEST_POSITION = 20


def breaches(weights, limits, window):
    """The keys of the limits that these weights break."""
    misses = _convex_misses(cp.Constant(weights), limits, window)
    broken = [key for key, miss in misses.items() if miss.value > TOLERANCE]
    if "holdings" in limits and not _keeps_count(weights, limits["holdings"]):
        broken.append("holdings")
    return broken


def least_miss(limits, window):
    """By how much the best of all portfolios misses its worst limit. Above zero, the limits are infeasible."""
    weights = cp.Variable(window.size)
    worst = cp.Variable(nonneg=True)
    conditions = [miss <= worst for miss in _convex_misses(weights, limits, window).values()]
    least = cp.Problem(cp.Minimize(worst), conditions).solve(solver="CLARABEL")
    if least > TOLERANCE or "holdings" not in limits:
        return least
    conditions += _count_conditions(weights, limits["holdings"])
    return cp.Problem(cp.Minimize(worst), conditions).solve(solver="SCIP")


def greatest_mean(limits, window):
    """The greatest mean daily return under the convex limits; infinite if they do not bound it."""
    weights = cp.Variable(window.size)
    conditions = [miss <= 0 for miss in _convex_misses(weights, limits, window).values()]
    in_percent = 100 * window.returns.mean(axis=0) @ weights
    return cp.Problem(cp.Maximize(in_percent), conditions).solve(solver="CLARABEL") / 100


def _convex_misses(weights, limits, window):
    """By key, how far the weights are beyond that limit."""
    limits = _DEFAULTS | limits
    own = window.returns @ weights
    active = own - window.benchmark
    index_weights = window.supplied[Need("index_weights")]
    reinvested = 0 if limits["budget"] is None else abs(limits["budget"] - window.holdings.sum())
    rules = {
        "budget": lambda budget: cp.abs(cp.sum(weights) - budget),
        "min_weight": lambda least: least - cp.min(weights),
        "max_weight": lambda most: cp.max(weights) - most,
        "max_gross": lambda most: cp.norm1(weights) - most,
        "max_turnover": lambda most: (cp.norm1(weights - window.holdings) - reinvested) / 2 - most,
        "min_excess_return": lambda least: _RETURN_IN_WEIGHTS * (least - cp.mean(active)),
        "dominance": lambda _: _RETURN_IN_WEIGHTS * _extra_shortfall(own, window.benchmark),
        "max_volatility": lambda most: _annualised_volatility(own) - most,
        "max_tracking_error": lambda most: _annualised_volatility(active) - most,
        "max_active_weight": lambda most: cp.norm_inf(weights - index_weights) - most,
        "exclude": lambda _: cp.abs(weights[1]),
        "sectors": lambda bands: _sector_miss(weights, index_weights, bands),
    }
    return {key: rules[key](value) for key, value in limits.items() if value is not None and key != "holdings"}


def _annualised_volatility(returns):
    return cp.norm2(returns - cp.mean(returns)) * np.sqrt(252 / (returns.size - 1))


def _extra_shortfall(own, index):
    """Second-order dominance: below no return of the index is the mean shortfall greater than the index's."""
    thresholds = index[:, None]
    ours = cp.mean(cp.pos(thresholds - cp.reshape(own, (1, own.size), order="C")), axis=1)
    theirs = np.maximum(thresholds - index, 0).mean(axis=1)
    return cp.max(ours - theirs)


def _sector_miss(weights, index_weights, bands):
    misses = []
    for sector, members in (("A", slice(0, None, 2)), ("B", slice(1, None, 2))):
        band = bands | bands.get("by_sector", {}).get(sector, {})
        held = cp.sum(weights[members])
        if "min_weight" in band:
            misses.append(band["min_weight"] - held)
        if "max_weight" in band:
            misses.append(held - band["max_weight"])
        if "max_active_weight" in band:
            misses.append(cp.abs(held - index_weights[members].sum()) - band["max_active_weight"])
    return cp.max(cp.hstack(misses))


def _keeps_count(weights, holdings):
    sizes = np.abs(weights[weights != 0])
    if (sizes < holdings.get("min_size", 0) - TOLERANCE).any():
        return False
    if "exactly" in holdings:
        return len(sizes) == holdings["exactly"]
    return len(sizes) <= holdings["at_most"]


def _count_conditions(weights, holdings):
    long = cp.Variable(weights.size, boolean=True)
    short = cp.Variable(weights.size, boolean=True)
    size = holdings.get("min_size", 0)
    names = cp.sum(long + short)
    return [
        long + short <= 1,
        weights <= _LARGEST_POSITION * long - size * short,
        weights >= size * long - _LARGEST_POSITION * short,
        names == holdings["exactly"] if "exactly" in holdings else names <= holdings["at_most"],
    ]

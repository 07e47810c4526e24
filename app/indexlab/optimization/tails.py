"""Tail statistics of a sample, exactly as their minimisation formulas define them."""

import numpy as np

from indexlab.arrays import Vector


def quantile(values: Vector, level: float) -> float:
    """The least value with at least `level` of the sample at or below it."""
    rank = min(max(int(np.ceil(level * len(values) - 1e-9)) - 1, 0), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def cvar(losses: Vector, level: float) -> float:
    """min over ξ of ξ + E(loss − ξ)₊ / (1 − level)."""
    threshold = quantile(losses, level)
    return threshold + float(np.maximum(losses - threshold, 0).sum()) / len(losses) / (1 - level)


def expectile(values: Vector, level: float) -> float:
    """The t with level·E(x − t)₊ = (1 − level)·E(x − t)₋."""
    count, total = len(values), float(values.sum())
    centre, extra = total / count, 2 * level - 1
    for _ in range(100):  # Newton's method on a piecewise linear equation ends in a few steps
        above = values > centre
        weighted = (1 - level) * total + extra * float(values @ above)
        previous, centre = centre, weighted / ((1 - level) * count + extra * np.count_nonzero(above))
        if centre == previous:
            break
    return float(centre)


def quantile_deviation(values: Vector, tau: float) -> float:
    """min over ξ of E[τ(x − ξ)₊ + (1 − τ)(x − ξ)₋]."""
    return pinball(values - quantile(values, tau), tau)


def pinball(values: Vector, tau: float) -> float:
    return float(np.maximum(tau * values, (tau - 1) * values).sum()) / len(values)

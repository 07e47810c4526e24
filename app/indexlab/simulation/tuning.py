"""Choosing a parameter by how its shadow portfolios have fared."""

from itertools import pairwise

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.blocks import Tune
from indexlab.simulation.book import Book


def choose(tune: Tune, shadows: list[Book], boundaries: Positions) -> int:
    """The value with the least sum of z-scores of volatility and tracking error over the last finished periods.

    `boundaries` are the rebalances so far, ending with today's. A shadow that was not yet invested
    while others were cannot be chosen; with nothing to judge by, the middle value is.
    """
    totals, judged = np.zeros(len(shadows)), False
    recent = boundaries[-tune.lookback - 1 :]
    for begin, end in pairwise(recent):
        rows = slice(begin + 1, end + 1)
        returns = np.array([shadow.net(rows) for shadow in shadows])
        held = np.isfinite(returns).any(axis=0)
        present = np.isfinite(returns[:, held]).all(axis=1)
        if held.sum() < 2 or not present.any():
            continue
        returns = returns[np.ix_(present, held)]
        active = returns - shadows[0].market.benchmark[rows][held]
        for series, weight in ((returns, tune.volatility_weight), (active, tune.tracking_error_weight)):
            risks = series.std(axis=1, ddof=1)
            # Shadows that differ only by solver noise are equal; z-scores would blow the noise up.
            if risks.std() > 1e-6 * risks.mean():
                totals[present] += weight * (risks - risks.mean()) / risks.std()
        totals[~present], judged = np.inf, True
    middle = (len(shadows) - 1) // 2
    if not judged:
        return middle
    return int(min(np.flatnonzero(totals <= totals.min() + 1e-9), key=lambda at: abs(at - middle)))

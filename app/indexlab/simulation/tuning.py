"""Choosing a parameter by how its shadow portfolios have fared."""

from itertools import pairwise

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector
from indexlab.catalog.blocks import Tune
from indexlab.simulation.book import Book

_TIE = 1e-9  # between sums of z-scores
_SOLVER_NOISE = 1e-6  # as a share of the shadows' mean risk


def choose(tune: Tune, shadows: list[Book], rebalances: Indices) -> int:
    """Which value has the least sum of z-scores of volatility and tracking error over the last finished periods.

    `rebalances` are the rows of those so far, ending with today's. A shadow that was not yet invested while others
    were cannot be chosen. Among equals, as with nothing to judge by, the one nearest the middle is.
    """
    scores = np.zeros(len(shadows))
    for begin, end in pairwise(rebalances[-tune.lookback - 1 :]):
        rows = slice(begin + 1, end + 1)
        returns = np.array([shadow.ledger.net(rows) for shadow in shadows])
        is_held_date = np.isfinite(returns).any(axis=0)
        was_invested = np.isfinite(returns[:, is_held_date]).all(axis=1)
        if is_held_date.sum() < 2 or not was_invested.any():
            continue
        returns = returns[np.ix_(was_invested, is_held_date)]
        index = shadows[0].market.benchmark[rows][is_held_date]
        scores[was_invested] += _risk_scores(returns, tune.volatility_weight)
        scores[was_invested] += _risk_scores(returns - index, tune.tracking_error_weight)
        scores[~was_invested] = np.inf

    best = np.flatnonzero(scores <= scores.min() + _TIE)
    middle = (len(shadows) - 1) // 2
    return int(best[np.abs(best - middle).argmin()])


def _risk_scores(returns: Matrix, weight: float) -> Vector:
    """The weighted z-score of each row's standard deviation, among those of all the rows."""
    risks = returns.std(axis=1, ddof=1)
    # Shadows that differ only by solver noise are equal; z-scores would blow the noise up.
    if risks.std() > _SOLVER_NOISE * risks.mean():
        return weight * (risks - risks.mean()) / risks.std()
    return np.zeros(len(risks))

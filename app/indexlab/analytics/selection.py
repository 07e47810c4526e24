"""Allowing for having tried many models."""

import numpy as np

from indexlab.analytics.significance import LEVEL
from indexlab.arrays import Matrix, Vector
from indexlab.units import PERCENT

_WIDEST_SPREAD = 3  # standard errors of a ratio
_MOST_FOR_RANGE_TEST = 50  # it is the sharper one, but its memory grows with the square of the number of models


def confidence_set_p_values(active: Matrix, draws: int, block: int, seed: int) -> Vector:
    """Hansen, Lunde and Nason's model confidence set on squared active returns, given as dates by models."""
    from arch.bootstrap import MCS

    # Models with the same returns cannot be told apart, and would leave the test dividing by zero.
    twin = [
        next(k for k in range(at + 1) if np.abs(active[:, at] - active[:, k]).max() < 1e-7)
        for at in range(active.shape[1])
    ]
    distinct, group = np.unique(twin, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(twin))
    method = "R" if len(distinct) <= _MOST_FOR_RANGE_TEST else "max"
    test = MCS(PERCENT**2 * active[:, distinct] ** 2, LEVEL, draws, block, method, "circular", seed=seed)
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy(dtype=float)[group]


def luck(trial_ratios: Vector, dates: int) -> float:
    """The greatest Sharpe ratio to expect from this many trials with no skill. NaN marks a trial with no ratio.

    The ratios' spread is their median absolute deviation, which an outlier cannot move. Where most trials are
    outliers, as with replicas that pay a fee, it is still held to a few times what chance alone gives.
    """
    from scipy.special import ndtri

    count, known = len(trial_ratios), np.unique(trial_ratios[np.isfinite(trial_ratios)].round(9))
    if len(known) < 2:
        return 0.0
    # Croux and Rousseeuw's factor n / (n − 0.8) removes the bias of few trials.
    spread = np.median(np.abs(known - np.median(known))) / ndtri(0.75) * len(known) / (len(known) - 0.8)
    quantiles = (1 - np.euler_gamma) * ndtri(1 - 1 / count) + np.euler_gamma * ndtri(1 - 1 / (count * np.e))
    return float(min(spread, _WIDEST_SPREAD / np.sqrt(dates)) * quantiles)


def deflated_sharpe(active: Vector, trial_ratios: Vector) -> float:
    """Bailey and López de Prado's probability that the true ratio exceeds what luck gives. Ratios are per period."""
    from scipy.special import ndtr

    if active.std() < 1e-14:
        return np.nan
    ratio, standard = active.mean() / active.std(ddof=1), (active - active.mean()) / active.std()
    variance = 1 - (standard**3).mean() * ratio + ((standard**4).mean() - 1) / 4 * ratio**2
    return float(ndtr((ratio - luck(trial_ratios, len(active))) * np.sqrt((len(active) - 1) / variance)))

"""Allowing for having tried many models."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import NO_VOLATILITY, Track
from indexlab.analytics.significance import LEVEL, SOLVER_NOISE
from indexlab.arrays import Matrix, Vector
from indexlab.units import PERCENT

_WIDEST_SPREAD = 3  # standard errors of a ratio
_MOST_FOR_RANGE_TEST = 50  # it is the sharper one, but its memory grows with the square of the number of models


def rank_trackers(
    tracks: Mapping[str, Track], *, trial_ratios: Mapping[str, Vector], draws: int, block: int, seed: int
) -> pd.DataFrame:
    """A row for each model, the closest tracker first: whether it can be told from that one, and whether it has skill.

    The tracks are on the same dates. `trial_ratios` has, for each model, its trials' active Sharpe ratios per period.
    """
    periods_per_year = next(iter(tracks.values())).periods_per_year
    active = np.column_stack([track.active for track in tracks.values()])
    p_values = confidence_set_p_values(active, draws, block, seed)
    volatility = active.std(axis=0, ddof=1)
    volatility = np.where(volatility > NO_VOLATILITY, volatility, np.nan)
    ranking = pd.DataFrame(
        {
            "model": list(tracks),
            "tracking_loss": np.square(active).mean(axis=0) * periods_per_year,
            "confidence_set_p_value": p_values,
            "in_confidence_set": p_values > LEVEL,
            "information_ratio": active.mean(axis=0) / volatility * periods_per_year**0.5,
            "deflated_sharpe": [deflated_sharpe(track.active, trial_ratios[model]) for model, track in tracks.items()],
            "trials": [len(trial_ratios[model]) for model in tracks],
        }
    )
    return ranking.sort_values(["tracking_loss", "model"], ignore_index=True)


def confidence_set_p_values(active: Matrix, draws: int, block: int, seed: int) -> Vector:
    """Hansen, Lunde and Nason's model confidence set on squared active returns, given as dates by models."""
    from arch.bootstrap import MCS

    # Models with the same returns cannot be told apart, and would leave the test dividing by zero.
    first_twins = [_first_twin(active, column) for column in range(active.shape[1])]
    distinct, group_of = np.unique(first_twins, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(first_twins))

    losses = PERCENT**2 * active[:, distinct] ** 2
    method = "R" if len(distinct) <= _MOST_FOR_RANGE_TEST else "max"
    test = MCS(losses, size=LEVEL, reps=draws, block_size=block, method=method, bootstrap="circular", seed=seed)
    test.compute()
    p_values = test.pvalues["Pvalue"].sort_index().to_numpy(dtype=float)
    return p_values[group_of]


def _first_twin(active: Matrix, column: int) -> int:
    """The first column that has this one's returns, which may be itself."""
    for earlier in range(column):
        if np.abs(active[:, column] - active[:, earlier]).max() < SOLVER_NOISE:
            return earlier
    return column


def luck(trial_ratios: Vector, dates: int) -> float:
    """The greatest Sharpe ratio to expect from this many trials with no skill. NaN marks a trial with no ratio.

    The ratios' spread is their median absolute deviation, which an outlier cannot move. Where most trials are
    outliers, as with replicas that pay a fee, it is still held to a few times what chance alone gives.
    """
    from scipy.special import ndtri

    ratios = np.unique(trial_ratios[np.isfinite(trial_ratios)].round(9))
    if len(ratios) < 2:
        return 0.0
    median_deviation = np.median(np.abs(ratios - np.median(ratios)))
    # Croux and Rousseeuw's factor n / (n − 0.8) removes the bias of few trials.
    spread = median_deviation / ndtri(0.75) * len(ratios) / (len(ratios) - 0.8)
    spread = min(spread, _WIDEST_SPREAD / np.sqrt(dates))

    trials = len(trial_ratios)
    lower = ndtri(1 - 1 / trials)
    upper = ndtri(1 - 1 / (trials * np.e))
    expected_maximum = (1 - np.euler_gamma) * lower + np.euler_gamma * upper
    return float(spread * expected_maximum)


def deflated_sharpe(active: Vector, trial_ratios: Vector) -> float:
    """Bailey and López de Prado's probability that the true ratio exceeds what luck gives. Ratios are per period."""
    from scipy.special import ndtr

    if active.std() < NO_VOLATILITY:
        return np.nan
    ratio = active.mean() / active.std(ddof=1)
    standardised = (active - active.mean()) / active.std()
    skewness = (standardised**3).mean()
    kurtosis = (standardised**4).mean()
    variance = 1 - skewness * ratio + (kurtosis - 1) / 4 * ratio**2
    beyond_luck = ratio - luck(trial_ratios, len(active))
    return float(ndtr(beyond_luck * np.sqrt((len(active) - 1) / variance)))

"""How a rebalance's weights would have done over the scenarios that they were fitted to."""

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.tails import cvar, expectile, quantile_deviation
from indexlab.optimization.window import Window

_TAU = 0.1  # of the two asymmetric deviations, as in Torri, Giacometti and Paterlini
_NAMES = (
    "tracking_error", "annual_return", "excess_return", "volatility", "return_to_risk", "cvar_95", "active_covariance",
    "quantile_deviation", "expectile_deviation",
)  # fmt: skip
IN_SAMPLE_COLUMNS = [f"in_sample_{name}" for name in _NAMES]


def in_sample_metrics(weights: Vector, window: Window) -> dict[str, float]:
    own, index, periods = window.returns @ weights, window.benchmark, window.periods_per_year
    active, centred = own - index, own - expectile(own, _TAU)
    volatility = own.std(ddof=1) * np.sqrt(periods)
    values = (
        active.std(ddof=1) * np.sqrt(periods),
        own.mean() * periods,
        active.mean() * periods,
        volatility,
        own.mean() * periods / volatility if volatility > 1e-14 else np.nan,
        cvar(-own, 0.95),
        active @ (index - index.mean()) / (window.length - 1) * periods,
        quantile_deviation(own, _TAU),
        (np.where(centred > 0, _TAU, 1 - _TAU) * centred**2).mean(),
    )
    return dict(zip(IN_SAMPLE_COLUMNS, map(float, values), strict=True))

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
    count, mean, index_mean = len(own), own.sum() / len(own), index.sum() / len(own)
    spread, index_spread, centred = own - mean, index - index_mean, own - expectile(own, _TAU)
    active, gains, yearly = spread - index_spread, np.maximum(centred, 0), periods / (count - 1)
    volatility, losses = np.sqrt(spread @ spread * yearly), centred - gains
    values = (
        np.sqrt(active @ active * yearly),
        mean * periods,
        (mean - index_mean) * periods,
        volatility,
        mean * periods / volatility if volatility > 1e-14 else np.nan,
        cvar(-own, 0.95),
        active @ index_spread * yearly,
        quantile_deviation(own, _TAU),
        (_TAU * gains @ gains + (1 - _TAU) * losses @ losses) / count,
    )
    return dict(zip(IN_SAMPLE_COLUMNS, map(float, values), strict=True))

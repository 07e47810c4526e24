"""How a rebalance's weights would have done over the scenarios that they were fitted to."""

from dataclasses import dataclass, fields

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.tails import cvar, expectile, quantile_deviation
from indexlab.optimization.window import Window

_TAU = 0.1  # of the two asymmetric deviations, as in Torri, Giacometti and Paterlini


@dataclass(frozen=True)
class InSample:
    """The metrics of the view `in_sample_metrics`. Tail measures are for one scenario, and the others annualised."""

    tracking_error: float
    annual_return: float
    excess_return: float
    volatility: float
    return_to_risk: float
    cvar_95: float
    active_covariance: float  # of the active return with the index's
    quantile_deviation: float
    expectile_deviation: float

    def by_column(self) -> dict[str, float]:
        """The metrics under their names in the rebalance log."""
        return dict(zip(IN_SAMPLE_COLUMNS, vars(self).values(), strict=True))


IN_SAMPLE_COLUMNS = [f"in_sample_{metric.name}" for metric in fields(InSample)]


def in_sample_metrics(weights: Vector, window: Window) -> InSample:
    returns = window.returns @ weights
    count = len(returns)
    mean = returns.sum() / count
    index_mean = window.benchmark.sum() / count

    centred = returns - mean
    index_centred = window.benchmark - index_mean
    active = centred - index_centred
    annualiser = window.periods_per_year / (count - 1)  # turns a sum of products into an annualised covariance

    annual_return = mean * window.periods_per_year
    volatility = np.sqrt(centred @ centred * annualiser)
    return_to_risk = annual_return / volatility if volatility > 1e-14 else np.nan
    return InSample(
        tracking_error=float(np.sqrt(active @ active * annualiser)),
        annual_return=float(annual_return),
        excess_return=float((mean - index_mean) * window.periods_per_year),
        volatility=float(volatility),
        return_to_risk=float(return_to_risk),
        cvar_95=float(cvar(-returns, 0.95)),
        active_covariance=float(active @ index_centred * annualiser),
        quantile_deviation=float(quantile_deviation(returns, _TAU)),
        expectile_deviation=_expectile_deviation(returns),
    )


def _expectile_deviation(returns: Vector) -> float:
    """The mean square about the expectile, with gains weighted by τ and losses by 1 − τ."""
    centred = returns - expectile(returns, _TAU)
    gains = np.maximum(centred, 0)
    losses = centred - gains
    weighted_squares = _TAU * gains @ gains + (1 - _TAU) * losses @ losses
    return float(weighted_squares / len(returns))

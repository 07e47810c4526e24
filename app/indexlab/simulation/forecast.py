"""The forecast of tracking error, and which assets and factors it comes from."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.optimization.window import WholeIndex, Window
from indexlab.simulation.allocation import Allocation


class Breakdown(NamedTuple):
    """A forecast split by asset or by factor. The contributions sum to the whole."""

    kind: str
    names: np.ndarray
    active_weights: Vector  # of factors, the active exposures
    contributions: Vector


@dataclass(frozen=True, eq=False)
class Forecast:
    """An annualised tracking error. The assets' contributions sum to the total, and so do the factors'."""

    total: float
    assets: np.ndarray
    active_weights: Vector
    by_asset: Vector
    factors: tuple[str, ...]
    exposures: Vector
    by_factor: Vector

    def scaled(self, scale: float) -> Self:
        return replace(
            self,
            total=self.total * scale,
            by_asset=self.by_asset * scale,
            by_factor=self.by_factor * scale,
        )

    def by_kind(self) -> list[Breakdown]:
        factors = np.array(self.factors, dtype=object)
        return [
            Breakdown("asset", self.assets, self.active_weights, self.by_asset),
            Breakdown("factor", factors, self.exposures, self.by_factor),
        ]


@dataclass(frozen=True)
class _FactorRisk:
    exposure: float
    variance: float  # its part of one scenario's


def forecast(window: Window, columns: Indices, held: Allocation) -> Forecast:
    """Under the risk model against the index's weights or, if it has none, from the window's shortfalls."""
    index = window.whole_index()
    if index:
        return _against_weights(index, held.over(index.columns))
    return _against_returns(window, held.over(columns))


def _against_weights(index: WholeIndex, weights: Vector) -> Forecast:
    window = index.window
    active_weights = weights - index.weights
    variances = active_weights * window.risk.times(active_weights)

    factors = {}
    model = window.risk.factors
    if model:
        exposures = model.loadings @ active_weights
        factor_variances = exposures * (model.covariance @ exposures)
        for name, exposure, variance in zip(model.names, exposures, factor_variances, strict=True):
            factors[name] = _FactorRisk(exposure, variance)

    is_listed = (weights != 0) | (index.weights != 0)
    return _annualised(
        assets=window.tickers[is_listed],
        active_weights=active_weights[is_listed],
        variances=variances[is_listed],
        factors=factors,
        periods_per_year=window.periods_per_year,
    )


def _against_returns(window: Window, weights: Vector) -> Forecast:
    """A holding's part of the variance is its weight times the covariance of its active return with the portfolio's."""
    degrees_of_freedom = window.length - 1
    index = window.benchmark - window.benchmark.mean()
    active = -window.shortfall(weights)
    centred = (active - active.mean()) / degrees_of_freedom  # its product with a series is their covariance

    is_held = weights != 0
    assets = window.tickers[is_held]
    held_weights = weights[is_held]
    active_by_asset = window.returns[:, is_held] - index[:, None]
    variances = held_weights * (centred @ active_by_asset)

    index_covariance = float(centred @ index)
    cash = 1 - weights.sum()
    if abs(cash) > 1e-9:
        assets = np.append(assets, ["cash"])
        held_weights = np.append(held_weights, cash)
        variances = np.append(variances, -cash * index_covariance)

    index_variance = float(index @ index) / degrees_of_freedom
    active_beta = index_covariance / (index_variance or 1.0)
    return _annualised(
        assets=assets,
        active_weights=held_weights,
        variances=variances,
        factors={"index": _FactorRisk(active_beta, active_beta * index_covariance)},
        periods_per_year=window.periods_per_year,
    )


def _annualised(
    *,
    assets: np.ndarray,
    active_weights: Vector,
    variances: Vector,
    factors: dict[str, _FactorRisk],
    periods_per_year: float,
) -> Forecast:
    """From the assets' parts of one scenario's variance. What the factors do not explain of it is specific."""
    variance = max(float(variances.sum()), 0.0)
    explained = sum(factor.variance for factor in factors.values())
    factors = factors | {"specific": _FactorRisk(np.nan, variance - explained)}
    factor_variances = np.array([factor.variance for factor in factors.values()])

    risk_per_variance = 0.0
    if variance > 1e-30:
        risk_per_variance = np.sqrt(periods_per_year / variance)
    return Forecast(
        total=variance * risk_per_variance,
        assets=assets,
        active_weights=active_weights,
        by_asset=variances * risk_per_variance,
        factors=tuple(factors),
        exposures=np.array([factor.exposure for factor in factors.values()]),
        by_factor=factor_variances * risk_per_variance,
    )

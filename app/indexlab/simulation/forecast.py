"""The forecast of tracking error, where it comes from, and its correction by how earlier forecasts fared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from indexlab.arrays import Positions, Vector
from indexlab.catalog.spec import Spec
from indexlab.optimization.window import WholeIndex, Window
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Book

_LEAST_SCALE, _MOST_SCALE = 0.5, 3.0
_LEAST_DATES = 15


@dataclass(frozen=True, eq=False)
class Forecast:
    """Yearly. The assets' contributions sum to the total, and so do the factors'."""

    total: float
    assets: np.ndarray
    active_weights: Vector
    by_asset: Vector
    factors: tuple[str, ...]
    exposures: Vector
    by_factor: Vector

    @classmethod
    def of(
        cls,
        assets: np.ndarray,
        active: Vector,
        variances: Vector,
        factors: dict[str, tuple[float, float]],
        periods: float,
    ) -> Self:
        """From the parts of one scenario's variance; `factors` have an exposure and a part each."""
        variance = max(float(variances.sum()), 0.0)
        factors = factors | {"specific": (np.nan, variance - sum(part for _, part in factors.values()))}
        exposures, parts = np.array(list(factors.values())).T
        per_variance = np.sqrt(periods / variance) if variance > 1e-30 else 0.0
        total = variance * per_variance
        return cls(total, assets, active, variances * per_variance, tuple(factors), exposures, parts * per_variance)

    def scaled(self, scale: float) -> Self:
        return replace(self, total=self.total * scale, by_asset=self.by_asset * scale, by_factor=self.by_factor * scale)

    def by_kind(self) -> Iterator[tuple[str, np.ndarray, Vector, Vector]]:
        """For the assets and then the factors: their names, active weights or exposures, and contributions."""
        yield "asset", self.assets, self.active_weights, self.by_asset
        yield "factor", np.array(self.factors, dtype=object), self.exposures, self.by_factor


def forecast(window: Window, columns: Positions, held: Allocation) -> Forecast:
    """Under the risk model against the index's weights or, if it has none, from the window's shortfalls."""
    if whole := window.whole_index():
        return _against_weights(whole, held.over(whole.columns))
    return _against_returns(window, held.over(columns))


def _against_weights(whole: WholeIndex, weights: Vector) -> Forecast:
    window, active = whole.window, weights - whole.weights
    factors = {}
    if named := window.risk.factors:
        exposures = named.loadings @ active
        factors = dict(
            zip(named.names, zip(exposures, exposures * (named.covariance @ exposures), strict=True), strict=True)
        )
    counted = (weights != 0) | (whole.weights != 0)
    variances = active * window.risk.times(active)
    return Forecast.of(window.tickers[counted], active[counted], variances[counted], factors, window.periods_per_year)


def _against_returns(window: Window, weights: Vector) -> Forecast:
    held, index = weights != 0, window.benchmark - window.benchmark.mean()
    active = -window.shortfall(weights)
    active = (active - active.mean()) / (window.length - 1)
    names, sizes = window.tickers[held], weights[held]
    variances = sizes * (active @ (window.returns[:, held] - index[:, None]))
    with_index, variance = float(active @ index), float(index @ index) / (window.length - 1)
    if abs(cash := 1 - weights.sum()) > 1e-9:
        names, sizes, variances = np.r_[names, ["cash"]], np.r_[sizes, cash], np.r_[variances, -cash * with_index]
    beta = with_index / (variance or 1.0)
    return Forecast.of(names, sizes, variances, {"index": (beta, beta * with_index)}, window.periods_per_year)


def risk_scale(spec: Spec, book: Book, boundaries: Positions) -> float:
    """Realised over forecast tracking error in the last periods between these scheduled rebalances."""
    if not spec.risk_model.calibrate or len(boundaries) < 2 or not book.forecasts:
        return 1.0
    rows = np.arange(boundaries[-spec.risk_model.calibrate - 1 :][0] + 1, boundaries[-1] + 1)
    decided, forecasts = zip(*sorted(book.forecasts.items()), strict=True)
    expected = np.r_[np.nan, forecasts][np.searchsorted(decided, rows)] ** 2 / book.market.periods_per_year
    realised = (book.gross[rows] - book.market.benchmark[rows]) ** 2
    known = np.isfinite(expected + realised)
    if known.sum() < _LEAST_DATES or expected[known].sum() < 1e-24:
        return 1.0
    return float(np.clip(np.sqrt(realised[known].sum() / expected[known].sum()), _LEAST_SCALE, _MOST_SCALE))

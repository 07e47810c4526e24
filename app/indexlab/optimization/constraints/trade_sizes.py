"""The least and the most that one asset's trade may be."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.errors import listing
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.measurement import NOTHING_TO_LIMIT, Measurement
from indexlab.optimization.parts import DUST, Bound, ByNumber, Constraint, Either
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.window import Window

_NO_TRADE = 1e-12
_BATCHES = (1.0, 0.5, 0.2)  # of the trades that are too small: the shares that a guess settles at once


@dataclass(frozen=True, eq=False)
class MinTrade(ByNumber, Either):
    """A trade is zero, a full sale, or at least this weight."""

    chosen: Restriction | None = None
    key, eases_by, unit, keeps_names = "min_trade", -1, 0.01, True

    def _shortfalls(self, weights: Vector, window: Window) -> Vector:
        sizes = np.abs(weights - window.pinned)
        return np.where((sizes > _NO_TRADE) & (weights != 0), self.limit - sizes, 0.0)

    def violation(self, weights: Vector, window: Window) -> float:
        return float(self._shortfalls(weights, window).max())

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """The smallest trade that is not a full sale."""
        sizes = np.abs(weights - window.pinned)
        counted = np.flatnonzero((sizes > _NO_TRADE) & (weights != 0))
        if not len(counted):
            return NOTHING_TO_LIMIT
        smallest = counted[sizes[counted].argmin()]
        return Measurement.at_least(sizes[smallest], self.limit, window.tickers[smallest])

    def breach(self, weights: Vector, window: Window) -> str:
        small = self._shortfalls(weights, window) > self.tolerance
        return f"{self.describe(window)} is missed by trading {listing(window.tickers[small], 3)}"

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return super().describe(window, slack) if slack < self.limit else f"{self.key} 0"

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list[Constraint]:
        return [self.chosen] if self.chosen else []

    def _options(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> tuple[Matrix, Matrix, Matrix]:
        """For each asset's four ranges, nearest first: their ends, and their distances, infinite if out of bounds."""
        held, far = window.holdings, np.full(window.size, np.inf)
        least = np.maximum([held, held + self.limit, -far, 0 * held], lower)
        most = np.minimum([held, far, held - self.limit, 0 * held], upper)
        distances = np.where(least <= most, np.maximum(np.maximum(least - weights, weights - most), 0), np.inf)
        distances[3, (held == 0) | (np.abs(held) >= self.limit)] = np.inf  # another range has the full sale
        order = np.argsort(distances, axis=0, kind="stable")
        least, most, distances = (np.take_along_axis(each, order, axis=0) for each in (least, most, distances))
        return least, most, distances

    def impossible(self, window: Window, lower: Vector, upper: Vector) -> bool:
        least, most, distances = self._options(window.holdings, window, lower, upper)
        is_open = np.isfinite(distances) | window.frozen
        lowest, highest = np.where(is_open, least, np.inf).min(axis=0), np.where(is_open, most, -np.inf).max(axis=0)
        lowest, highest = (np.where(window.frozen, window.pinned, each) for each in (lowest, highest))
        if not is_open.any(axis=0).all():
            return True
        return window.budget is not None and not lowest.sum() - DUST <= window.budget <= highest.sum() + DUST

    def _with(self, assets: Indices, least: Vector, most: Vector) -> Either:
        before = self.chosen or Restriction.to(np.ones(len(least), dtype=bool))
        lower, upper = before.lower.copy(), before.upper.copy()
        lower[assets], upper[assets] = least[assets], most[assets]
        return replace(self, chosen=Restriction(lower, upper, self.key))

    def guesses(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> Iterator[Either]:
        """The clearest cases go to their nearest range, and the others then make up for them."""
        least, most, distances = self._options(weights, window, lower, upper)
        small = np.flatnonzero(self._shortfalls(weights, window) > self.tolerance)
        small = small[np.argsort(distances[0, small], kind="stable")]
        if np.isfinite(distances[0, small]).all():
            clear = max(int((distances[0, small] < self.limit / 4).sum()), len(small) // 2)
            for count in dict.fromkeys(round(share * clear) for share in _BATCHES):
                if count > 1:
                    yield self._with(small[:count], least[0], most[0])

    def branches(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> list[Either]:
        least, most, distances = self._options(weights, window, lower, upper)
        small = np.flatnonzero(self._shortfalls(weights, window) > self.tolerance)
        asset = small[[np.argmax(distances[0, small])]]
        return [self._with(asset, least[at], most[at]) for at in np.flatnonzero(np.isfinite(distances[:, asset[0]]))]


@dataclass(frozen=True)
class MaxParticipation(ByNumber, Bound):
    """Each trade, in money, is at most this share of the asset's usual volume."""

    key = "max_participation"

    def needs(self) -> Needs:
        return Needs(volumes=True)

    def _volumes(self, window: Window) -> Vector:
        """As weights."""
        assert window.fund_value
        return window.volumes / window.fund_value

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        reach = self.limit * self._volumes(window)
        return window.holdings - reach, window.holdings + reach

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return portfolio.within(*self.range(portfolio.window), slack, self._volumes(portfolio.window))

    def measure(self, weights: Vector, window: Window) -> Measurement:
        trades = np.abs(weights - window.holdings)
        shares = np.divide(trades, self._volumes(window), out=np.zeros(window.size), where=trades != 0)
        worst = int(shares.argmax())
        return Measurement.at_most(shares[worst], self.limit, window.tickers[worst]).out_of(self.limit)

    def breach(self, weights: Vector, window: Window) -> str:
        worst = self.measure(weights, window)
        return f"{self.describe(window)} is missed: {worst.subject} trades {worst.value:.3g} of its volume"

    def selling(self, window: Window, barred: Mask, ineligible: Mask) -> Window:
        """With the holdings that must go, and cannot all be sold, pinned at what is left. So are the ineligible."""
        sales = np.clip(window.holdings, *(side * self.limit * self._volumes(window) for side in (-1, 1)))
        pinned = ~window.frozen & (ineligible | (barred & (sales != window.holdings)))
        return replace(window, frozen=window.frozen | pinned, sales=sales * pinned)

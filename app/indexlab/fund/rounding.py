"""The task of rounding target weights to whole lots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.optimization.solvers.holdings.quadratic import eliminate

MOST_IDLE = 0.01  # of the value: more cash than this is invested, even at some risk
_COST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Rounding:
    """Vectors run over the assets that are held or wanted. Weights are shares of what the costs leave of `value`."""

    target: Vector  # weights
    prices: Vector
    held: Vector  # shares
    value: float  # holdings and cash together
    lot: int
    tradable: Mask
    covariance: Matrix
    lower: Vector  # the bounds on each weight
    upper: Vector
    costs: Callable[[Vector], Vector]  # of trading these amounts of money
    excess: Callable[[Vector], float]  # by how much weights break the limits that are not bounds
    least_trade: float = 0.0  # in money
    most_trade: Vector | float = np.inf  # in money

    def cost(self, shares: Vector) -> Vector:
        """What each asset's trade costs, from the holdings to these shares."""
        return self.costs(np.abs(shares - self.held) * self.prices)

    def total_cost(self, shares: Vector) -> float:
        return float(self.cost(shares).sum())

    def weights(self, shares: Vector) -> Vector:
        return shares * self.prices / (self.value - self.total_cost(shares))

    def after_trading(self, lots: Vector) -> Vector:
        """The shares that buying these lots leads to; a negative number is a sale."""
        return self.held + self.lot * lots

    def lots_to(self, shares: Vector) -> Vector:
        """The lots that it takes to reach these shares, in fractions."""
        return (shares - self.held) / self.lot

    def idle(self, shares: Vector) -> float:
        """The share of the value that these shares leave in cash, beyond what the target does."""
        return float(self.target.sum() - self.weights(shares).sum())

    def value_after_costs(self) -> float:
        """What would be left of the value if the target were reached in fractions of shares."""
        left = self.value
        # The cost depends on the trades, which depend on what the cost leaves.
        for _ in range(_COST_ROUNDS):
            ideal = np.where(self.tradable, self.target * left / self.prices, self.held)
            left = max(self.value - self.total_cost(ideal), 0.0)
        return left

    def with_few_trades(self, allowed_variance: float) -> Self:
        """Drop trades, the least useful first, while the variance against the target stays within what is allowed."""
        weights = self.held * self.prices / self.value
        assets = np.flatnonzero(self.tradable)
        is_in_bounds = (self.lower <= weights) & (weights <= self.upper)
        may_stay = is_in_bounds & (self.target != 0)
        covariance = self.covariance[np.ix_(assets, assets)]
        # The stiff term keeps the sum of the trades, which is the cash flow.
        stiffened = covariance + 1e4 * covariance.diagonal().mean()

        trades = (self.target - weights)[assets]
        tradable = self.tradable.copy()
        for dropped, added_variance, other_trades in eliminate(stiffened, trades, may_stay[assets]):
            allowed_variance -= added_variance
            changes_side = (weights[assets] + other_trades) * self.target[assets] < -1e-12
            if allowed_variance < 0 or tradable.sum() == 1 or changes_side.any():
                break
            trades = other_trades
            tradable[assets[dropped]] = False

        target = weights.copy()
        target[assets] += trades * tradable[assets]
        return replace(self, target=target, tradable=tradable)


@dataclass(frozen=True, eq=False)
class ShareRange:
    """The fewest and the most shares that each asset may end with."""

    least: Vector
    most: Vector

    def clip(self, shares: Vector) -> Vector:
        return np.clip(shares, self.least, self.most)

    def contains(self, shares: Vector) -> Mask:
        return (self.least <= shares) & (shares <= self.most)

    def pinning(self, asset: int, shares: float) -> "ShareRange":
        """The same range, with one asset fixed at this number of shares."""
        pinned = ShareRange(self.least.copy(), self.most.copy())
        pinned.least[asset] = shares
        pinned.most[asset] = shares
        return pinned


def reachable_shares(task: Rounding) -> ShareRange:
    """The range that no order leaves, even to raise cash."""
    # A long position never goes short, nor a short one long; one with no target is closed in full.
    least = np.where(task.target < 0, -np.inf, 0.0)
    most = np.where(task.target > 0, np.inf, 0.0)
    least = np.where(task.tradable, least, task.held)
    most = np.where(task.tradable, most, task.held)

    most_lots = np.floor(task.most_trade / task.prices / task.lot + 1e-9)
    in_reach = ShareRange(task.after_trading(-most_lots), task.after_trading(most_lots))
    return ShareRange(in_reach.clip(least), in_reach.clip(most))


def compliant_shares(task: Rounding, weight_per_share: Vector) -> ShareRange:
    """The part of the reachable range that keeps the bounds on weights and the least size of a trade."""
    # Rounding moves the cost a little, and with it the base of the weights.
    cost_of_a_lot_each = float(task.costs(task.lot * task.prices).sum())
    margin = cost_of_a_lot_each / task.value - 1e-9
    with np.errstate(invalid="ignore"):
        lower = task.lower * (1 + margin * np.sign(task.lower)) / weight_per_share
        upper = task.upper * (1 - margin * np.sign(task.upper)) / weight_per_share
        fewest_lots = np.ceil(task.lots_to(lower))
        most_lots = np.floor(task.lots_to(upper))
    allowed = ShareRange(task.after_trading(fewest_lots), task.after_trading(most_lots))
    if task.least_trade:
        allowed = _without_small_trades(task, allowed, ideal=task.target / weight_per_share)

    reachable = reachable_shares(task)
    most = reachable.clip(allowed.most)
    least = np.minimum(reachable.clip(allowed.least), most)
    return ShareRange(least, most)


def _without_small_trades(task: Rounding, allowed: ShareRange, ideal: Vector) -> ShareRange:
    """A trade of under half the least size is left out, and a larger one is raised to that size."""
    held = task.held
    amounts = (ideal - held) * task.prices
    is_large = np.abs(amounts) >= task.least_trade / 2
    is_outside = (held < allowed.least) | (held > allowed.most)
    is_traded = is_large | is_outside | (task.target == 0)

    fewest_lots = np.ceil(task.least_trade / task.prices / task.lot)
    least_if_bought = np.maximum(allowed.least, task.after_trading(fewest_lots))
    most_if_sold = np.minimum(allowed.most, task.after_trading(-fewest_lots))
    least = np.where(amounts > 0, least_if_bought, allowed.least)
    most = np.where(amounts < 0, most_if_sold, allowed.most)
    return ShareRange(
        least=np.where(is_traded, least, held),
        most=np.where(is_traded, most, held),
    )

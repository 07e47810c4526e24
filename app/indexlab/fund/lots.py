"""From target weights to whole lots that the cash can pay for, as close to the target in risk as the limits allow.

The search starts from the nearest lots. A move is a lot more of one asset, a lot less, or one of each. The *distance*
that it lowers is the variance of the weights less the target's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from indexlab.arrays import Indices, Mask, Vector
from indexlab.fund.rounding import MOST_IDLE, Rounding, compliant_shares, reachable_shares

_PAIRED = 120  # the best purchases and sales, of which every pair is weighed
_CHECKED = 40  # moves that are tried against the limits before giving up
_WORTHWHILE = 1e-4  # of the distance that is left
_FEW_ASSETS = 25
_COARSE_LOT = 0.002  # of the value
_TINY = 1e-300  # in the place of a divisor of zero
_NO_ASSET = -1


def whole_lots(task: Rounding) -> Vector | None:
    """The shares to end with; None if even selling everything cannot pay for itself.

    No trade leaves the cash below zero, or below what the target leaves in cash.
    """
    invested = task.value_after_costs()
    if not invested:
        return None
    search = _Search(task, invested)
    if not search.afford():
        return None
    score = search.settle()

    # Among a few large lots, single moves stop well short of the best, and trying more is cheap.
    dearest_lot = task.lot * task.prices.max(initial=0)
    if len(task.target) <= _FEW_ASSETS and dearest_lot > _COARSE_LOT * task.value:
        search.shake(score)
    return search.shares


@dataclass(frozen=True, order=True)
class _Score:
    """Lower is better, and keeping the limits comes before the distance."""

    excess: float
    distance: float


@dataclass(frozen=True, eq=False)
class _Steps:
    """What one lot more, or one lot less, of each asset alone would do."""

    shares: Vector  # after the step
    weight_change: Vector
    distance_change: Vector  # infinite where the step may not be taken
    spent: Vector  # with the cost of the trade

    def best(self, count: int) -> Indices:
        """The assets whose steps lower the distance most for the weight that they move."""
        rates = self.distance_change / np.maximum(np.abs(self.weight_change), _TINY)
        return np.argsort(rates, kind="stable")[:count]


class _Search:
    def __init__(self, task: Rounding, invested: float) -> None:
        self.task = task
        self.weight_per_share = task.prices / invested
        cash_weight = max(1 - float(task.target.sum()), 0.0)
        self.target_cash = cash_weight * invested * (1 - 1e-12)
        self.reachable = reachable_shares(task)
        self.allowed = compliant_shares(task, self.weight_per_share)
        self.most_moves = 100 + 4 * len(task.target)

        ideal = task.target / self.weight_per_share
        nearest = task.after_trading(np.round(task.lots_to(ideal)))
        self.shares = self.allowed.clip(nearest * (task.target != 0))

    def afford(self) -> bool:
        """Give up the least missed lots until the rest can be paid for; below the bounds only if need be."""
        for least in (self.allowed.least, self.reachable.least):
            while self._spare_cash(self.shares) < 0:
                sales = self._sales(least)
                regret = np.full(len(least), np.inf)
                np.divide(sales.distance_change, -sales.spent, out=regret, where=sales.spent < 0)
                if not np.isfinite(regret).any():
                    break
                asset = np.argmin(regret)
                self.shares[asset] = sales.shares[asset]
        return self._spare_cash(self.shares) >= 0

    def settle(self) -> _Score:
        """Improve the shares until no single move does."""
        for may_idle in (True, False):
            self._repair()
            self._descend(may_idle)
            self._invest()
        return _Score(self._excess(self.shares), self._distance())

    def shake(self, score: _Score) -> None:
        """Force a lot more or less of each asset in turn, settle the others around it, and keep what is better."""
        for asset in range(len(self.shares)):
            for steps_from_here in (self._purchases, self._sales):
                best = self.shares
                steps = steps_from_here()
                if not np.isfinite(steps.distance_change[asset]):
                    continue
                if self._settle_around(asset, steps.shares[asset]):
                    reached = self.settle()
                    if reached < score:
                        best = self.shares
                        score = reached
                self.shares = best

    def _settle_around(self, asset: int, shares: float) -> bool:
        """Pin one asset and settle the rest. False if that cannot be paid for without going below a bound."""
        allowed = self.allowed
        least = np.minimum(allowed.least, self.shares)
        self.shares = self._with(asset, shares)
        self.allowed = allowed.pinning(asset, shares)
        is_paid = self.afford()
        if is_paid:
            self.settle()
        self.allowed = allowed
        return is_paid and bool((self.shares >= least).all())

    def _repair(self) -> None:
        """Make moves that break the limits less, whatever they do to the distance."""
        most_tried = 2 * len(self.shares) + 10 * _CHECKED
        for _ in range(self.most_moves):
            excess = self._excess(self.shares)
            if not excess:
                return
            for shares in islice(self._moves(), most_tried):
                if self._excess(shares) < excess * (1 - 1e-9):
                    self.shares = self._doubled_while_it_helps(shares)
                    break
            else:
                return

    def _doubled_while_it_helps(self, shares: Vector) -> Vector:
        """In a large account a lot is a tiny step, so a repair by single lots would take too long."""
        while True:
            further = 2 * shares - self.shares
            helps = self._is_allowed(further) and self._excess(further) < self._excess(shares)
            if not helps:
                return shares
            shares = further

    def _descend(self, may_idle: bool) -> None:
        """Make the best move while one is worthwhile. Unless `may_idle`, none adds to cash beyond what may lie idle."""
        for _ in range(self.most_moves):
            least_spent = -np.inf
            if not may_idle:
                least_spent = min(self._spare_cash(self.shares) - MOST_IDLE * self.task.value, 0.0)
            worthwhile = -_WORTHWHILE * self._distance() - 1e-24
            if not self._take_first(self._moves(least_spent, change_below=worthwhile)):
                return

    def _invest(self) -> None:
        """Buy the least harmful lots while cash lies idle."""
        while (spare := self._spare_cash(self.shares)) > MOST_IDLE * self.task.value:
            purchases = self._purchases()
            assets = np.flatnonzero(np.isfinite(purchases.distance_change) & (purchases.spent <= spare))
            harm = purchases.distance_change[assets] / np.maximum(purchases.spent[assets], _TINY)
            in_order = assets[np.argsort(harm, kind="stable")]
            moves = (self._with(asset, purchases.shares[asset]) for asset in in_order)
            if not self._take_first(moves):
                return

    def _take_first(self, moves: Iterator[Vector]) -> bool:
        """Make the first move that breaks the limits no further."""
        excess = self._excess(self.shares)
        for shares in islice(moves, _CHECKED):
            if self._excess(shares) <= excess:
                self.shares = shares
                return True
        return False

    def _moves(self, least_spent: float = -np.inf, change_below: float = np.inf) -> Iterator[Vector]:
        """The shares after each move that the spare cash pays for, those that lower the distance most first."""
        purchases = self._purchases()
        sales = self._sales()

        bought, sold = np.meshgrid(purchases.best(_PAIRED), sales.best(_PAIRED), indexing="ij")
        is_pair = bought != sold
        bought = bought[is_pair]
        sold = sold[is_pair]
        covariance = self.task.covariance[bought, sold]
        cross = 2 * purchases.weight_change[bought] * sales.weight_change[sold] * covariance
        pair_change = purchases.distance_change[bought] + sales.distance_change[sold] + cross
        pair_spent = purchases.spent[bought] + sales.spent[sold]

        # All the moves in one list: the purchases alone, the sales alone, then the pairs.
        every = np.arange(len(self.shares))
        none = np.full(len(self.shares), _NO_ASSET)
        bought = np.r_[every, none, bought]
        sold = np.r_[none, every, sold]
        change = np.r_[purchases.distance_change, sales.distance_change, pair_change]
        spent = np.r_[purchases.spent, sales.spent, pair_spent]

        is_in_budget = (least_spent <= spent) & (spent <= self._spare_cash(self.shares))
        possible = np.flatnonzero(is_in_budget & (change < change_below))
        for move in possible[np.argsort(change[possible], kind="stable")]:
            shares = self.shares.copy()
            if bought[move] != _NO_ASSET:
                shares[bought[move]] = purchases.shares[bought[move]]
            if sold[move] != _NO_ASSET:
                shares[sold[move]] = sales.shares[sold[move]]
            yield shares

    def _purchases(self) -> _Steps:
        lots = np.floor(self._lots_traded() + 1e-9) + 1
        after = np.minimum(self.task.after_trading(lots), self.reachable.most)
        return self._steps_to(after, barred=after > self.allowed.most)

    def _sales(self, least: Vector | None = None) -> _Steps:
        """No sale goes below `least`, which by default keeps the bounds."""
        if least is None:
            least = self.allowed.least
        lots = np.ceil(self._lots_traded() - 1e-9) - 1
        after = np.maximum(self.task.after_trading(lots), self.reachable.least)
        return self._steps_to(after, barred=after < least)

    def _lots_traded(self) -> Vector:
        """A fraction for an odd holding that was sold out, which is then bought back on its own grid of lots."""
        return self.task.lots_to(self.shares)

    def _steps_to(self, after: Vector, barred: Mask) -> _Steps:
        task = self.task
        bought = after - self.shares
        weight_change = bought * self.weight_per_share
        slope = task.covariance @ self._off_target()
        distance_change = weight_change * (2 * slope + weight_change * task.covariance.diagonal())
        distance_change[barred | (weight_change == 0)] = np.inf
        spent = bought * task.prices + task.cost(after) - task.cost(self.shares)
        return _Steps(after, weight_change, distance_change, spent)

    def _with(self, asset: int, shares: float) -> Vector:
        changed = self.shares.copy()
        changed[asset] = shares
        return changed

    def _is_allowed(self, shares: Vector) -> bool:
        is_whole_lots = (shares - self.task.held) % self.task.lot == 0
        is_on_grid = is_whole_lots | (shares == self.shares)
        fits = is_on_grid & self.allowed.contains(shares)
        return bool(fits.all()) and self._spare_cash(shares) >= 0

    def _spare_cash(self, shares: Vector) -> float:
        task = self.task
        return task.value - float(shares @ task.prices) - task.total_cost(shares) - self.target_cash

    def _excess(self, shares: Vector) -> float:
        return self.task.excess(self.task.weights(shares))

    def _off_target(self) -> Vector:
        return self.shares * self.weight_per_share - self.task.target

    def _distance(self) -> float:
        off_target = self._off_target()
        return float(off_target @ self.task.covariance @ off_target)

"""From target weights to whole lots that the cash can pay for, as close to the target in risk as the limits allow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.optimization.solvers.holdings.quadratic import eliminate

IDLE = 0.01  # of the value: more cash than this is invested, even at some risk
_PAIRED = 120  # the best purchases and sales, of which every pair is weighed
_CHECKED = 40  # moves that are tried against the limits before giving up
_FEW, _COARSE = 25, 0.002  # with so few assets, and a lot worth such a share of the value, more is tried
_WORTHWHILE = 1e-4  # of the distance that is left


@dataclass(frozen=True, eq=False)
class Rounding:
    """Vectors run over the assets that are held or wanted. Weights are shares of what the costs leave of `value`."""

    target: Vector
    prices: Vector
    held: Vector  # shares
    value: float  # holdings and cash together
    lot: int
    tradable: Mask
    covariance: Matrix
    lower: Vector
    upper: Vector
    costs: Callable[[Vector], Vector]  # of trading these amounts of money
    excess: Callable[[Vector], float]  # by how much weights break the limits that are not bounds
    least_trade: float = 0.0  # in money, as is the next
    most_trade: Vector | float = np.inf

    def cost(self, shares: Vector) -> Vector:
        return self.costs(np.abs(shares - self.held) * self.prices)

    def weights(self, shares: Vector) -> Vector:
        return shares * self.prices / (self.value - self.cost(shares).sum())

    def invested(self) -> float:
        left = self.value
        for _ in range(30):  # the cost depends on the trades, which depend on what the cost leaves
            left = max(self.value - float(self.cost(self._ideal(left)).sum()), 0.0)
        return left

    def _ideal(self, invested: float) -> Vector:
        return np.where(self.tradable, self.target * invested / self.prices, self.held)

    def with_few_trades(self, tolerance: float) -> Self:
        """Only the trades without which the variance of the distance to the target would exceed `tolerance`."""
        now = self.held * self.prices / self.value
        names = np.flatnonzero(self.tradable)
        optional = ((self.target != 0) & (self.lower <= now) & (now <= self.upper))[names]
        matrix = self.covariance[np.ix_(names, names)]
        trades, tradable = (self.target - now)[names], self.tradable.copy()
        # The stiff term keeps the sum of the trades, which is the cash flow.
        for at, loss, rest in eliminate(matrix + 1e4 * matrix.diagonal().mean(), trades, optional):
            if (
                (tolerance := tolerance - loss) < 0
                or tradable.sum() == 1
                or ((now[names] + rest) * self.target[names] < -1e-12).any()
            ):
                break
            trades, tradable[names[at]] = rest, False
        target = now.copy()
        target[names] += trades * tradable[names]
        return replace(self, target=target, tradable=tradable)


class _Search:
    """Moves are one lot more of an asset, one lot less, or one of each."""

    def __init__(self, task: Rounding) -> None:
        self.task, invested = task, task.invested()
        self.per_share = task.prices / invested
        self.reserve = max(1 - float(task.target.sum()), 0.0) * invested * (1 - 1e-12)
        ideal, held, lot, wanted = task.target / self.per_share, task.held, task.lot, task.target != 0
        # A long position never goes short, nor a short one long; one with no target is closed in full.
        self.floor = np.where(task.tradable, np.where(task.target < 0, -np.inf, 0.0), held)
        self.ceiling = np.where(task.tradable, np.where(task.target > 0, np.inf, 0.0), held)
        reach = lot * np.floor(task.most_trade / task.prices / lot + 1e-9)
        self.floor, self.ceiling = (np.clip(each, held - reach, held + reach) for each in (self.floor, self.ceiling))
        # Rounding moves the cost a little, and with it the base of the weights.
        margin = float(task.costs(lot * task.prices).sum()) / task.value - 1e-9
        with np.errstate(invalid="ignore"):
            least = held + lot * np.ceil(
                (task.lower * (1 + margin * np.sign(task.lower)) / self.per_share - held) / lot
            )
            most = held + lot * np.floor(
                (task.upper * (1 - margin * np.sign(task.upper)) / self.per_share - held) / lot
            )
        if task.least_trade:
            # A trade of under half the least is left out, and a larger one is raised to it.
            step, trades = lot * np.ceil(task.least_trade / task.prices / lot), (ideal - held) * task.prices
            is_due = (np.abs(trades) >= task.least_trade / 2) | (held < least) | (held > most) | ~wanted
            least = np.where(is_due, np.where(trades > 0, np.maximum(least, held + step), least), held)
            most = np.where(is_due, np.where(trades < 0, np.minimum(most, held - step), most), held)
        self.most = np.clip(most, self.floor, self.ceiling)
        self.least = np.minimum(np.clip(least, self.floor, self.ceiling), self.most)
        self.shares = np.clip((held + lot * np.round((ideal - held) / lot)) * wanted, self.least, self.most)

    def spare(self, shares: Vector) -> float:
        return self.task.value - float(shares @ self.task.prices) - float(self.task.cost(shares).sum()) - self.reserve

    def _steps(self, least: Vector) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """For a lot more (row 0) and a lot less (row 1): the shares, and the change in weight, distance and cash."""
        task, shares = self.task, self.shares
        # An odd holding that was sold out is bought back on its own grid of lots.
        below = task.held + task.lot * (np.ceil((shares - task.held) / task.lot - 1e-9) - 1)
        above = task.held + task.lot * (np.floor((shares - task.held) / task.lot + 1e-9) + 1)
        after = np.array([np.minimum(above, self.ceiling), np.maximum(below, self.floor)])
        moves = (after - shares) * self.per_share
        slope = task.covariance @ (shares * self.per_share - task.target)
        changes = moves * (2 * slope + moves * task.covariance.diagonal())
        changes[(moves == 0) | np.array([after[0] > self.most, after[1] < least])] = np.inf
        spent = (after - shares) * task.prices + np.array([task.cost(each) for each in after]) - task.cost(shares)
        return after, moves, changes, spent

    def _moves(self, least_spent: float, most_spent: float, below: float) -> Iterator[Vector]:
        """The shares after each move that spends so much, and changes the distance by under `below`; best first."""
        after, moves, changes, spent = self._steps(self.least)
        order = np.argsort(changes / np.maximum(np.abs(moves), 1e-300), kind="stable")[:, :_PAIRED]
        every = np.arange(len(self.shares))
        ups, downs = (each.ravel() for each in np.meshgrid(*order, indexing="ij"))
        ups, downs = ups[ups != downs], downs[ups != downs]
        cross = 2 * moves[0, ups] * moves[1, downs] * self.task.covariance[ups, downs]
        change = np.r_[changes.ravel(), changes[0, ups] + changes[1, downs] + cross]
        money = np.r_[spent.ravel(), spent[0, ups] + spent[1, downs]]
        ups, downs = np.r_[every, -np.ones_like(every), ups], np.r_[-np.ones_like(every), every, downs]
        possible = np.flatnonzero((change < below) & (least_spent <= money) & (money <= most_spent))
        for at in possible[np.argsort(change[possible], kind="stable")]:
            shares = self.shares.copy()
            for side, name in enumerate((ups[at], downs[at])):
                shares[name] = after[side, name] if name >= 0 else shares[name]
            yield shares

    def _excess(self, shares: Vector) -> float:
        return self.task.excess(self.task.weights(shares))

    def _take(self, moves: Iterator[Vector]) -> bool:
        """Make the first move that breaks the limits no further."""
        now = self._excess(self.shares)
        for shares in islice(moves, _CHECKED):
            if self._excess(shares) <= now:
                self.shares = shares
                return True
        return False

    def afford(self) -> bool:
        """Give up the least missed lots until the rest can be paid for; below the bounds only if need be."""
        for least in (self.least, self.floor):
            while self.spare(self.shares) < 0:
                after, _, changes, spent = self._steps(least)
                regret = np.divide(changes[1], -spent[1], out=np.full(len(least), np.inf), where=spent[1] < 0)
                if not np.isfinite(regret).any():
                    break
                self.shares[np.argmin(regret)] = after[1, np.argmin(regret)]
        return self.spare(self.shares) >= 0

    def repair(self) -> None:
        for _ in range(self._most_moves):
            if not (now := self._excess(self.shares)):
                return
            tried = islice(self._moves(-np.inf, self.spare(self.shares), np.inf), 2 * len(self.shares) + 10 * _CHECKED)
            if (better := next((shares for shares in tried if self._excess(shares) < now * (1 - 1e-9)), None)) is None:
                return
            # In a large account a lot is a tiny step, so a move that helps is doubled while it still does.
            while self._is_allowed(further := 2 * better - self.shares) and self._excess(further) < self._excess(
                better
            ):
                better = further
            self.shares = better

    @property
    def _most_moves(self) -> int:
        return 100 + 4 * len(self.shares)

    def _is_allowed(self, shares: Vector) -> bool:
        on_grid = ((shares - self.task.held) % self.task.lot == 0) | (shares == self.shares)
        return bool((on_grid & (self.least <= shares) & (shares <= self.most)).all()) and self.spare(shares) >= 0

    def settle(self) -> tuple[float, float]:
        """Improve the shares. Gives how far they then break the limits, and their distance from the target."""
        self.repair()
        self.descend(may_idle=True)
        self.invest()
        self.repair()
        self.descend(may_idle=False)
        self.invest()
        return self._excess(self.shares), self._distance()

    def _distance(self) -> float:
        away = self.shares * self.per_share - self.task.target
        return float(away @ self.task.covariance @ away)

    def shake(self, score: tuple[float, float]) -> None:
        """Force a lot more or less of each asset in turn, settle the others around it, and keep what is better."""
        least, most = self.least, self.most
        for name, side in product(range(len(self.shares)), (0, 1)):
            best, (after, _, changes, _) = self.shares, self._steps(least)
            if np.isfinite(changes[side, name]):
                self.shares, self.least, self.most = best.copy(), least.copy(), most.copy()
                self.shares[name] = self.least[name] = self.most[name] = after[side, name]
                is_paid = self.afford() and self.settle()
                self.least, self.most = least, most
                if is_paid and (self.shares >= np.minimum(least, best)).all() and (reached := self.settle()) < score:
                    best, score = self.shares, reached
            self.shares = best

    def descend(self, may_idle: bool) -> None:
        for _ in range(self._most_moves):
            spare = self.spare(self.shares)
            least_spent = -np.inf if may_idle else min(spare - IDLE * self.task.value, 0.0)
            if not self._take(self._moves(least_spent, spare, -_WORTHWHILE * self._distance() - 1e-24)):
                return

    def invest(self) -> None:
        """Buy the least harmful lots while cash lies idle."""
        while (spare := self.spare(self.shares)) > IDLE * self.task.value:
            after, _, changes, spent = self._steps(self.least)
            names = np.flatnonzero(np.isfinite(changes[0]) & (spent[0] <= spare))
            names = names[np.argsort(changes[0, names] / np.maximum(spent[0, names], 1e-300), kind="stable")]
            if not self._take(np.where(np.arange(len(self.shares)) == name, after[0], self.shares) for name in names):
                return


def whole_lots(task: Rounding) -> Vector | None:
    """The shares to end with; None if even selling everything cannot pay for itself.

    No trade leaves the cash below zero, or below what the target leaves in cash.
    """
    if not task.invested() or not (search := _Search(task)).afford():
        return None
    score = search.settle()
    if len(task.target) <= _FEW and task.lot * task.prices.max(initial=0) > _COARSE * task.value:
        search.shake(score)
    return search.shares

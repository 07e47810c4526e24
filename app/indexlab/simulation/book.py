"""A portfolio from date to date: drift, halts, delistings, lagged trades, interest and costs."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Mask, Positions, Vector
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.costs import is_flat, tariff
from indexlab.units import BASIS_POINT

OVERDRAWN = -1e-6  # less cash than this is a loan
_LONGEST_GLIDE = 250  # rows, which bounds the memory


@dataclass(frozen=True)
class Trade:
    row: int  # of the decision
    target: Allocation
    before: Allocation  # the holdings that the decision started from


@dataclass
class _Order:
    row: int  # of the decision
    due: int
    target: Allocation  # drifts until then


def _until(stops: Mask) -> int:
    """How many come before the first stop."""
    return int(stops.argmax()) if stops.any() else len(stops)


class Book:
    """What follows from a list of decisions. Replaying them gives the same figures, to the bit."""

    def __init__(
        self,
        market: Market,
        spec: Spec,
        trades: list[Trade],
        forecasts: dict[int, float] | None = None,
        opening_wealth: float = 1.0,
    ) -> None:
        self.market, self.spec, self.opening_wealth = market, spec, opening_wealth
        self._cashed, self._waits = market.cashed(spec.universe), market.waits(spec.universe)
        self._per_date = BASIS_POINT / market.periods_per_year
        self._earned = market.rates[spec.cash_rate] if spec.cash_rate else np.zeros(len(market.dates))
        self._paid = (self._earned if spec.cash_rate else market.risk_free) + spec.costs.financing_bps * self._per_date

        self._decided = deque(trades)
        self._orders: deque[_Order] = deque()
        self._unpaid = 0.0  # the cost of the latest trade, which the next date bears
        self._claims: dict[int, list[tuple[int, float]]] = {}  # by the row of a late delisting: column, amount cashed

        self._amounts_of, self._amounts = CASH, np.ones(1)  # a position, and the money in its assets and in cash

        self.row, self.holdings, self.wealth, self.ruined = -1, CASH, opening_wealth, False
        self.decided_on: int | None = None  # the row of the decision being held
        self.gross, self.cash, self.trading, self.borrowing, self.fees = np.full((5, len(market.dates)), np.nan)
        self.forecasts = forecasts or {}  # of tracking error, yearly and unscaled, by the row of the decision
        self.target: Allocation | None = None  # as last decided
        self.trail: dict[int, Allocation] = {}  # for triggers: what was `intended` on each row since then
        self.decisions = np.full(len(market.dates), -1)
        self.fills: dict[int, tuple[int, float]] = {}  # by the row of the decision: the trade's row, and its turnover
        self.events: list[tuple[int, str | None, str, float]] = []  # row, ticker, event, weight

    @property
    def ordered(self) -> list[int]:
        """The rows of the decisions that are still to be traded."""
        return [order.row for order in self._orders]

    @property
    def intended(self) -> Allocation | None:
        """What a decision starts from: the last pending order's target, else the holdings; None before any."""
        if self._orders:
            return self._orders[-1].target
        return None if self.decided_on is None else self.holdings

    @property
    def fund_value(self) -> float | None:
        return self.spec.fund_value and self.spec.fund_value * self.wealth

    def cost(self, rows: Positions | slice | int) -> Vector:
        return np.minimum(self.trading[rows] + self.borrowing[rows] + self.fees[rows], 1.0)

    def net(self, rows: Positions | slice | int) -> Vector:
        """(1 − cost)(1 + gross) − 1, in the form that leaves a costless return untouched."""
        return self.gross[rows] - self.cost(rows) * (1 + self.gross[rows])

    def place(self, trade: Trade) -> None:
        """Take a decision of the row that the book has reached."""
        self._decided.append(trade)
        self.advance(self.row)

    def advance(self, last: int) -> None:
        """Hold up to the close of row `last`, making the trades that fall due."""
        if self.intended is None:
            self.row = min(self._decided[0].row, last) if self._decided else last
        self._settle()
        while self.row < last and not self.ruined:
            if not self._glide(last):
                self.row += 1
                self._hold()
            self._settle()

    def _settle(self) -> None:
        if self._decided and self._decided[0].row == self.row:
            trade = self._decided.popleft()
            if self.intended is None:
                self.holdings = trade.before
            due = self._waits.next_open(self.row + self.spec.lag) if self.spec.lag else self.row
            self._orders.append(_Order(trade.row, due, trade.target))
            self.target, self.trail = trade.target, {}
        if self._orders and self._orders[0].due <= self.row and not self.ruined:
            self._trade()
        if self.spec.triggers and self.intended:
            self.trail[self.row] = self.intended

    def _trade(self) -> None:
        """Orders that fall due together are one trade, to the last one's target."""
        due = [self._orders.popleft() for order in list(self._orders) if order.due <= self.row]
        target = self._reachable(due[-1].target)
        traded = target.distance(self.holdings)
        self.fills |= {order.row: (self.row, 0.0) for order in due}
        self.fills[due[0 if self.decided_on is None else -1].row] = self.row, traded / 2
        cost = self._cost(target, traded, due[-1].row)
        self._unpaid += cost
        if self.spec.costs.in_budget and cost < 1:  # the weights left cash for it
            target = Allocation(target.columns, target.weights / (1 - cost))
        self.holdings, self.decided_on = target, due[-1].row

    def _cost(self, target: Allocation, traded: float, decided_on: int) -> float:
        if is_flat(self.spec) or not traded:
            return traded and float(self.spec.costs.trade_bps) * BASIS_POINT * traded
        trades = target.less(self.holdings)
        return tariff(self.market, self.spec, decided_on, trades.columns).of_weights(trades.weights, self.fund_value)

    def _reachable(self, target: Allocation) -> Allocation:
        """What has no price keeps its weight, and the other targets are scaled to leave the cash as decided."""
        columns = np.union1d(target.columns, self.holdings.columns)
        priced, wanted, held = self.market.priced[self.row, columns], target.over(columns), self.holdings.over(columns)
        if (wanted == held)[~priced].all():
            return target
        rest = wanted[priced].sum()
        scale = max((wanted.sum() - held[~priced].sum()) / rest, 0.0) if abs(rest) > 1e-12 else 1.0
        return Allocation.of(columns, np.where(priced, scale * wanted, held))

    def _glide(self, last: int) -> bool:
        """Hold over as many rows at once as have nothing but drift in them, if the next one is such a row."""
        held, first, costs = self.holdings, self.row + 1, self.spec.costs
        if self._orders or self.decided_on is None or self.spec.holding == "constant":
            return False
        due = [self._decided[0].row + 1] if self._decided else []
        end = min(last + 1, first + _LONGEST_GLIDE, *due, *(row for row in self._claims if row >= first))
        end = first + _until(self._cashed[first:end].take(held.columns, axis=1).sum(axis=1) > 0)
        if end == first:
            return False
        # In money, and carried on from the last glide, so that no figure depends on where a glide was cut.
        amounts = self._amounts if self._amounts_of is held else np.append(held.weights, held.cash)
        is_loan = amounts[-1] / amounts.sum() < OVERDRAWN
        returns = np.empty((end - first, len(amounts)))
        returns[:, :-1] = self.market.returns[first:end].take(held.columns, axis=1)
        returns[:, -1] = (self._paid if is_loan else self._earned)[first:end]
        path = np.multiply.accumulate(np.vstack([amounts, 1 + returns]))
        with np.errstate(all="ignore"):  # past a ruin
            shares = path / path.sum(axis=1, keepdims=True)
            gross, opening = (shares[:-1] * returns).sum(axis=1), shares[:-1]
            borrowing = np.abs(costs.borrow_bps * self._per_date * np.minimum(opening[:, :-1], 0).sum(axis=1))
        fee = costs.fee_bps * self._per_date
        is_ruin = (gross <= -1) | (borrowing + fee >= 1)
        is_ruin[0] |= self._unpaid + borrowing[0] + fee >= 1
        if not (count := _until(is_ruin | ((opening[:, -1] < OVERDRAWN) != is_loan))):
            return False

        rows = slice(first, first + count)
        self.gross[rows], self.cash[rows], self.borrowing[rows] = gross[:count], opening[:count, -1], borrowing[:count]
        self.decisions[rows], self.fees[rows], self.trading[rows] = self.decided_on, fee, 0.0
        self.trading[first], self._unpaid = self._unpaid, 0.0
        self.wealth = float(np.multiply.accumulate(np.append(self.wealth, 1 + self.net(rows)))[-1])
        if self.spec.triggers:
            self.trail |= {self.row + at: Allocation(held.columns, shares[at, :-1]) for at in range(1, count)}
        self.row, self.holdings = self.row + count, Allocation(held.columns, shares[count, :-1].copy())
        self._amounts_of, self._amounts = self.holdings, path[count].copy()
        return True

    def _hold(self) -> None:
        row, held = self.row, self.holdings
        for order in self._orders:
            order.target = self._without_cashed(self._drifted(order.target)[0])
        if self.decided_on is None:
            self.holdings = self._without_cashed(self._drifted(held)[0])
            return

        self.holdings, gross = self._drifted(held, self._late_charge() if row in self._claims else 0.0)
        costs, shorts = self.spec.costs, -float(np.minimum(held.weights, 0).sum())
        self.gross[row], self.cash[row], self.decisions[row] = gross, held.cash, self.decided_on
        self.trading[row], self._unpaid = self._unpaid, 0.0
        self.borrowing[row], self.fees[row] = (
            abs(costs.borrow_bps * self._per_date * shorts),
            costs.fee_bps * self._per_date,
        )
        self.wealth *= 1 + float(self.net(row))
        if self.wealth <= 0:
            self.events.append((row, None, "ruin", float(np.abs(held.weights).sum())))
            self.ruined = True
        elif (ends := self._cashed[row, self.holdings.columns]).any():
            for column, weight in zip(self.holdings.columns[ends], self.holdings.weights[ends], strict=True):
                self._note_cashed(int(column), float(weight))
            self.holdings = self._without_cashed(self.holdings)

    def _drifted(self, position: Allocation, charge: float = 0.0) -> tuple[Allocation, float]:
        """A position after this row's returns, and its gross return."""
        row, columns, weights, cash = self.row, position.columns, position.weights, position.cash
        returns = self.market.returns[row, columns]
        interest = cash * (self._paid if cash < OVERDRAWN else self._earned)[row]
        gross = float((weights * returns).sum()) + interest + charge
        if gross <= -1:
            return CASH, -1.0
        grown = weights * (1 + returns) / (1 + gross)
        if self.spec.holding == "constant":
            grown = np.where(self.market.priced[row, columns], weights, grown)
        return Allocation(columns, grown), gross

    def _without_cashed(self, position: Allocation) -> Allocation:
        return Allocation.of(position.columns, position.weights * ~self._cashed[self.row, position.columns])

    def _note_cashed(self, column: int, weight: float) -> None:
        market = self.market
        event = "delisted" if market.delisted[column] == self.row else "no_price"
        self.events.append((self.row, market.tickers[column], event, weight))
        if market.late_return(column, self.row):
            self._claims.setdefault(int(market.delisted[column]), []).append((column, weight * self.wealth))

    def _late_charge(self) -> float:
        """The delisting returns of holdings that were cashed earlier, as a share of wealth."""
        charge = 0.0
        for column, amount in self._claims.pop(self.row):
            final = float(self.market.delisting_returns[column])
            charge += amount / self.wealth * final
            self.events.append((self.row, self.market.tickers[column], "delisted", amount / self.wealth * (1 + final)))
        return charge

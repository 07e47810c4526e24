"""A portfolio from date to date: its orders and their fills, halts, delistings and ruin."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.tariff import Tariff
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.costs import is_flat, tariff
from indexlab.simulation.drift import Drift, Stretch, count_before
from indexlab.simulation.ledger import Ledger
from indexlab.units import BASIS_POINT

_LONGEST_STRETCH = 250  # dates, which bounds the memory


@dataclass(frozen=True)
class Trade:
    """A decision to trade, which is carried out after the spec's lag."""

    row: int  # of the decision
    target: Allocation
    before: Allocation  # the holdings that the decision started from


@dataclass(frozen=True)
class Fill:
    """When a decision was carried out, and the one-way turnover that it then took."""

    row: int
    turnover: float


@dataclass(frozen=True)
class HoldingEvent:
    """A holding that ended without a trade or, with no ticker, the ruin of the whole portfolio."""

    row: int
    ticker: str | None
    kind: str  # delisted, no_price or ruin
    weight: float


@dataclass
class Order:
    """A decision that is still to be traded."""

    decided_on: int
    due_on: int
    target: Allocation  # drifts until it is due


@dataclass(frozen=True)
class _Claim:
    """A holding that became cash at its last price, and whose delisting return is still to be charged."""

    column: int
    amount: float  # in the units of wealth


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
        self.market = market
        self.spec = spec
        self.ledger = Ledger(market, spec, opening_wealth)
        self.row = -1  # the book stands at this row's close
        self.holdings = CASH
        self.ruined = False
        self.target: Allocation | None = None  # as last decided
        self.trail: dict[int, Allocation] = {}  # for triggers: what was `intended` on each row since then
        self.forecasts = forecasts or {}  # of tracking error, annualised and unscaled, by the row of the decision
        self.fills: dict[int, Fill] = {}  # by the row of the decision
        self.events: list[HoldingEvent] = []

        self._drift = Drift(market, spec)
        self._cashed = market.cashed(spec.universe)
        self._waits = market.waits(spec.universe)
        self._trades = deque(trades)  # those that the book has not reached yet
        self._orders: deque[Order] = deque()
        self._claims: dict[int, list[_Claim]] = {}  # by the row of the delisting
        self._decided_on: int | None = None  # the row of the decision being held; None before the first purchase
        self._amounts: Vector | None = None  # the holdings in money, while one quiet stretch follows another

    @property
    def pending_decisions(self) -> list[int]:
        """The rows of the decisions that are still to be traded."""
        return [order.decided_on for order in self._orders]

    @property
    def intended(self) -> Allocation | None:
        """What a decision starts from: the last pending order's target, else the holdings; None before any."""
        if self._orders:
            return self._orders[-1].target
        if self._decided_on is None:
            return None
        return self.holdings

    @property
    def gross(self) -> Vector:
        """The return before costs on each of the market's dates; NaN where nothing was held."""
        return self.ledger.gross

    @property
    def fund_value(self) -> float | None:
        """The spec's fund value, grown with the wealth; None if the spec has none."""
        if self.spec.fund_value is None:
            return None
        return self.spec.fund_value * self.ledger.wealth

    def place(self, trade: Trade) -> None:
        """Take a decision of the row that the book has reached."""
        self._trades.append(trade)
        self.advance(self.row)

    def advance(self, last: int) -> None:
        """Hold up to the close of row `last`, making the trades that fall due."""
        if self.intended is None:  # nothing happens before the first decision
            first_decision = self._trades[0].row if self._trades else last
            self.row = min(first_decision, last)
        self._trade_at_close()
        while self.row < last and not self.ruined:
            self._hold(last)
            self._trade_at_close()

    # Trading

    def _trade_at_close(self) -> None:
        if self._trades and self._trades[0].row == self.row:
            self._order(self._trades.popleft())
        if self._has_order_due() and not self.ruined:
            self._fill_due_orders()
        if self.spec.triggers and self.intended:
            self.trail[self.row] = self.intended

    def _order(self, trade: Trade) -> None:
        if self.intended is None:
            self.holdings = trade.before
        self._orders.append(Order(decided_on=trade.row, due_on=self._due_on(trade.row), target=trade.target))
        self.target = trade.target
        self.trail = {}

    def _due_on(self, decided_on: int) -> int:
        if self.spec.lag:
            return self._waits.next_open(decided_on + self.spec.lag)
        return decided_on

    def _has_order_due(self) -> bool:
        return bool(self._orders) and self._orders[0].due_on <= self.row

    def _fill_due_orders(self) -> None:
        """Orders that fall due together are one trade, to the last one's target."""
        due = []
        while self._has_order_due():
            due.append(self._orders.popleft())
        latest = due[-1]
        target = self._around_halts(latest.target)
        traded = target.distance(self.holdings)

        for order in due:
            self.fills[order.decided_on] = Fill(row=self.row, turnover=0.0)
        is_first_purchase = self._decided_on is None
        charged_order = due[0] if is_first_purchase else latest
        self.fills[charged_order.decided_on] = Fill(row=self.row, turnover=traded / 2)

        cost = self._trading_cost(target, traded, latest.decided_on)
        self.ledger.charge_trade(cost)
        if self.spec.costs.in_budget and cost < 1:  # the weights left cash for it
            target = Allocation(target.columns, target.weights / (1 - cost))
        self.holdings = target
        self._amounts = None
        self._decided_on = latest.decided_on

    def _around_halts(self, target: Allocation) -> Allocation:
        """What has no price keeps its weight, and the other targets are scaled to leave the cash as decided."""
        columns = np.union1d(target.columns, self.holdings.columns)
        priced = self.market.priced[self.row, columns]
        wanted = target.over(columns)
        held = self.holdings.over(columns)
        is_blocked = ~priced & (wanted != held)
        if not is_blocked.any():
            return target  # the scale below would be one but for rounding, which would move the decided weights

        tradable = wanted[priced].sum()
        room = wanted.sum() - held[~priced].sum()
        scale = 1.0
        if abs(tradable) > 1e-12:
            scale = max(room / tradable, 0.0)
        return Allocation.of(columns, np.where(priced, scale * wanted, held))

    def _trading_cost(self, target: Allocation, traded: float, decided_on: int) -> float:
        """As a share of wealth, at the rates that the decision knew."""
        if not traded:
            return 0.0
        if is_flat(self.spec):
            return float(self.spec.costs.trade_bps) * BASIS_POINT * traded
        trades = target.less(self.holdings)
        return self._tariff(decided_on, trades.columns).of_weights(trades.weights, self.fund_value)

    def _tariff(self, decided_on: int, columns: Indices) -> Tariff:
        return tariff(self.market, self.spec, decided_on, columns)

    # Holding

    def _hold(self, last: int) -> None:
        """Go on by one date or, while the dates up to row `last` are quiet, by many."""
        row = self.row + 1
        for order in self._orders:
            order.target = self._drifted(order.target, row)
        if self._decided_on is None:  # the record has not begun
            self.holdings = self._drifted(self.holdings, row)
            self.row = row
            return

        opening = self.holdings
        stretch = self._quiet_stretch(last)
        if stretch is None:
            stretch = self._drift.over_one_date(opening, row, self._settle_claims(row))
        self.ledger.enter(stretch, self._decided_on)
        if self.spec.triggers:
            for offset in range(1, stretch.length):  # a date starts with the weights of the close before it
                self.trail[self.row + offset] = Allocation(opening.columns, stretch.weights[offset])
        self.row += stretch.length
        self.holdings = stretch.closing
        self._amounts = stretch.closing_amounts

        if self.ledger.wealth <= 0:
            self.ruined = True
            self.events.append(HoldingEvent(self.row, ticker=None, kind="ruin", weight=opening.gross_exposure))
        else:
            self._cash_ended_holdings()

    def _quiet_stretch(self, last: int) -> Stretch | None:
        """The next dates on which the holdings only drift; None if the next date is not such a one."""
        if self._orders or self.spec.holding == "constant":
            return None
        first = self.row + 1
        end = self._end_of_quiet_dates(last)
        while end > first:
            stretch = self._drift.over_quiet_dates(self.holdings, slice(first, end), self._amounts)
            if stretch is None:
                return None
            affordable = self.ledger.affordable_dates(stretch)
            if affordable == stretch.length:
                return stretch
            end = first + affordable  # the date of a ruin is not quiet
        return None

    def _end_of_quiet_dates(self, last: int) -> int:
        """The first row past `last` or the next decision, or on which a claim falls due or a holding ends."""
        first = self.row + 1
        end = min(last + 1, first + _LONGEST_STRETCH, *self._claims)
        if self._trades:
            end = min(end, self._trades[0].row + 1)
        is_cashed = self._cashed[first:end].take(self.holdings.columns, axis=1)
        return first + count_before(is_cashed.sum(axis=1) > 0)

    def _drifted(self, allocation: Allocation, row: int) -> Allocation:
        """Weights that the fund does not hold yet, after this row's date."""
        closing = self._drift.over_one_date(allocation, row).closing
        return closing.without(self._cashed[row, closing.columns])

    def _cash_ended_holdings(self) -> None:
        """Turn into cash the holdings that end on this date, by a delisting or for want of prices."""
        market = self.market
        held = self.holdings
        has_ended = self._cashed[self.row, held.columns]
        if not has_ended.any():
            return
        for column, weight in zip(held.columns[has_ended].tolist(), held.weights[has_ended].tolist(), strict=True):
            delisted_on = int(market.delisted[column])
            kind = "delisted" if delisted_on == self.row else "no_price"
            self.events.append(HoldingEvent(self.row, market.tickers[column], kind, weight))
            if market.late_return(column, self.row):
                claim = _Claim(column, amount=weight * self.ledger.wealth)
                self._claims.setdefault(delisted_on, []).append(claim)
        self.holdings = held.without(has_ended)

    def _settle_claims(self, row: int) -> float:
        """The delisting returns of this row on holdings that were cashed earlier, as a share of wealth."""
        charge = 0.0
        for claim in self._claims.pop(row, ()):
            weight = claim.amount / self.ledger.wealth
            delisting_return = float(self.market.delisting_returns[claim.column])
            charge += weight * delisting_return
            ticker = self.market.tickers[claim.column]
            self.events.append(HoldingEvent(row, ticker, kind="delisted", weight=weight * (1 + delisting_return)))
        return charge

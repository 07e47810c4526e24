"""A portfolio between rebalances: drift, delistings, lagged trades and costs."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Positions, Vector
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.units import BASIS_POINT


@dataclass(frozen=True, eq=False)
class Position:
    """Weights by column, ascending. Only held assets appear, so no sum depends on which others were loaded."""

    columns: Positions
    weights: Vector

    @classmethod
    def of(cls, columns: Positions, weights: Vector) -> "Position":
        return cls(columns[weights != 0], weights[weights != 0])

    def over(self, columns: Positions) -> Vector:
        """The weights of these ascending columns."""
        return self._dense(columns)[columns]

    def _dense(self, others: Positions) -> Vector:
        weights = np.zeros(1 + max(self.columns.max(initial=0), others.max(initial=0)))
        weights[self.columns] = self.weights
        return weights

    def distance(self, other: "Position") -> float:
        mine, theirs = self._dense(other.columns), other._dense(self.columns)
        return float(np.abs(mine - theirs)[(mine != 0) | (theirs != 0)].sum())


CASH = Position(np.empty(0, dtype=np.intp), np.empty(0))


@dataclass(frozen=True)
class Trade:
    row: int  # of the decision
    target: Position
    before: Position  # the holdings that the decision started from


class Book:
    """What follows from a list of trades. Replaying its last few gives the same figures, to the bit."""

    def __init__(self, market: Market, spec: Spec, trades: list[Trade]) -> None:
        self.market, self.spec = market, spec
        self.pending = deque(trades)
        self.position = CASH
        self.row = -1
        self.decided_on: int | None = None  # the row of the decision being held
        self.ruined = False
        self.unpaid_turnover = 0.0
        self.cash_rate = market.rates[spec.cash_rate] if spec.cash_rate else np.zeros(len(market.dates))
        self.gross, self.traded, self.short, self.cash = np.full((4, len(market.dates)), np.nan)
        self.decisions = np.full(len(market.dates), -1)
        self.events: list[tuple[int, str | None, str, float]] = []  # row, ticker, event, weight

    def costs(self, rows: Positions | slice) -> tuple[Vector, Vector, Vector]:
        """Of trading, of borrowing and of fees, as shares of wealth."""
        costs, yearly = self.spec.costs, BASIS_POINT / self.market.periods_per_year
        trading = costs.trade_bps * BASIS_POINT * self.traded[rows]
        return trading, costs.borrow_bps * yearly * self.short[rows], np.full(len(trading), costs.fee_bps * yearly)

    def net(self, rows: Positions | slice) -> Vector:
        """(1 − cost)(1 + gross) − 1, in the form that leaves a costless return untouched."""
        return self.gross[rows] - sum(self.costs(rows)) * (1 + self.gross[rows])

    def advance(self, last: int) -> None:
        """Hold up to the close of row `last`, making the trades that fall due."""
        while not self.ruined:
            due = self.pending[0].row + self.spec.lag if self.pending else last + 1
            if self.decided_on is not None:
                self._hold(min(due, last))
            self.row = min(due, last)
            if due > last or self.ruined:
                return
            self._trade(self.pending.popleft())

    def _trade(self, trade: Trade) -> None:
        target = trade.target
        target = Position.of(target.columns, target.weights * self.market.tradable[self.row, target.columns])
        self.unpaid_turnover += target.distance(trade.before if self.decided_on is None else self.position)
        self.position, self.decided_on = target, trade.row

    def _hold(self, last: int) -> None:
        market, columns, weights = self.market, self.position.columns, self.position.weights
        first, drifts = self.row + 1, self.spec.holding == "drift"
        returns, tradable = (each[first : last + 1].take(columns, axis=1) for each in (market.returns, market.tradable))
        troubled, shorts = np.asarray(~tradable.all(axis=1)), (weights < 0).any()
        for step, row in enumerate(range(first, last + 1)):
            cash = 1 - float(weights.sum())
            gross = float((weights * returns[step]).sum()) + cash * self.cash_rate[row]
            self.cash[row], self.short[row] = cash, -float(np.minimum(weights, 0).sum()) if shorts else 0.0
            self.gross[row], self.traded[row], self.decisions[row] = (
                max(gross, -1.0),
                self.unpaid_turnover,
                self.decided_on,
            )
            self.unpaid_turnover = 0.0
            if gross <= -1:
                self.events.append((row, None, "ruin", float(np.abs(weights).sum())))
                self.ruined = True
                break
            if drifts:
                weights = weights * (1 + returns[step]) / (1 + gross)
            if troubled[step]:
                kept = tradable[step]
                for column, weight in zip(columns[~kept], weights[~kept], strict=True):
                    event = "delisted" if market.delisted[column] == row else "no_price"
                    self.events.append((row, market.tickers[column], event, float(weight)))
                columns, weights = columns[kept], weights[kept]
                returns, tradable = returns.compress(kept, axis=1), tradable.compress(kept, axis=1)
                troubled = np.asarray(~tradable.all(axis=1))
        self.position = Position(columns, weights)

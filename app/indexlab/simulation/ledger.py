"""What each held date earns: its gross return, its costs, and the wealth that is left."""

import math

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.drift import Stretch, count_before
from indexlab.units import BASIS_POINT

Rows = Indices | slice


class Ledger:
    """One portfolio's accounts, by the market's rows. Every held date comes in through `enter`; the others are NaN."""

    def __init__(self, market: Market, spec: Spec, opening_wealth: float) -> None:
        per_date = BASIS_POINT / market.periods_per_year
        self._borrow_rate = spec.costs.borrow_bps * per_date
        self._fee_rate = spec.costs.fee_bps * per_date
        self.unpaid = 0.0  # the cost of the latest trade
        self._opening_wealth = opening_wealth
        self.wealth = opening_wealth

        length = len(market.dates)
        self.gross = np.full(length, np.nan)
        self.cash = np.full(length, np.nan)  # its weight at the start of the date
        self.trading = np.full(length, np.nan)
        self.borrowing = np.full(length, np.nan)  # of the stock that is sold short
        self.fees = np.full(length, np.nan)
        self.decided_on = np.full(length, -1)  # the row of the decision that was held

    @property
    def held_rows(self) -> Indices:
        return np.flatnonzero(self.decided_on >= 0)

    def charge_trade(self, cost: float) -> None:
        """Have the next held date bear the cost of a trade, given as a share of wealth."""
        self.unpaid += cost

    def affordable_dates(self, stretch: Stretch) -> int:
        """How many of these dates come before one whose costs would take all the wealth."""
        costs = self._borrowing_costs(stretch)
        costs[0] += self.unpaid
        return count_before(costs + self._fee_rate >= 1)

    def enter(self, stretch: Stretch, decided_on: int) -> None:
        """Account for the next dates, over which the decision of row `decided_on` was held."""
        rows = stretch.rows
        self.decided_on[rows] = decided_on
        self.gross[rows] = stretch.gross
        self.cash[rows] = stretch.cash
        self.borrowing[rows] = self._borrowing_costs(stretch)
        self.fees[rows] = self._fee_rate
        self.trading[rows] = 0.0
        self.trading[rows.start] = self.unpaid
        self.unpaid = 0.0
        growth = 1 + self.net(rows)
        self.wealth = math.prod(growth.tolist(), start=self.wealth)

    def cost(self, rows: Rows) -> Vector:
        """All the costs of each date, as a share of wealth. They cannot take more than there is."""
        return np.minimum(self.trading[rows] + self.borrowing[rows] + self.fees[rows], 1.0)

    def net(self, rows: Rows) -> Vector:
        """(1 − cost)(1 + gross) − 1, in the form that leaves a costless return untouched."""
        gross = self.gross[rows]
        return gross - self.cost(rows) * (1 + gross)

    def closing_wealth(self) -> Vector:
        """The wealth at the close of each of the `held_rows`."""
        growth = 1 + self.net(self.held_rows)
        return np.cumprod(np.append(self._opening_wealth, growth))[1:]

    def _borrowing_costs(self, stretch: Stretch) -> Vector:
        if not self._borrow_rate:
            return np.zeros(stretch.length)
        short_weights = np.minimum(stretch.weights, 0).sum(axis=1)
        return np.abs(self._borrow_rate * short_weights)

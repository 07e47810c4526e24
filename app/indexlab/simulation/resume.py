"""What a simulation takes from its stored results in order to go on."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, as_days
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Book, Trade

_NO_WEIGHTS = pd.DataFrame(columns=["book", "date", "ticker", "weight", "previous_weight"])


@dataclass(frozen=True)
class Resume:
    """Where stored results end, and the decisions that led there. With no arguments, nothing is stored."""

    returns_to: np.datetime64 | None = None
    logged: Dates = field(default_factory=lambda: as_days([]))  # the dates of the stored rebalances
    weights: pd.DataFrame = field(default_factory=lambda: _NO_WEIGHTS)  # of each book's successful rebalances
    forecasts: list[tuple[int, date, float]] = field(default_factory=list)  # book, date, unscaled tracking error
    wealth: float = 1.0  # at the first of `weights`, which need not be the record's first

    def last_return_row(self, market: Market) -> int:
        """The row of the last stored date; −1 if there is none."""
        if self.returns_to is None:
            return -1
        return market.row_of(self.returns_to)

    def last_rebalance_row(self, market: Market) -> int:
        """The row of the last stored rebalance; −1 if there is none."""
        if not len(self.logged):
            return -1
        return market.row_of(self.logged.max())

    def book(self, market: Market, spec: Spec, number: int) -> Book:
        """The book of this number, which replays its stored decisions as it is advanced."""
        forecasts = {}
        for book, day, tracking_error in self.forecasts:
            if book == number:
                forecasts[market.row_of(day)] = tracking_error
        trades = self._trades(market, number)
        return Book(market, spec, trades, forecasts, opening_wealth=self.wealth)

    def _trades(self, market: Market, book: int) -> list[Trade]:
        if self.weights.empty:
            return []
        stored = self.weights[self.weights["book"] == book]
        if stored.empty:
            return []
        rows = np.searchsorted(market.dates, as_days(stored["date"]))
        columns = pd.Index(market.tickers).get_indexer(stored["ticker"])  # −1 for one that the market lacks
        after = stored["weight"].to_numpy(dtype=float)
        before = stored["previous_weight"].to_numpy(dtype=float)

        order = np.lexsort((columns, rows))
        new_dates = np.flatnonzero(np.diff(rows[order])) + 1
        trades = []
        for entries in np.split(order, new_dates):
            known = entries[columns[entries] >= 0]
            trade = Trade(
                row=int(rows[entries[0]]),
                target=Allocation.of(columns[known], after[known]),
                before=Allocation.of(columns[known], before[known]),
            )
            trades.append(trade)
        return trades

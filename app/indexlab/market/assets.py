"""The assets' histories on a calendar: when each is priced, halted, silent for good, or delisted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Dates, Indices, Mask, Matrix, Vector, as_days, running_maximum
from indexlab.market.panel import Panel

# After a longer silence a holding is cash, and a later price may be another company's, so it starts a new history.
LONGEST_SILENCE_DAYS = 120


@dataclass(frozen=True, eq=False)
class Assets:
    """Arrays by date (rows) and ticker (columns, sorted). Row t depends on no price after date t."""

    dates: Dates
    tickers: tuple[str, ...]
    returns: Matrix  # zero in a gap; includes delisting returns
    priced: Mask  # it can be traded at this close
    listed: Mask  # the row's return belongs to a running history
    alive: Mask  # priced or only halted: neither delisted nor silent for too long
    delisted: Indices  # by ticker: the row of its delisting, or past the last row
    delisting_dates: Dates  # by ticker; NaT where none is known
    delisting_returns: Vector
    last_price: Indices  # by ticker: the row of its last price up to its delisting

    def leaving(self, members: Mask) -> Mask:
        """Where prices end because the asset left these members, as in a vendor's file of members only."""
        left = np.zeros_like(self.priced)
        left[1:] = members[:-1] & ~members[1:] & self.priced[:-1] & ~self.priced[1:]
        rows, columns = np.nonzero(left)
        left[rows, columns] = ~(self.delisting_dates[columns] <= self.dates[rows - 1] + LONGEST_SILENCE_DAYS)
        return left

    def late_return(self, column: int, cashed_on: int) -> float:
        """The delisting return still to be charged on what was cashed on a row: none if a price came in between."""
        is_due = self.last_price[column] <= cashed_on < self.delisted[column] < len(self.dates)
        return float(self.delisting_returns[column]) if is_due else 0.0


def lay_assets(prices: Panel, delistings: Mapping[str, tuple[np.datetime64, float]], calendar: Dates) -> Assets:
    laid = prices.compound(calendar)
    rows, never = np.arange(len(calendar), dtype=np.int32)[:, None], np.int32(-(10**6))
    before = np.where(laid.seen_before, np.int32(-1), never)
    latest = running_maximum(np.where(laid.observed, rows, before))
    # The oldest row whose price is recent enough. A price from before the calendar counts as one on its first date.
    reach = np.searchsorted(calendar, calendar - LONGEST_SILENCE_DAYS)
    alive = latest >= np.where(reach == 0, -1, reach)[:, None]
    is_first_return = laid.observed & ~laid.opened & (np.vstack([before, latest[:-1]]) == never)
    listed = np.vstack([laid.seen_before, alive[:-1]]) | is_first_return
    returns, priced = laid.returns, laid.closed
    returns[~listed] = 0.0

    known = [delistings.get(ticker, (np.datetime64("NaT"), 0.0)) for ticker in prices.names]
    days, finals = as_days([day for day, _ in known]), np.array([final for _, final in known], dtype=float)
    delisted = np.searchsorted(calendar, days)
    for column in np.flatnonzero(delisted < len(calendar)):
        row = delisted[column]
        returns[row, column] += finals[column] + returns[row, column] * finals[column]
        returns[row + 1 :, column] = 0.0
        alive[row:, column] = priced[row:, column] = listed[row + 1 :, column] = False
    last_price = latest[np.minimum(delisted, len(calendar) - 1), np.arange(len(days))].astype(np.intp)
    return Assets(calendar, prices.names, returns, priced, listed, alive, delisted, days, finals, last_price)

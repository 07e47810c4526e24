"""Series on their own dates, and how they are laid on another calendar."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Matrix, Vector, as_days
from indexlab.market.spacing import DAILY, EVERY_DAY, frequencies

# A weekend and a holiday: how much older than a period's end its last price may be.
CLOSING_DAYS = np.timedelta64(4, "D")
_PERIOD_DAYS = {EVERY_DAY: 1, DAILY: 1, 52: 7, 26: 14, 12: 31, 4: 92, 1: 366}


def month_ends(dates: Dates) -> Dates:
    """The last calendar day of each date's month."""
    return as_days(dates.astype("datetime64[M]") + 1) - 1


@dataclass(frozen=True)
class Compounded:
    """A panel on a calendar. Row t covers the days after date t − 1, up to date t."""

    returns: Matrix  # zero where nothing was observed
    observed: Mask  # there is an observation in the period
    closed: Mask  # there is one at its end
    opened: Mask  # there is a price with no return before it
    seen_before: Mask  # per series: observed before the calendar begins


@dataclass(frozen=True)
class Panel:
    """Returns by date and name. A first price is observed but has no return (NaN)."""

    dates: Dates
    names: tuple[str, ...]
    returns: Matrix
    observed: Mask
    market_caps: Matrix | None = None

    @classmethod
    def of_returns(cls, frame: pd.DataFrame) -> Self:
        """From a frame with dates as its index, where NaN means no observation."""
        frame = frame.sort_index().sort_index(axis=1)
        values = frame.to_numpy(dtype=float)
        return cls(as_days(frame.index), tuple(frame.columns), values, ~np.isnan(values))

    def only(self, name: str) -> Self:
        """One series, on the dates that it has."""
        column = self.names.index(name)
        rows = self.observed[:, column]
        cells = rows, slice(column, column + 1)
        return type(self)(self.dates[rows], (name,), self.returns[cells], self.observed[cells])

    def between(self, first: np.datetime64, last: np.datetime64) -> Self:
        rows = (self.dates >= first) & (self.dates <= last)
        return type(self)(self.dates[rows], self.names, self.returns[rows], self.observed[rows])

    def including(self, names: Iterable[str]) -> Self:
        """With an empty series for each of these names that it lacks."""
        every = tuple(sorted({*self.names, *names}))
        at = pd.Index(self.names).get_indexer(every)
        returns, observed = np.where(at >= 0, self.returns[:, at], np.nan), self.observed[:, at] & (at >= 0)
        return type(self)(self.dates, every, returns, observed)

    def dated_like(self, calendar: Dates) -> Self:
        """Monthly series meet by month: one vendor's May ends on the 29th, another's on the 31st."""
        if not (monthly := frequencies(calendar) == 12).any():
            return self
        at = np.minimum(np.searchsorted(month_ends(calendar), month_ends(self.dates)), len(calendar) - 1)
        near = (month_ends(calendar)[at] == month_ends(self.dates)) & (abs(calendar[at] - self.dates) <= CLOSING_DAYS)
        near &= monthly[at] & (frequencies(self.dates) == 12)
        return replace(self, dates=np.where(near, calendar[at], self.dates))

    def compound(self, calendar: Dates, periods: Vector | None = None) -> Compounded:
        """Join by date, compounding the observations that fall between two dates of the calendar.

        `periods` are the calendar's frequencies, where it is too short or irregular to show them.
        """
        shape = (len(calendar), len(self.names))
        returns = np.zeros(shape)
        observed, closed, opened = (np.zeros(shape, dtype=bool) for _ in range(3))
        periods = frequencies(calendar) if periods is None else periods
        oldest_close = calendar - np.where(periods >= DAILY, np.timedelta64(0, "D"), CLOSING_DAYS)
        eve = calendar[0] - _PERIOD_DAYS[int(periods[0])]
        if periods[0] == 12:
            eve = as_days(calendar[0].astype("datetime64[M]")) - 1
        rows = np.flatnonzero((self.dates > eve) & (self.dates <= calendar[-1]))
        period = np.searchsorted(calendar, self.dates[rows])
        rank = np.arange(len(rows)) - np.searchsorted(period, period)
        for step in range(rank.max(initial=-1) + 1):
            source, target = rows[rank == step], period[rank == step]
            seen, values = self.observed[source], self.returns[source]
            opened[target] |= seen & np.isnan(values)
            np.nan_to_num(values, copy=False)
            # In this form a lone return keeps its bits, whatever dates other series add to the panel.
            returns[target] = values if step == 0 else returns[target] + values + returns[target] * values
            observed[target] |= seen
            closed[target] |= seen & (self.dates[source] >= oldest_close[target])[:, None]
        return Compounded(returns, observed, closed, opened, self.observed[self.dates <= eve].any(axis=0))

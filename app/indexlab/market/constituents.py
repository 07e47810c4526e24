"""Who was in an index on each date, and with what weight."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Matrix, Vector, as_days


@dataclass(frozen=True)
class Constituents:
    spells: pd.DataFrame  # ticker, start_date, end_date (exclusive; NaT while open)
    snapshots: pd.DataFrame  # date, ticker, weight (NaN if not given)

    @property
    def tickers(self) -> set[str]:
        return {*self.spells["ticker"], *self.snapshots["ticker"]}

    @property
    def weighted(self) -> pd.DataFrame:
        return self.snapshots.dropna(subset="weight")

    def membership(self, calendar: Dates, column_of: Mapping[str, int]) -> Mask:
        """A snapshot names all members from its date on; a spell that starts or ends later amends it."""
        members = np.zeros((len(calendar), len(column_of)), dtype=bool)
        columns = self.spells["ticker"].map(column_of).to_numpy(dtype=int)
        starts, ends = as_days(self.spells["start_date"]), as_days(self.spells["end_date"])
        # NaT sorts last, so an open spell ends past the calendar.
        first, stop = np.searchsorted(calendar, starts), np.searchsorted(calendar, ends)
        for column, begin, end in zip(columns, first, stop, strict=True):
            members[begin:end, column] = True
        by_spells = members.copy()
        days = [(as_days(day.to_datetime64()), rows) for day, rows in self.snapshots.groupby("date")]
        edges = [*np.searchsorted(calendar, as_days([day for day, _ in days])), len(calendar)]
        for (day, rows), begin, end in zip(days, edges, edges[1:], strict=False):
            members[begin:end] = False
            members[begin:end, rows["ticker"].map(column_of).to_numpy(dtype=int)] = True
            amended = np.where(starts > day, first, np.where(ends > day, stop, end))
            for spell in np.flatnonzero(amended < end):
                members[amended[spell] : end, columns[spell]] = by_spells[amended[spell] : end, columns[spell]]
        return members

    def drifted_weights(
        self, grid: Dates, returns: Matrix, caps: Matrix | None, column_of: Mapping[str, int]
    ) -> Matrix:
        """The latest snapshot grown by returns since or, before the first one, market caps.

        The grid must hold every snapshot's date. Rows are left unnormalised, so that no asset's
        figure depends on which others were loaded.
        """
        weights = np.zeros_like(returns)
        if caps is not None:
            for row in range(len(grid)):
                carried = weights[row - 1] * (1 + returns[row]) if row else 0.0
                weights[row] = np.where(np.isnan(caps[row]), carried, caps[row])
        snapshots = [rows for _, rows in self.weighted.groupby("date")]
        edges = [*np.searchsorted(grid, np.unique(as_days(self.weighted["date"]))), len(grid)]
        for rows, begin, end in zip(snapshots, edges, edges[1:], strict=False):
            if begin < end:
                growth = 1 + returns[begin:end]
                growth[0] = 0
                growth[0, rows["ticker"].map(column_of).to_numpy(dtype=int)] = rows["weight"]
                np.cumprod(growth, axis=0, out=weights[begin:end])
        return weights


def weighted_returns(weights: Matrix, returns: Matrix) -> Vector:
    """The return of holding each row's weights over the next row; NaN where there are none."""
    earned, held = np.zeros(len(returns) - 1), np.zeros(len(returns) - 1)
    # One column at a time: a vectorised sum would round differently when other assets are loaded too.
    for column in np.flatnonzero(weights.any(axis=0)):
        earned += weights[:-1, column] * returns[1:, column]
        held += weights[:-1, column]
    return np.r_[np.nan, np.divide(earned, held, out=np.full_like(held, np.nan), where=held > 0)]

"""Who was in an index on each date, and with what weight it was given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, as_days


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

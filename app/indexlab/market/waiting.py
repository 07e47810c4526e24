"""The dates on which nothing is decided or traded, because too many prices are missing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Matrix
from indexlab.market.assets import Assets

_HOLIDAY_SHARE = 0.05
_HOLIDAY_WITHIN_DAYS = 7
_LONGEST_HOLIDAY = 5  # index dates


@dataclass(frozen=True, eq=False)
class Waits:
    hole: Mask  # most prices have not arrived
    holiday: Mask  # a part of the market is closed
    is_open: Mask  # neither, or a holiday that has lasted too long to wait for

    @classmethod
    def of(cls, assets: Assets, members: Mask, weights: Matrix | None, by_constituents: bool) -> Self:
        """Without constituents, silence is not leaving, so a hole lasts until prices or delistings end it."""
        hole, holiday, is_open = np.zeros((3, len(assets.dates)), dtype=bool)
        recent = np.searchsorted(assets.dates, assets.dates - _HOLIDAY_WITHIN_DAYS)
        expected, closed_for = np.zeros(len(assets.tickers), dtype=bool), 0
        for row, priced in enumerate(assets.priced):
            current = members[row] & (assets.delisted > row)
            due = expected & (current if by_constituents else assets.delisted > row)
            hole[row] = 2 * np.count_nonzero(due & priced) < np.count_nonzero(due)
            if (absent := current & ~priced).any():
                absent &= assets.priced[recent[row] : row].any(axis=0)
                sizes = current if weights is None or not weights[row, current].any() else weights[row]
                holiday[row] = sizes[absent].sum() > _HOLIDAY_SHARE * sizes[current].sum()
            if not hole[row]:
                closed_for = closed_for + 1 if holiday[row] else 0
                if not 0 < closed_for <= _LONGEST_HOLIDAY:
                    expected, is_open[row] = current & priced, True
        return cls(hole, holiday, is_open)

    def next_open(self, row: int) -> int:
        """The row to which something due on this one moves. It may lie past the last."""
        holidays = 0
        while row < len(self.hole) and (self.hole[row] or (self.holiday[row] and holidays < _LONGEST_HOLIDAY)):
            holidays += not self.hole[row]
            row += 1
        return row

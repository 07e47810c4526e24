"""The dates on which nothing is decided or traded, because too many prices are missing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Matrix, running_maximum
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
        ever, count = np.flatnonzero(members.any(axis=0)), len(assets.dates)
        priced, listed = assets.priced.take(ever, axis=1), assets.delisted[ever] > np.arange(count)[:, None]
        current = members.take(ever, axis=1) & listed
        present, staying = current & priced, current if by_constituents else listed

        def is_hole(expected: Mask, rows: slice | int) -> Mask:
            due = expected & staying[rows]
            return 2 * np.count_nonzero(due & priced[rows], axis=-1) < np.count_nonzero(due, axis=-1)

        hole, holiday, is_open = np.zeros((3, count), dtype=bool)
        recent = np.searchsorted(assets.dates, assets.dates - _HOLIDAY_WITHIN_DAYS)
        for row in np.flatnonzero((current & ~priced & running_maximum(priced.copy())).any(axis=1)).tolist():
            absent = current[row] & ~priced[row] & priced[recent[row] : row].any(axis=0)
            sizes = (
                current[row] if weights is None or not weights[row, ever[current[row]]].any() else weights[row, ever]
            )
            holiday[row] = sizes[absent].sum() > _HOLIDAY_SHARE * sizes[current[row]].sum()

        # Prices are expected of those who had one on the last open date, which is mostly the date before.
        hole[1:], opened, closed_for = is_hole(present[:-1], slice(1, None)), -1, 0
        for row in range(count):
            if opened < row - 1:
                hole[row] = is_hole(present[opened], row)
            if not hole[row]:
                closed_for = closed_for + 1 if holiday[row] else 0
                if not 0 < closed_for <= _LONGEST_HOLIDAY:
                    opened, is_open[row] = row, True
        return cls(hole, holiday, is_open)

    def next_open(self, row: int) -> int:
        """The row to which something due on this one moves. It may lie past the last."""
        holidays = 0
        while row < len(self.hole) and (self.hole[row] or (self.holiday[row] and holidays < _LONGEST_HOLIDAY)):
            holidays += not self.hole[row]
            row += 1
        return row

"""How much money is traded in each asset on a usual date."""

from typing import NamedTuple

import numpy as np

from indexlab.arrays import Dates, Mask, Matrix, Vector
from indexlab.market.panel import Panel

RECENT_DATES = 21


class Liquidity(NamedTuple):
    amounts: Vector
    guessed: Mask  # with no amount of its own, so at the members' lowest decile


def lay_volumes(volumes: Panel, calendar: Dates) -> Matrix:
    """Amounts that fall between two dates of the calendar add up."""
    laid = np.zeros((len(calendar), len(volumes.names)))
    for day, row in enumerate(np.searchsorted(calendar, volumes.dates)):
        if row < len(calendar) and volumes.dates[day] >= calendar[0]:
            laid[row] += np.nan_to_num(volumes.returns[day])
    return laid


def liquidity(volumes: Matrix, row: int, members: Mask) -> Liquidity | None:
    """By ticker, the median of the positive amounts of the recent dates. None if no member has one."""
    recent = np.sort(volumes[max(row + 1 - RECENT_DATES, 0) : row + 1], axis=0)[::-1]
    counts, every = (recent > 0).sum(axis=0), np.arange(len(members))
    if not (known := members & (counts > 0)).any():
        return None
    medians = (recent[(counts - 1) // 2, every] + recent[counts // 2, every]) / 2
    return Liquidity(np.where(counts > 0, medians, np.quantile(medians[known], 0.1)), counts == 0)

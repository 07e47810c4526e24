"""How much money is traded in each asset on a usual date."""

from typing import NamedTuple

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector

RECENT_DATES = 21


class Liquidity(NamedTuple):
    amounts: Vector
    guessed: Mask  # with no amount of its own, so at the members' lowest decile


def liquidity(volumes: Matrix, row: int, members: Mask) -> Liquidity | None:
    """By ticker, the median of the positive amounts of the recent dates. None if no member has one."""
    recent = np.sort(volumes[max(row + 1 - RECENT_DATES, 0) : row + 1], axis=0)[::-1]
    counts, every = (recent > 0).sum(axis=0), np.arange(len(members))
    if not (known := members & (counts > 0)).any():
        return None
    medians = (recent[(counts - 1) // 2, every] + recent[counts // 2, every]) / 2
    return Liquidity(np.where(counts > 0, medians, np.quantile(medians[known], 0.1)), counts == 0)

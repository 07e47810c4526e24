"""Stand-ins for the returns that a window lacks."""

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.market import UNCLASSIFIED, Market

_LEAST_GROWTH = 1e-6


def filled_returns(market: Market, first: int, last: int, columns: Indices, peers: Mask) -> tuple[Matrix, Mask]:
    """The returns of these rows and columns, and which of them are stand-ins.

    A missing return is the mean of the `peers` in its sector, else the index's. The return that ends a gap is reduced,
    so that it and the stand-ins compound to the true one.
    """
    rows = slice(first, last + 1)
    returns = market.returns[rows].take(columns, axis=1)
    missing = ~(market.priced[rows] & market.listed[rows]).take(columns, axis=1)
    ends_a_gap = market.alive[first - 1, columns] & ~market.priced[first - 1, columns] if first else False
    if len(gapped := np.flatnonzero(missing.any(axis=0) | ends_a_gap)):
        # A gap that reaches into the window may have begun before it.
        begin = max(int(np.searchsorted(market.dates, market.dates[first] - LONGEST_SILENCE_DAYS)) - 1, 0)
        returns[:, gapped] = _fill(market, slice(begin, last + 1), columns[gapped], peers)[first - begin :]
    return returns, missing


def _fill(market: Market, rows: slice, columns: Indices, peers: Mask) -> Matrix:
    true, listed = market.returns[rows, columns], market.listed[rows, columns]
    gap = listed & ~market.priced[rows, columns]
    returns = np.where(gap | ~listed, _stand_ins(market, rows, columns, peers), true)
    owed = np.ones(len(columns))  # the true growth over the running gap, as a multiple of the stand-ins'
    for row in np.flatnonzero(gap.any(axis=1) | np.r_[False, gap[:-1].any(axis=1)]):
        ends = listed[row] & ~gap[row] & (owed != 1)
        returns[row, ends] = ((1 + true[row]) * owed - 1)[ends]
        owed = np.where(gap[row], owed * (1 + true[row]) / np.maximum(1 + returns[row], _LEAST_GROWTH), 1.0)
    return returns


def _stand_ins(market: Market, rows: slice, columns: Indices, peers: Mask) -> Matrix:
    stand_ins = np.tile(np.nan_to_num(market.benchmark[rows, None]), len(columns))
    sectors = np.array(market.sectors, dtype=object)
    for sector in set(sectors[columns]) - {UNCLASSIFIED} if peers.any() else ():
        alike = np.flatnonzero(peers & (sectors == sector))
        priced = market.priced[rows].take(alike, axis=1)
        counted = priced & market.listed[rows].take(alike, axis=1)
        counted[1:] &= priced[:-1]  # a catch-up is not one date's return
        counts, totals = counted.sum(axis=1), (market.returns[rows].take(alike, axis=1) * counted).sum(axis=1)
        stand_ins[np.ix_(counts > 0, sectors[columns] == sector)] = (totals / np.maximum(counts, 1))[counts > 0, None]
    return stand_ins

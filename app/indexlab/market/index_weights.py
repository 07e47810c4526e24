"""An index's weights on every date, and the returns of an index that is built from them.

Rows of weights are not rescaled to one, and sums run over the members alone, so that no figure depends on which other
assets were loaded.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Matrix, Vector, as_days
from indexlab.market.assets import Assets
from indexlab.market.constituents import Constituents
from indexlab.market.panel import Panel


def index_weights(assets: Assets, halted: Mask, prices: Panel, own: Constituents | None) -> Matrix:
    """The latest snapshot grown by returns since or, before the first one, market caps.

    The assets' calendar must hold every snapshot's date.
    """
    column_of = {ticker: column for column, ticker in enumerate(assets.tickers)}
    weights = 1 + assets.returns
    weights[1:][assets.alive[:-1] & ~assets.alive[1:]] = 0.0
    edges = [*np.searchsorted(assets.dates, np.unique(as_days(own.weighted["date"])))] if own else []
    _grow_caps(weights[: min(edges, default=len(weights))], assets.dates, prices)
    if own:
        _grow_snapshots(weights, own.weighted, edges, column_of)
        members = own.membership(assets.dates, column_of)
        weights[~members] = 0.0
        _keep_halted_leavers(weights, members, assets, halted)
    weights[np.arange(len(weights))[:, None] >= assets.delisted] = 0.0
    return weights


def _grow_caps(growth: Matrix, dates: Dates, prices: Panel) -> None:
    """In place. A cap counts on the first date from its own on, and is carried by returns until the next."""
    if prices.market_caps is None:
        growth[:] = 0.0
        return
    ends = np.r_[0, np.searchsorted(prices.dates, dates, side="right")]
    for row in range(len(growth)):
        growth[row] *= growth[row - 1] if row else 0.0
        for given in prices.market_caps[ends[row] : ends[row + 1]]:
            np.copyto(growth[row], given, where=~np.isnan(given))


def _grow_snapshots(growth: Matrix, snapshots: pd.DataFrame, edges: list[int], column_of: Mapping[str, int]) -> None:
    """In place, from the first snapshot on."""
    columns, given = snapshots["ticker"].map(column_of).to_numpy(dtype=int), snapshots["weight"].to_numpy(dtype=float)
    by_date = sorted(snapshots.groupby("date").indices.items())
    for (_, rows), begin, end in zip(by_date, edges, [*edges[1:], len(growth)], strict=False):
        if begin < end:
            growth[begin] = 0.0
            growth[begin, columns[rows]] = given[rows]
            np.cumprod(growth[begin:end], axis=0, out=growth[begin:end])


def _total(weights: Vector) -> float:
    return float(weights[weights != 0].sum())


def _keep_halted_leavers(weights: Matrix, members: Mask, assets: Assets, halted: Mask) -> None:
    """A member that leaves while halted keeps its share until a fund could sell it."""
    stuck = np.zeros(weights.shape[1], dtype=bool)
    leaves = members[:-1] & ~members[1:] & halted[:-1]
    for row in range(1, len(weights)) if leaves.any() else ():
        stuck = (stuck | leaves[row - 1]) & halted[row] & ~members[row] & (weights[row - 1] > 0)
        if stuck.any():
            grown = weights[row - 1] * (1 + assets.returns[row])
            others_before, others_now = _total(grown * ~stuck), _total(weights[row])
            weights[row, stuck] = grown[stuck] * (others_now / others_before if others_before and others_now else 1.0)


def weighted_returns(weights: Matrix, assets: Assets) -> Vector:
    """The return of holding each row's weights over the next row, without unpriced members; NaN if there are none."""
    earned, held = np.zeros((2, len(weights) - 1))
    for column in np.flatnonzero(weights.any(axis=0)):
        own = weights[:-1, column] * assets.alive[:-1, column]
        earned += own * assets.returns[1:, column]
        held += own
    built = np.r_[np.nan, np.divide(earned, held, out=np.full_like(held, np.nan), where=held > 0)]

    # As in a fund, a delisting that comes after a member was cashed is charged on the amount cashed.
    for column in sorted(np.flatnonzero(assets.delisted < len(built)), key=lambda column: assets.delisted[column]):
        row = assets.delisted[column]
        counted = np.flatnonzero(weights[:row, column] * assets.alive[:row, column])
        if len(counted) and (final := assets.late_return(int(column), counted[-1] + 1)):
            last = counted[-1]
            built[row] += final * weights[last, column] / held[last] / np.nanprod(1 + built[last + 1 : row])
    return built

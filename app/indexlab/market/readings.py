"""A signal on one date: the user's or a built-in one, with stand-ins and z-scores."""

from typing import NamedTuple

import numpy as np

from indexlab.arrays import Indices, Mask, Vector
from indexlab.market.market import MOST_MISSING, UNCLASSIFIED, Market
from indexlab.market.signals import BUILT_IN

LEAST_COVERAGE = 0.8  # of the members; less draws a warning
_CLIPPED_AT = 3
_LEAST_DATES = 10  # for a deviation or a beta


class Reading(NamedTuple):
    own: Vector  # NaN where an asset has no value
    filled: Vector  # with its sector's mean there, else the members'; still NaN if no member has a value


def _month(market: Market) -> int:
    return max(round(market.periods_per_year / 12), 1)


def least_window(market: Market, name: str) -> int:
    """The dates that a signal needs."""
    month = _month(market)
    return {"momentum": month + 1, "reversal": month, "low_volatility": _LEAST_DATES, "beta": _LEAST_DATES}.get(name, 0)


def read_signal(market: Market, name: str, rows: Indices, members: Mask, columns: Indices) -> Reading:
    """For these columns, on the last of a window's rows."""
    every = np.union1d(columns, np.flatnonzero(members))
    own = _built_in(market, name, rows, every) if name in BUILT_IN else market.signals[name][rows[-1], every]
    filled, missing = own.copy(), np.isnan(own)
    if missing.any() and (known := members[every] & ~missing).any():
        filled[missing], sectors = own[known].mean(), np.array(market.sectors, dtype=object)[every]
        for sector in set(sectors[missing]) & set(sectors[known]) - {UNCLASSIFIED}:
            filled[missing & (sectors == sector)] = own[known & (sectors == sector)].mean()
    wanted = np.searchsorted(every, columns)
    return Reading(own[wanted], filled[wanted])


def _built_in(market: Market, name: str, rows: Indices, columns: Indices) -> Vector:
    """An asset with too little history has none: stand-ins for its returns would make it look calm."""
    if name == "size":
        weights = market.index_weights(int(rows[-1]))
        sizes = np.zeros(len(columns)) if weights is None else weights[columns]
        return np.log(np.where(sizes > 0, sizes, np.nan))
    cells, month = np.ix_(rows, columns), _month(market)
    returns, index = market.returns[cells], market.benchmark[rows] - market.benchmark[rows].mean()
    match name:
        case "momentum":
            values = (1 + returns[:-month]).prod(axis=0) - 1
        case "reversal":
            values = 1 - (1 + returns[-month:]).prod(axis=0)
        case "low_volatility":
            values = -returns.std(axis=0, ddof=1) * np.sqrt(market.periods_per_year)
        case _:
            values = index @ returns / (index @ index or np.nan)
    is_known = (market.priced[cells] & market.listed[cells])[-month if name == "reversal" else 0 :]
    return np.where(is_known.mean(axis=0) >= 1 - MOST_MISSING - 1e-9, values, np.nan)


def standardised(values: Vector) -> Vector:
    """With mean 0 and deviation 1 over the values that there are; 0 for the others, and for all if they are equal."""
    known = values[np.isfinite(values)]
    if not len(known) or known.std() <= 1e-12 * np.abs(known).max():
        return np.zeros(len(values))
    return np.nan_to_num((values - known.mean()) / known.std())


def z_scores(values: Vector, groups: np.ndarray | None = None) -> Vector:
    """Standardised within each group, and clipped so that no outlier takes the whole bet."""
    scores = np.zeros(len(values))
    for inside in [slice(None)] if groups is None else [groups == each for each in set(groups)]:
        scores[inside] = standardised(values[inside])
    return np.clip(scores, -_CLIPPED_AT, _CLIPPED_AT)

"""One series as it is stored, and how a new download joins it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Dates, Mask, Vector

NO_CHANGE = 1e-5  # a smaller difference in a return is the vendor's rounding
NO_CHANGE_OF_RATE = 1e-10  # a day's interest is itself hardly more than that


@dataclass(frozen=True, eq=False)
class Series:
    """Ascending dates. NaN marks what is not known, such as the return of a first price."""

    dates: Dates
    levels: Vector
    returns: Vector
    market_caps: Vector

    @classmethod
    def of_levels(cls, dates: Dates, levels: Vector, market_caps: Vector) -> Self:
        return cls(dates, levels, np.concatenate([[np.nan], levels[1:] / levels[:-1] - 1]), market_caps)

    def __getitem__(self, rows: Mask | slice) -> Self:
        return type(self)(self.dates[rows], self.levels[rows], self.returns[rows], self.market_caps[rows])


@dataclass(frozen=True)
class Joined:
    series: Series
    added: Mask
    changed: Mask  # stored rows that differ in anything
    restated: Mask  # stored returns that differ
    unlinked: Mask  # prices that neither side ties to the price before them


def join(old: Series, new: Series, from_levels: bool, link: bool, rounding: float = NO_CHANGE) -> Joined:
    """Merge by returns, since vendors rescale every adjusted price after a dividend or split.

    A return computed from levels spans the time since its own side's previous date. Where the other side
    has dates inside that span, the returns there are made to compound to it. Only with `link` is a ratio
    ever taken between the two sides' levels.
    """
    dates = np.union1d(old.dates, new.dates)
    at_old, at_new = np.searchsorted(dates, old.dates), np.searchsorted(dates, new.dates)

    def laid(values: Vector, at: np.ndarray) -> Vector:
        full = np.full(len(dates), np.nan)
        full[at] = values
        return full

    def latest(before: Vector, after: Vector, tolerance: float) -> tuple[Vector, Mask]:
        before, after = laid(before, at_old), laid(after, at_new)
        differs = ~np.isnan(after) & ~(np.abs(after - before) <= tolerance * np.abs(before))
        return np.where(differs, after, before), differs

    levels, repriced = latest(old.levels, new.levels, 1e-12)
    caps, resized = latest(old.market_caps, new.market_caps, NO_CHANGE)
    stored, is_stored = laid(old.returns, at_old), np.isin(np.arange(len(dates)), at_old)
    returns = np.full(len(dates), np.nan)
    for side, at in ((old, at_old), (new, at_new)):
        direct = ~np.isnan(side.returns) & (np.diff(at, prepend=at[0] - 1) == 1 if from_levels else True)
        returns[at[direct]] = side.returns[direct]

    unlinked = np.zeros(len(dates), dtype=bool)
    if from_levels:
        spans = sorted(
            (at[k] + 1, at[k + 1] + 1, side is new, side.returns[k + 1])
            for side, at in ((new, at_new), (old, at_old))
            for k in np.flatnonzero((np.diff(at) > 1) & ~np.isnan(side.returns[1:]))
        )
        # Where the sides' dates interleave, a span with one unknown return settles its neighbour's, either way.
        for begin, end, _, total in (*spans, *spans[::-1]):
            if np.isnan(returns[begin:end]).sum() == 1:
                _compound_to(returns[begin:end], total, overrule=False)
        for begin, end, is_newer, total in spans:
            _compound_to(returns[begin:end], total, overrule=is_newer)
        last = at_new[-1]
        if is_stored[last] and repriced[last]:
            if len(at_new) == 1:  # one price alone could be a correction or a rescaling
                unlinked[last] = True
                if link:
                    returns[last : last + 2] = np.nan
            elif not repriced[at_new[-2]] and last + 1 < len(dates):
                # The download ends on a corrected price, which the next stored return also rested on.
                returns[last + 1] = (1 + stored[last]) * (1 + stored[last + 1]) / (1 + returns[last]) - 1
        is_new = np.isin(np.arange(len(dates)), at_new)
        unlinked[1:] |= np.isnan(returns[1:]) & ((is_new & ~is_stored)[1:] | ~is_stored[:-1])
        if link:
            loose = np.flatnonzero(np.isnan(returns[1:]) & (is_new[1:] | is_new[:-1])) + 1
            returns[loose] = levels[loose] / levels[loose - 1] - 1
            unlinked &= np.isnan(returns)
            unlinked[0] = False

    restated = np.abs(returns - stored) >= rounding
    filled = np.isnan(stored) & ~np.isnan(returns)
    returns = np.where(restated | filled, returns, stored)
    changed = is_stored & (restated | filled | repriced | resized)
    return Joined(Series(dates, levels, returns, caps), ~is_stored, changed, restated, unlinked)


def _compound_to(returns: Vector, total: float, overrule: bool) -> None:
    """Set the last unknown return (or, to overrule, the last one) so that they all compound to `total`."""
    unknown = np.flatnonzero(np.isnan(returns))
    if len(unknown) or overrule:
        at = unknown[-1] if len(unknown) else len(returns) - 1
        returns[at] = 0.0
        returns[at] = (1 + total) / np.nanprod(1 + returns) - 1

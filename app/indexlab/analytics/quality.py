"""Finding what is wrong with market data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Vector
from indexlab.errors import listing
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.market.spacing import periods_per_year

_STALE_RUN = 5  # unchanged prices in a row
_JUMP_UP, _JUMP_DOWN = 1.45, 0.55
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_COARSE_JUMP = {26: 3, 12: 4, 4: 6, 1: 15}  # by dates a year: a price seldom moves by such a factor


class Finding(NamedTuple):
    kind: str
    index_name: str | None
    ticker: str | None
    first_date: object
    last_date: object
    message: str


def stray_dates(dates: Dates, counts: Vector) -> tuple[Mask, list[Finding]]:
    """Dates with under half as many prices as their neighbours have."""
    usual = pd.Series(counts).rolling(11, center=True, min_periods=1).median().to_numpy()
    stray = 2 * counts < usual
    advice = "A holiday is skipped; on an index date the others earn zero and catch up, and a last date is waited for."
    return stray, [
        Finding(
            "stray_date", None, None, day, day, f"{day} has {count:.0f} prices where {normal:.0f} are usual. {advice}"
        )
        for day, count, normal in zip(dates[stray], counts[stray], usual[stray], strict=True)
    ]


def stretches(flags: Mask) -> tuple[np.ndarray, np.ndarray]:
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def _jump_cause(growth: float) -> str | None:
    ratio = max(growth, 1 / max(growth, 1e-12))
    if ratio > 60:
        return "like a change of unit, such as pence for pounds"
    near = _SPLITS[np.abs(ratio / _SPLITS - 1) < np.where(_SPLITS > 1.5, 0.04, 0.03)]
    if len(near):
        split = f"{near[0]:g}-for-1" if growth < 1 else f"1-for-{near[0]:g}"
        return f"like an unadjusted {split} split, unless it was news"
    return (
        None if _JUMP_DOWN < growth < _JUMP_UP else "like a bad adjustment for a split or spin-off, unless it was news"
    )


def is_leap(returns: Vector, frequency: int) -> Mask:
    if frequency not in _COARSE_JUMP:
        return np.abs(returns) > 0.3
    return (1 + returns > _COARSE_JUMP[frequency]) | (1 + returns < 1 / _COARSE_JUMP[frequency])


def asset_findings(prices: Panel, trading_dates: Dates) -> Iterator[Finding]:
    """Gaps, stale prices, jumps and unknown returns. `trading_dates` are those on which most assets are priced."""
    frequencies: dict[bytes, int] = {}  # most assets have the same dates
    for column, ticker in enumerate(prices.names):
        seen = prices.observed[:, column]
        dates, returns = prices.dates[seen], prices.returns[seen, column]
        if len(dates) < 2:
            continue
        if (key := np.packbits(seen).tobytes()) not in frequencies:
            frequencies[key] = periods_per_year(dates)
        frequency = frequencies[key]
        expected = trading_dates[np.searchsorted(trading_dates, dates[0]) : np.searchsorted(trading_dates, dates[-1])]
        missing = dates[np.searchsorted(dates, expected)] != expected
        if missing.any() and frequency >= periods_per_year(expected):
            begins, ends = stretches(missing)
            message = (
                f"{ticker} lacks {missing.sum()} date(s) in {len(begins)} gap(s); "
                f"the longest has {(ends - begins).max()}, from "
                f"{expected[begins[np.argmax(ends - begins)]]}. "
                "In a gap it cannot be traded, and earns zero until its next price."
            )
            yield Finding("gap", None, ticker, expected[begins[0]], expected[ends[-1] - 1], message)
        begins, ends = stretches(returns == 0)
        if (long := ends - begins >= _STALE_RUN).any():
            message = (
                f"{ticker} has an unchanged price for up to {(ends - begins).max()} dates, from "
                f"{dates[begins[np.argmax(ends - begins)]]}. That makes it look riskless; check the source."
            )
            yield Finding("stale_price", None, ticker, dates[begins[long][0]], dates[ends[long][-1] - 1], message)
        for row in np.flatnonzero(is_leap(returns, frequency)):
            silence = (dates[row] - dates[max(int(row) - 1, 0)]).astype(int)
            new_history = silence > max(LONGEST_SILENCE_DAYS, 400 / frequency)
            if not new_history and (cause := _jump_cause(1 + returns[row])):
                message = (
                    f"{ticker} moves {returns[row]:+.0%} on {dates[row]}, {cause}. "
                    "If it is wrong, import the right prices."
                )
                yield Finding("jump", None, ticker, dates[row], dates[row], message)
        for day in dates[1:][np.isnan(returns[1:])]:
            message = (
                f"{ticker} has no return on {day}, where two downloads meet; it counts as zero. "
                "Import a file that spans it."
            )
            yield Finding("unknown_return", None, ticker, day, day, message)


def index_findings(market: Market) -> Iterator[Finding]:
    """Members with no prices or no weight, a year at a time."""
    members = market.members.get(market.index)
    if members is None:
        return
    counts = (market.alive & members).sum(axis=1)
    last = market.last_complete(None)
    rows = np.flatnonzero(2 * counts[: last + 1] > counts.max())
    years = market.dates[rows].astype("datetime64[Y]")
    for year in np.unique(years):
        row, end = rows[years == year][[0, -1]]
        live = members[row] & (market.delisted > row)
        if (unpriced := live & ~market.alive[row]).any():
            message = (
                f"{unpriced.sum()} of {live.sum()} members of {market.index} have no prices on {market.dates[row]} "
                f"({listing(market.labels[unpriced], 4)}). "
                "If the others are the survivors, excess returns are overstated."
            )
            yield Finding("unpriced_members", market.index, None, market.dates[row], market.dates[end], message)
        if (
            market.weights is not None
            and market.weights[row].any()
            and (bare := live & market.alive[row] & (market.weights[row] == 0)).any()
        ):
            message = (
                f"{bare.sum()} priced members of {market.index} have no weight on {market.dates[row]} "
                f"({listing(market.labels[bare], 4)}). Import a newer snapshot, or their market caps."
            )
            yield Finding("unweighted_members", market.index, None, market.dates[row], market.dates[end], message)


def dividend_gap(benchmark: Vector, reference: Vector, frequency: int) -> float | None:
    """The yearly return by which a series trails a near twin, if that is about a dividend yield and beyond chance."""
    both = np.isfinite(benchmark) & np.isfinite(reference)
    if both.sum() < frequency or not benchmark[both].std() or not reference[both].std():
        return None
    gap = reference[both] - benchmark[both]
    yearly, steady = float(gap.mean() * frequency), gap.mean() * np.sqrt(len(gap)) > 3 * gap.std()
    return (
        yearly
        if 0.008 < yearly < 0.06 and steady and np.corrcoef(benchmark[both], reference[both])[0, 1] > 0.995
        else None
    )

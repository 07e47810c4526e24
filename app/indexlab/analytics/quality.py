"""Finding what is wrong with market data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Vector
from indexlab.errors import listing
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.market.spacing import periods_per_year

_STALE_RUN = 5  # unchanged prices in a row
_LEAP = 0.3  # a daily or weekly return that is worth a look
_COARSE_LEAP = {26: 3, 12: 4, 4: 6, 1: 15}  # by dates a year: a price seldom moves by such a factor
_JUMP_UP = 1.45
_JUMP_DOWN = 0.55
_CHANGE_OF_UNIT = 60  # a factor beyond any split
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_SPLIT_TOLERANCES = np.where(_SPLITS > 1.5, 0.04, 0.03)


class Finding(NamedTuple):
    """A row of data_findings."""

    kind: str
    index_name: str | None
    ticker: str | None
    first_date: object
    last_date: object
    message: str


@dataclass(frozen=True)
class Stretches:
    """The runs of consecutive rows on which something holds."""

    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def where(cls, flags: Mask) -> Self:
        padded = np.concatenate([[False], flags, [False]])
        edges = np.flatnonzero(padded[1:] != padded[:-1])
        return cls(starts=edges[::2], lengths=edges[1::2] - edges[::2])

    @property
    def longest(self) -> int:
        return int(self.lengths.max())

    @property
    def start_of_longest(self) -> int:
        return int(self.starts[np.argmax(self.lengths)])


def stray_dates(dates: Dates, counts: Vector) -> tuple[Mask, list[Finding]]:
    """The dates with under half as many prices as their neighbours have, and a finding for each."""
    usual = pd.Series(counts).rolling(11, center=True, min_periods=1).median().to_numpy()
    is_stray = 2 * counts < usual
    findings = []
    for row in np.flatnonzero(is_stray):
        message = (
            f"{dates[row]} has {counts[row]:.0f} prices where {usual[row]:.0f} are usual. A holiday is skipped; "
            "on an index date the others earn zero and catch up, and a last date is waited for."
        )
        findings.append(Finding("stray_date", None, None, dates[row], dates[row], message))
    return is_stray, findings


def is_leap(returns: Vector, frequency: int) -> Mask:
    """Which returns are too large to pass unseen, in a series with so many dates a year."""
    if frequency not in _COARSE_LEAP:
        return np.abs(returns) > _LEAP
    factor = _COARSE_LEAP[frequency]
    growth = 1 + returns
    return (growth > factor) | (growth < 1 / factor)


def asset_findings(prices: Panel, trading_dates: Dates) -> Iterator[Finding]:
    """Gaps, stale prices, jumps and unknown returns. `trading_dates` are those on which most assets are priced."""
    frequencies: dict[bytes, int] = {}  # by calendar, since most assets have the same
    for column, ticker in enumerate(prices.names):
        is_observed = prices.observed[:, column]
        dates = prices.dates[is_observed]
        returns = prices.returns[is_observed, column]
        if len(dates) < 2:
            continue
        calendar = np.packbits(is_observed).tobytes()
        if calendar not in frequencies:
            frequencies[calendar] = periods_per_year(dates)
        frequency = frequencies[calendar]

        yield from _gaps(ticker, dates, frequency, trading_dates)
        yield from _stale_prices(ticker, dates, returns)
        yield from _jumps(ticker, dates, returns, frequency)
        yield from _unknown_returns(ticker, dates, returns)


def _gaps(ticker: str, dates: Dates, frequency: int, trading_dates: Dates) -> Iterator[Finding]:
    first, last = np.searchsorted(trading_dates, dates[[0, -1]])
    expected = trading_dates[first:last]
    is_missing = dates[np.searchsorted(dates, expected)] != expected
    # A weekly series among daily ones lacks nothing.
    if not is_missing.any() or frequency < periods_per_year(expected):
        return
    gaps = Stretches.where(is_missing)
    missing = expected[is_missing]
    message = (
        f"{ticker} lacks {len(missing)} date(s) in {len(gaps.starts)} gap(s); "
        f"the longest has {gaps.longest}, from {expected[gaps.start_of_longest]}. "
        "In a gap it cannot be traded, and earns zero until its next price."
    )
    yield Finding("gap", None, ticker, missing[0], missing[-1], message)


def _stale_prices(ticker: str, dates: Dates, returns: Vector) -> Iterator[Finding]:
    unchanged = Stretches.where(returns == 0)
    is_long = unchanged.lengths >= _STALE_RUN
    if not is_long.any():
        return
    first_rows = unchanged.starts[is_long]
    last_rows = first_rows + unchanged.lengths[is_long] - 1
    message = (
        f"{ticker} has an unchanged price for up to {unchanged.longest} dates, from "
        f"{dates[unchanged.start_of_longest]}. That makes it look riskless; check the source."
    )
    yield Finding("stale_price", None, ticker, dates[first_rows[0]], dates[last_rows[-1]], message)


def _jumps(ticker: str, dates: Dates, returns: Vector, frequency: int) -> Iterator[Finding]:
    longest_silence_days = max(LONGEST_SILENCE_DAYS, 400 / frequency)
    for row in np.flatnonzero(is_leap(returns, frequency)).tolist():
        silence_days = (dates[row] - dates[max(row - 1, 0)]).astype(int)
        if silence_days > longest_silence_days:  # a new history begins here
            continue
        cause = _likely_cause(1 + returns[row])
        if cause:
            message = (
                f"{ticker} moves {returns[row]:+.0%} on {dates[row]}, {cause}. If it is wrong, import the right prices."
            )
            yield Finding("jump", None, ticker, dates[row], dates[row], message)


def _likely_cause(growth: float) -> str | None:
    """The fault that would make a price move by this factor, or None if the market does so often enough."""
    ratio = max(growth, 1 / max(growth, 1e-12))
    if ratio > _CHANGE_OF_UNIT:
        return "like a change of unit, such as pence for pounds"
    near = _SPLITS[np.abs(ratio / _SPLITS - 1) < _SPLIT_TOLERANCES]
    if len(near):
        split = f"{near[0]:g}-for-1" if growth < 1 else f"1-for-{near[0]:g}"
        return f"like an unadjusted {split} split, unless it was news"
    if _JUMP_DOWN < growth < _JUMP_UP:
        return None
    return "like a bad adjustment for a split or spin-off, unless it was news"


def _unknown_returns(ticker: str, dates: Dates, returns: Vector) -> Iterator[Finding]:
    for day in dates[1:][np.isnan(returns[1:])]:
        message = (
            f"{ticker} has no return on {day}, where two downloads meet; it counts as zero. "
            "Import a file that spans it."
        )
        yield Finding("unknown_return", None, ticker, day, day, message)


def index_findings(market: Market) -> Iterator[Finding]:
    """Members with no prices or no weight, as of the first date of each year."""
    members = market.members.get(market.index)
    if members is None:
        return
    priced_counts = (market.alive & members).sum(axis=1)
    last = market.last_complete(None)
    rows = np.flatnonzero(2 * priced_counts[: last + 1] > priced_counts.max())
    years = market.dates[rows].astype("datetime64[Y]")
    for year in np.unique(years):
        row, last_row = rows[years == year][[0, -1]]
        day = market.dates[row]
        last_day = market.dates[last_row]
        is_member = members[row] & (market.delisted > row)

        is_unpriced = is_member & ~market.alive[row]
        if is_unpriced.any():
            message = (
                f"{is_unpriced.sum()} of {is_member.sum()} members of {market.index} have no prices on {day} "
                f"({listing(market.labels[is_unpriced], 4)}). "
                "If the others are the survivors, excess returns are overstated."
            )
            yield Finding("unpriced_members", market.index, None, day, last_day, message)

        if market.weights is None or not market.weights[row].any():
            continue
        is_unweighted = is_member & market.alive[row] & (market.weights[row] == 0)
        if is_unweighted.any():
            message = (
                f"{is_unweighted.sum()} priced members of {market.index} have no weight on {day} "
                f"({listing(market.labels[is_unweighted], 4)}). Import a newer snapshot, or their market caps."
            )
            yield Finding("unweighted_members", market.index, None, day, last_day, message)


def dividend_gap(benchmark: Vector, reference: Vector, frequency: int) -> float | None:
    """The annualised return by which a series trails a near twin, if that is like a dividend yield and no chance."""
    is_known = np.isfinite(benchmark) & np.isfinite(reference)
    benchmark = benchmark[is_known]
    reference = reference[is_known]
    if len(benchmark) < frequency or not benchmark.std() or not reference.std():
        return None
    gap = reference - benchmark
    annual_gap = float(gap.mean() * frequency)
    is_like_a_yield = 0.008 < annual_gap < 0.06
    is_steady = gap.mean() * np.sqrt(len(gap)) > 3 * gap.std()
    is_twin = np.corrcoef(benchmark, reference)[0, 1] > 0.995
    return annual_gap if is_like_a_yield and is_steady and is_twin else None

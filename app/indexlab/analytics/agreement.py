"""Where an index and its assets disagree, though each looks sound alone."""

from collections.abc import Iterator

import numpy as np

from indexlab.analytics.quality import Finding, is_leap, stretches
from indexlab.arrays import Dates, Vector
from indexlab.errors import listing
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.factors import align_factors
from indexlab.market.history import NO_CHANGE
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.panel import Panel
from indexlab.market.spacing import DAILY, periods_per_year

_LEAST_DATES = 30
_LATELY = 60  # index dates
_LEAP, _LEAP_IN_DEVIATIONS = 0.05, 15


def disagreements(market: Market, priced: Dates, from_levels: bool, factors: Panel | None) -> Iterator[Finding]:
    """`priced` are the dates on which most assets have a price. An index `from_levels` spans its own gaps."""
    dates = market.dates
    if len(priced) < 2 or len(dates) < 2:
        return
    if min(market.periods_per_year, periods_per_year(priced)) >= DAILY:
        since = dates[market.changes[-1].row if market.changes else 0]
        yield from _calendars(market.index, dates[dates >= since], priced, from_levels)
    yield from _factors(market, factors)
    yield from _stopped(market)
    yield from _twins(market)
    yield from _returns(market)


def _calendars(index: str, dates: Dates, priced: Dates, from_levels: bool) -> Iterator[Finding]:
    begin, end = max(dates[0], priced[0]), min(dates[-1], priced[-1])
    spanned = "Its next return spans them, yet counts as one date's in yearly figures."
    lost = (
        "The assets are compounded over them; "
        "unless its next return spans them too, excess return and tracking error are false."
    )
    for kind, own, other, what, effect in (
        ("index_gap", priced, dates, f"the assets are priced and {index} is not", spanned if from_levels else lost),
        (
            "price_hole",
            dates,
            priced,
            f"{index} is priced and its assets are not",
            "They earn zero and catch up, and trades wait.",
        ),
    ):
        span = own[(own >= begin) & (own <= end)]
        if (missing := ~np.isin(span, other)).any():
            starts, ends = stretches(missing)
            longest = int(np.argmax(ends - starts))
            stretch = f"the longest stretch has {ends[longest] - starts[longest]}, from {span[starts[longest]]}"
            message = f"On {missing.sum()} date(s) {what}; {stretch}. {effect} Import those dates."
            yield Finding(kind, index, None, span[missing][0], span[missing][-1], message)


def _stopped(market: Market) -> Iterator[Finding]:
    if (last := market.last_complete(None)) < 1:
        return
    members = market.members.get(market.index)
    running = market.priced[max(last - _LATELY, 0) : last].any(axis=0) & (market.delisted > last)
    if (stopped := running & ~market.priced[last] & (True if members is None else members[last])).any():
        message = (
            f"{stopped.sum()} asset(s) of {market.index} have no price on {market.dates[last]} and no delisting "
            f"({listing(market.labels[stopped], 5)}). They are frozen, and cash after {LONGEST_SILENCE_DAYS} days; "
            "import their prices, or their delisting."
        )
        yield Finding("stopped_prices", market.index, None, market.dates[last], market.dates[last], message)


def _twins(market: Market) -> Iterator[Finding]:
    """Assets that go by another name than the index, and have its very returns."""
    rows = np.flatnonzero(np.isfinite(market.benchmark))[-_LATELY:]
    if len(rows) >= _LEAST_DATES and len(market.tickers) > 1 and market.benchmark[rows].std() > 100 * NO_CHANGE:
        same = np.median(np.abs(market.returns[rows] - market.benchmark[rows, None]), axis=0) < NO_CHANGE
        for ticker in market.labels[same & market.universe(None)[rows[-1]]]:
            message = (
                f"{ticker} has the very returns of {market.index}, so a tracker buys only that. If it is the index "
                "itself, name the other assets in `universe`, or put it under `exclude`."
            )
            yield Finding("index_as_asset", market.index, ticker, market.dates[0], market.dates[-1], message)


def _correlation(left: Vector, right: Vector) -> float:
    known = np.isfinite(left) & np.isfinite(right)
    if known.sum() < _LEAST_DATES or not left[known].std() or not right[known].std():
        return np.nan
    return float(np.corrcoef(left[known], right[known])[0, 1])


def _shifted(market: Market, other: Vector, what: str, spoiled: str) -> str | None:
    index = market.benchmark
    together = _correlation(index, other)
    for side, shifted in (
        ("later", _correlation(index[:-1], other[1:])),
        ("earlier", _correlation(index[1:], other[:-1])),
    ):
        if shifted > max(together + 0.1, 0.4):
            return (
                f"{market.index} follows {what} of one date {side} (correlation {shifted:.2f}) better than those of "
                f"its own ({together:.2f}), so {spoiled} are false. "
                "Date each row by its close: weekly bars are often labelled by their Monday."
            )
    return None


def _factors(market: Market, factors: Panel | None) -> Iterator[Finding]:
    for name, series in align_factors(factors, market.dates)[0].items() if factors else ():
        if name != RISK_FREE and (message := _shifted(market, series, f"the returns of {name}", "betas and alphas")):
            yield Finding("misaligned_factors", market.index, None, market.dates[0], market.dates[-1], message)
            return


def _returns(market: Market) -> Iterator[Finding]:
    """Against the mean return of the members that are priced on both the date and the one before."""
    counted = market.universe(None) & market.listed & market.priced
    counted[1:] &= market.priced[:-1]
    with np.errstate(all="ignore"):
        assets = market.returns.sum(axis=1, where=counted) / counted.sum(axis=1)
    index, dates = market.benchmark, market.dates
    if message := _shifted(market, assets, "its assets' returns", "tracking errors"):
        yield Finding("misaligned", market.index, None, dates[0], dates[-1], message)
    else:
        apart, leaps = np.abs(index - assets), is_leap(index, market.periods_per_year)
        if np.isfinite(_correlation(index, assets)) and market.periods_per_year >= 52:
            leaps = apart > max(_LEAP, _LEAP_IN_DEVIATIONS * float(np.nanmedian(apart)) / 0.6745)
        for row in np.flatnonzero(leaps & ~(apart < _LEAP))[:20]:
            message = (
                f"{market.index} moves {index[row]:+.1%} on {dates[row]}, and its assets {assets[row]:+.1%}. "
                "If it is wrong, import the right level."
            )
            yield Finding("index_jump", market.index, None, dates[row], dates[row], message)

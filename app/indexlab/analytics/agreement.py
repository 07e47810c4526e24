"""Where an index and its assets disagree, though each looks sound alone."""

from collections.abc import Iterator

import numpy as np

from indexlab.analytics.metrics import NORMAL_MAD
from indexlab.analytics.quality import Finding, Stretches, is_leap
from indexlab.arrays import Dates, Vector
from indexlab.errors import listing
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.factors import align_factors
from indexlab.market.history import NO_CHANGE
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.panel import Panel
from indexlab.market.spacing import DAILY, periods_per_year

_LEAST_DATES = 30
_RECENT_DATES = 60
_WEEKLY = 52
_LEAP = 0.05  # between the index's return and its assets'
_LEAP_IN_VOLATILITIES = 15
_MOST_JUMPS = 20


def disagreements(market: Market, priced: Dates, from_levels: bool, factors: Panel | None) -> Iterator[Finding]:
    """`priced` are the dates on which most assets have a price. An index `from_levels` spans its own gaps."""
    if len(priced) < 2 or len(market.dates) < 2:
        return
    if min(market.periods_per_year, periods_per_year(priced)) >= DAILY:
        yield from _calendars(market, priced, from_levels)
    yield from _misaligned_factors(market, factors)
    yield from _stopped_prices(market)
    yield from _index_as_asset(market)
    yield from _unlike_returns(market)


def _calendars(market: Market, priced: Dates, from_levels: bool) -> Iterator[Finding]:
    """The dates that only the index has, or only its assets, while both are daily."""
    index = market.index
    daily_since = market.changes[-1].row if market.changes else 0
    index_dates = market.dates[daily_since:]
    first = max(index_dates[0], priced[0])
    last = min(index_dates[-1], priced[-1])

    def lacking(kind: str, dates: Dates, *, among: Dates, what: str, effect: str) -> Iterator[Finding]:
        dates = dates[(dates >= first) & (dates <= last)]
        is_missing = ~np.isin(dates, among)
        if is_missing.any():
            gaps = Stretches.where(is_missing)
            missing = dates[is_missing]
            message = (
                f"On {len(missing)} date(s) {what}; the longest stretch has {gaps.longest}, "
                f"from {dates[gaps.start_of_longest]}. {effect} Import those dates."
            )
            yield Finding(kind, index, None, missing[0], missing[-1], message)

    if from_levels:
        effect = "Its next return spans them, yet counts as one date's in yearly figures."
    else:
        effect = (
            "The assets are compounded over them; "
            "unless its next return spans them too, excess return and tracking error are false."
        )
    yield from lacking(
        "index_gap",
        priced,
        among=index_dates,
        what=f"the assets are priced and {index} is not",
        effect=effect,
    )
    yield from lacking(
        "price_hole",
        index_dates,
        among=priced,
        what=f"{index} is priced and its assets are not",
        effect="They earn zero and catch up, and trades wait.",
    )


def _stopped_prices(market: Market) -> Iterator[Finding]:
    last = market.last_complete(None)
    if last < 1:
        return
    was_priced = market.priced[max(last - _RECENT_DATES, 0) : last].any(axis=0)
    has_stopped = was_priced & ~market.priced[last] & (market.delisted > last)
    members = market.members.get(market.index)
    if members is not None:
        has_stopped &= members[last]
    if has_stopped.any():
        day = market.dates[last]
        message = (
            f"{has_stopped.sum()} asset(s) of {market.index} have no price on {day} and no delisting "
            f"({listing(market.labels[has_stopped], 5)}). They are frozen, and cash after {LONGEST_SILENCE_DAYS} days; "
            "import their prices, or their delisting."
        )
        yield Finding("stopped_prices", market.index, None, day, day, message)


def _index_as_asset(market: Market) -> Iterator[Finding]:
    """Assets that go by another name than the index, and have its very returns."""
    rows = np.flatnonzero(np.isfinite(market.benchmark))[-_RECENT_DATES:]
    if len(rows) < _LEAST_DATES or len(market.tickers) < 2 or market.benchmark[rows].std() <= 100 * NO_CHANGE:
        return
    differences = np.abs(market.returns[rows] - market.benchmark[rows, None])
    is_twin = np.median(differences, axis=0) < NO_CHANGE
    may_be_held = market.universe(None)[rows[-1]]
    for ticker in market.labels[is_twin & may_be_held]:
        message = (
            f"{ticker} has the very returns of {market.index}, so a tracker buys only that. If it is the index "
            "itself, name the other assets in `universe`, or put it under `exclude`."
        )
        yield Finding("index_as_asset", market.index, ticker, market.dates[0], market.dates[-1], message)


def _correlation(left: Vector, right: Vector) -> float:
    is_known = np.isfinite(left) & np.isfinite(right)
    left = left[is_known]
    right = right[is_known]
    if len(left) < _LEAST_DATES or not left.std() or not right.std():
        return np.nan
    return float(np.corrcoef(left, right)[0, 1])


def _misalignment(market: Market, other: Vector, *, what: str, spoiled: str) -> str | None:
    """A message if the index follows the `other` returns better when they are moved by a date."""
    index = market.benchmark
    as_dated = _correlation(index, other)
    when_moved = {
        "later": _correlation(index[:-1], other[1:]),
        "earlier": _correlation(index[1:], other[:-1]),
    }
    for side, correlation in when_moved.items():
        if correlation > max(as_dated + 0.1, 0.4):
            return (
                f"{market.index} follows {what} of one date {side} (correlation {correlation:.2f}) better than those "
                f"of its own ({as_dated:.2f}), so {spoiled} are false. "
                "Date each row by its close: weekly bars are often labelled by their Monday."
            )
    return None


def _misaligned_factors(market: Market, factors: Panel | None) -> Iterator[Finding]:
    """At most one finding, since the factors usually come from one file."""
    if not factors:
        return
    for name, returns in align_factors(factors, market.dates)[0].items():
        if name == RISK_FREE:
            continue
        message = _misalignment(market, returns, what=f"the returns of {name}", spoiled="betas and alphas")
        if message:
            yield Finding("misaligned_factors", market.index, None, market.dates[0], market.dates[-1], message)
            return


def _unlike_returns(market: Market) -> Iterator[Finding]:
    """Set the index against the mean return of the members that are priced on both a date and the one before."""
    is_counted = market.universe(None) & market.listed & market.priced
    is_counted[1:] &= market.priced[:-1]
    with np.errstate(all="ignore"):
        asset_returns = market.returns.sum(axis=1, where=is_counted) / is_counted.sum(axis=1)

    message = _misalignment(market, asset_returns, what="its assets' returns", spoiled="tracking errors")
    if message:
        yield Finding("misaligned", market.index, None, market.dates[0], market.dates[-1], message)
    else:
        yield from _index_jumps(market, asset_returns)


def _index_jumps(market: Market, asset_returns: Vector) -> Iterator[Finding]:
    index_returns = market.benchmark
    distances = np.abs(index_returns - asset_returns)
    can_be_compared = np.isfinite(_correlation(index_returns, asset_returns))
    if can_be_compared and market.periods_per_year >= _WEEKLY:
        unusual_distance = _LEAP_IN_VOLATILITIES * float(np.nanmedian(distances)) / NORMAL_MAD
        is_jump = distances > max(_LEAP, unusual_distance)
    else:
        assets_agree = distances < _LEAP
        is_jump = is_leap(index_returns, market.periods_per_year) & ~assets_agree

    for row in np.flatnonzero(is_jump)[:_MOST_JUMPS]:
        day = market.dates[row]
        message = (
            f"{market.index} moves {index_returns[row]:+.1%} on {day}, and its assets {asset_returns[row]:+.1%}. "
            "If it is wrong, import the right level."
        )
        yield Finding("index_jump", market.index, None, day, day, message)

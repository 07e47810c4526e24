"""Which checks the data goes through. A door only describes its data, as a `Survey`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.analytics.agreement import disagreements
from indexlab.analytics.arrivals import signal_findings, volume_findings
from indexlab.analytics.quality import Finding, asset_findings, dividend_gap, index_findings, stray_dates
from indexlab.arrays import Dates, Vector, as_days
from indexlab.market.index_weights import weighted_returns
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.panel import Panel

_WEIGHT_SUM_TOLERANCE = 0.01


@dataclass(frozen=True)
class SurveyedIndex:
    market: Market
    has_series: bool  # False if its returns are built from its members'
    from_levels: bool


@dataclass(frozen=True)
class WeightSum:
    index: str
    day: date
    total: float


@dataclass(frozen=True)
class Unadjusted:
    """A series whose returns come from closes that may lack dividends."""

    name: str
    is_asset: bool  # or else an index
    first: date
    last: date
    source: str


@dataclass(frozen=True, kw_only=True)
class Survey:
    """All that the checks read. `prices` and `indices` are gone through once, so they may load piece by piece."""

    dates: Dates  # on which any asset has a price
    price_counts: Vector  # on those dates
    prices: Iterable[Panel]
    indices: Iterable[SurveyedIndex]
    factors: Panel | None
    weight_sums: Sequence[WeightSum]
    volume_dates: Dates
    signal_dates: Mapping[str, pd.Series]  # how many values became known on each date; NaT for undated ones
    signal_reach: Callable[[date], Mapping[str, float]]  # the share of a date's priced assets that have a value
    # Only an import remembers where its numbers came from.
    unadjusted: Sequence[Unadjusted] = ()
    overstated_rate: tuple[date, date] | None = None


@dataclass(frozen=True)
class _IndexSeries:
    """The little that is kept of an index, to set it against the others once their markets are gone."""

    name: str
    returns: pd.Series
    periods_per_year: int
    members_returns: pd.Series | None


def find_faults(survey: Survey) -> list[Finding]:
    """Everything that looks wrong with the data, whichever model may read it."""
    is_stray, found = stray_dates(survey.dates, survey.price_counts)
    trading_dates = survey.dates[~is_stray]
    for prices in survey.prices:
        found += asset_findings(prices, trading_dates)
    if survey.factors and len(trading_dates):
        found += _factor_lags(survey.factors, survey.dates, trading_dates)
    found += _overstated_rate(survey.overstated_rate)
    found += _weight_sums(survey.weight_sums)
    found += _unadjusted_assets(survey.unadjusted)
    found += _index_faults(survey, trading_dates)
    if len(trading_dates):
        found += volume_findings(survey.volume_dates, trading_dates)
        found += _signal_faults(survey, trading_dates)
    return found


def _factor_lags(factors: Panel, dates: Dates, trading_dates: Dates) -> Iterator[Finding]:
    for name in factors.names:
        own_dates = factors.only(name).dates
        if not len(own_dates):
            continue
        first = own_dates[0]
        last = own_dates[-1]
        # The first price has no return, so it needs no rate.
        if name == RISK_FREE and len(dates) > 1 and dates[1] < first:
            message = f"{name} begins on {first}, after the prices, and counts as zero before. Import a longer history."
            yield Finding("factor_lag", None, name, dates[0], first - 1, message)
        behind = np.count_nonzero(trading_dates > last)
        if behind:
            effect = "Risk models use the latest window that has it"
            if name == RISK_FREE:
                effect = "Its last value is carried on"
            message = f"{name} ends on {last}, {behind} date(s) before the prices. {effect}; import a newer file."
            yield Finding("factor_lag", None, name, last + 1, dates[-1], message)


def _overstated_rate(span: tuple[date, date] | None) -> Iterator[Finding]:
    if span:
        first, last = span
        message = (
            f"{RISK_FREE} has seven dates a week, yet was stored as a yearly yield divided by 252, which overstates it "
            "by 45%. Import that file again; the runs that read it are then restated."
        )
        yield Finding("overstated_rate", None, RISK_FREE, first, last, message)


def _weight_sums(sums: Sequence[WeightSum]) -> Iterator[Finding]:
    for each in sums:
        if abs(each.total - 1) > _WEIGHT_SUM_TOLERANCE:
            message = (
                f"The weights of {each.index} on {each.day} sum to {each.total:.4g}, not 1. "
                "They are rescaled; check that none is missing."
            )
            yield Finding("weight_sum", each.index, None, each.day, None, message)


def _unadjusted_assets(unadjusted: Sequence[Unadjusted]) -> Iterator[Finding]:
    for each in unadjusted:
        if each.is_asset:
            message = f"{each.name} comes from closes that may lack dividends ({each.source}). Import adjusted ones."
            yield Finding("unadjusted_prices", None, each.name, each.first, each.last, message)


def _signal_faults(survey: Survey, trading_dates: Dates) -> Iterator[Finding]:
    if not survey.signal_dates:
        return
    end = trading_dates[-1]
    reach = survey.signal_reach(end.item())
    for name, counts in survey.signal_dates.items():
        yield from signal_findings(name, as_days(counts.index), counts.to_numpy(), reach[name], end)


def _index_faults(survey: Survey, trading_dates: Dates) -> Iterator[Finding]:
    series = []
    for index in survey.indices:
        of_members = list(index_findings(index.market))
        yield from of_members
        yield from disagreements(index.market, trading_dates, index.from_levels, survey.factors)
        # An index built from a list, or set against only its surviving members, may be ahead by hindsight alone.
        if index.has_series:
            series.append(_index_series(index.market, has_all_members=not of_members))
    yield from _price_indices(series, survey.unadjusted)


def _index_series(market: Market, has_all_members: bool) -> _IndexSeries:
    members_returns = None
    if has_all_members and market.weights is not None and market.index in market.members:
        members_returns = pd.Series(weighted_returns(market.weights, market), market.dates)
    return _IndexSeries(
        name=market.index,
        returns=pd.Series(market.benchmark, market.dates),
        periods_per_year=market.periods_per_year,
        members_returns=members_returns,
    )


def _price_indices(series: list[_IndexSeries], unadjusted: Sequence[Unadjusted]) -> Iterator[Finding]:
    """Indices that likely lack dividends, each once: by where it came from, or else by what it trails."""
    found: dict[str, Finding] = {}
    for each in unadjusted:
        if not each.is_asset:
            evidence = f"its closes were never adjusted for dividends ({each.source})"
            found[each.name] = _price_index(each.name, each.first, each.last, evidence)
    for index in series:
        dates = index.returns.index
        for name, reference in _references(index, series):
            aligned = reference.reindex(dates).to_numpy()
            gap = dividend_gap(index.returns.to_numpy(), aligned, index.periods_per_year)
            if gap and index.name not in found:
                evidence = f"it trails {name} by a steady {gap:.1%} a year"
                found[index.name] = _price_index(index.name, dates[0], dates[-1], evidence)
    yield from found.values()


def _references(index: _IndexSeries, series: list[_IndexSeries]) -> Iterator[tuple[str, pd.Series]]:
    """The returns that could be this index's with dividends, each with its name."""
    for other in series:
        if other is not index and other.periods_per_year == index.periods_per_year:
            yield other.name, other.returns
    if index.members_returns is not None:
        yield "its own members", index.members_returns


def _price_index(index: str, first: date, last: date, evidence: str) -> Finding:
    message = (
        f"{index} is likely a price index: {evidence}. Against adjusted stocks it shows about 2 points a year of "
        "false excess return; import a total-return series."
    )
    return Finding("price_index", index, None, first, last, message)

"""From series as they were imported to a point-in-time Market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Matrix, Positions, Vector, as_days
from indexlab.errors import InputError
from indexlab.market.constituents import Constituents, weighted_returns
from indexlab.market.factors import align_factors
from indexlab.market.market import STALE_AFTER, UNCLASSIFIED, Market
from indexlab.market.panel import Panel, periods_per_year
from indexlab.market.signals import lay_signal

# A price after a longer silence may be another company's, so it starts a new history.
NEW_HISTORY_AFTER_DAYS = 120


@dataclass(frozen=True)
class MarketData:
    index: str
    prices: Panel  # has a column, empty if need be, for every constituent
    benchmark: Panel | None = None
    constituents: Mapping[str, Constituents] = field(default_factory=dict)
    sectors: Mapping[str, str] = field(default_factory=dict)
    delistings: Mapping[str, tuple[np.datetime64, float]] = field(default_factory=dict)  # date, return
    factors: Panel | None = None
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # date, ticker, value, known_on
    former_tickers: Mapping[str, str] = field(default_factory=dict)
    imported: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Assets:
    returns: Matrix
    priced: Mask
    listed: Mask
    tradable: Mask
    delisted: Positions


def assemble(data: MarketData) -> Market:
    """Lay everything on the index's calendar."""
    column_of = {ticker: column for column, ticker in enumerate(data.prices.names)}
    own = data.constituents.get(data.index)
    calendar = data.benchmark.dates if data.benchmark else _trading_dates(data, column_of)
    data = replace(data, prices=data.prices.dated_like(calendar))
    assets = _lay_assets(data, calendar)
    members = {name: each.membership(calendar, column_of) for name, each in data.constituents.items()}

    weights, benchmark = None, np.full(len(calendar), np.nan)
    if data.prices.market_caps is not None or (own and len(own.weighted)):
        # A snapshot drifts from its own date, which need not be an index date.
        snapshot_dates = as_days(own.weighted["date"]) if own else calendar
        grid = np.union1d(calendar, snapshot_dates[snapshot_dates <= calendar[-1]])
        on_grid = assets if len(grid) == len(calendar) else _lay_assets(data, grid)
        weights = _index_weights(data, grid, on_grid, column_of)
        if data.benchmark is None:
            benchmark = _built_returns(weights, on_grid.returns, grid, calendar)
        weights = weights[np.searchsorted(grid, calendar)]
    if data.benchmark:
        benchmark = data.benchmark.returns[:, 0]
    elif np.isnan(benchmark).all():
        raise InputError(
            f"Index '{data.index}' has no returns.",
            f"Run `import benchmark FILE --index {data.index}`, or import constituents with weights, or prices with "
            "market caps.",
        )

    factors, rates = align_factors(data.factors, calendar, periods_per_year(calendar)) if data.factors else ({}, {})
    return Market(
        index=data.index,
        dates=calendar,
        tickers=data.prices.names,
        benchmark=benchmark,
        **vars(assets),
        members=members,
        weights=weights,
        sectors=tuple(data.sectors.get(ticker, UNCLASSIFIED) for ticker in data.prices.names),
        factors=factors,
        rates=rates,
        signals={name: lay_signal(values, calendar, column_of) for name, values in data.signals.items()},
        former_tickers=data.former_tickers,
        imported={"factors": list(rates), "signals": list(data.signals), **data.imported},
    )


def _trading_dates(data: MarketData, column_of: Mapping[str, int]) -> Dates:
    """The calendar of an index with no series: the dates on which most of its running members are priced."""
    prices, own = data.prices, data.constituents.get(data.index)
    members = own.membership(prices.dates, column_of) if own else np.ones_like(prices.observed)
    for ticker, (day, _) in data.delistings.items():
        members[prices.dates >= day, column_of[ticker]] = False
    rows: list[int] = []
    for row in np.flatnonzero((members & prices.observed).any(axis=1)):
        expected = members[row] & prices.observed[rows[-1] if rows else row]
        if 2 * np.count_nonzero(expected & prices.observed[row]) >= np.count_nonzero(expected):
            rows.append(int(row))
    if not rows:
        raise InputError(f"Index '{data.index}' has no series and no priced member.", "Import its benchmark or prices.")
    return prices.dates[rows]


def _lay_assets(data: MarketData, calendar: Dates) -> _Assets:
    laid = data.prices.compound(calendar)
    rows = np.arange(len(calendar), dtype=np.int32)[:, None]
    never = np.int32(-(10**6))
    latest = np.maximum.accumulate(np.where(laid.observed, rows, never), axis=0)
    previous = np.vstack([np.where(laid.seen_before, np.int32(-1), never), latest[:-1]])
    # The oldest row whose price is still recent enough for a history to go on.
    reach = np.searchsorted(calendar, calendar - NEW_HISTORY_AFTER_DAYS) - 1
    running = previous >= np.minimum(reach, rows[:, 0] - STALE_AFTER - 1)[:, None]
    listed = running | (laid.observed & ~laid.opened & (previous == never))
    tradable = rows - latest < STALE_AFTER
    returns = laid.returns
    returns[~listed] = 0.0

    delisted = np.full(len(data.prices.names), len(calendar))
    for column, ticker in enumerate(data.prices.names):
        if ticker in data.delistings:
            day, final = data.delistings[ticker]
            row = delisted[column] = np.searchsorted(calendar, day)
            if row < len(calendar):
                returns[row, column] += final + returns[row, column] * final
            returns[row + 1 :, column] = 0.0
            tradable[row:, column] = listed[row + 1 :, column] = False
    return _Assets(returns, laid.closed, listed, tradable, delisted)


def _index_weights(data: MarketData, grid: Dates, assets: _Assets, column_of: Mapping[str, int]) -> Matrix:
    caps = None
    if data.prices.market_caps is not None and len(data.prices.dates):
        # A cap counts on the first grid date from its own on, and is carried by returns until the next.
        caps = np.full(assets.returns.shape, np.nan)
        for source, target in enumerate(np.searchsorted(grid, data.prices.dates)):
            if target < len(grid):
                given = data.prices.market_caps[source]
                np.copyto(caps[target], given, where=~np.isnan(given))
    own = data.constituents.get(data.index)
    nobody = Constituents(pd.DataFrame(), pd.DataFrame(columns=["date", "ticker", "weight"]))
    weights = (own or nobody).drifted_weights(grid, assets.returns, caps, column_of)
    # A snapshot may be dated before its assets' first price; they count from that price on.
    weights[~(assets.tradable & own.membership(grid, column_of) if own else assets.tradable)] = 0.0
    return weights


def _built_returns(weights: Matrix, returns: Matrix, grid: Dates, calendar: Dates) -> Vector:
    built = weighted_returns(weights, returns)[:, None]
    laid = Panel(grid, ("",), built, np.ones_like(built, dtype=bool)).compound(calendar)
    benchmark = np.where(laid.opened[:, 0], np.nan, laid.returns[:, 0])
    benchmark[0] = np.nan
    return benchmark

"""From series as they were imported to a point-in-time Market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Vector, as_days
from indexlab.errors import InputError
from indexlab.market.assets import Assets, lay_assets
from indexlab.market.constituents import Constituents
from indexlab.market.factors import align_factors
from indexlab.market.history import NO_CHANGE
from indexlab.market.index_weights import index_weights, weighted_returns
from indexlab.market.liquidity import lay_volumes
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.market.panel import Panel
from indexlab.market.signals import lay_signal
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import identity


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
    issuers: Mapping[str, str] = field(default_factory=dict)
    volumes: Panel | None = None  # money traded in the place of returns, under the names of `prices`
    benchmark_names: Sequence[str] = ()  # what the index's series was called where it came from


def assemble(data: MarketData) -> Market:
    """Lay everything on the index's calendar."""
    column_of = {ticker: column for column, ticker in enumerate(data.prices.names)}
    own = data.constituents.get(data.index)
    calendar = data.benchmark.dates if data.benchmark else _trading_dates(data, column_of)
    prices = data.prices.dated_like(calendar)
    assets = lay_assets(prices, data.delistings, calendar)
    members = {name: each.membership(calendar, column_of) for name, each in data.constituents.items()}

    weights, benchmark = None, np.full(len(calendar), np.nan)
    if prices.market_caps is not None or (own and len(own.weighted)):
        # A snapshot drifts from its own date, which need not be an index date.
        snapshot_dates = as_days(own.weighted["date"]) if own else calendar
        grid = np.union1d(calendar, snapshot_dates[snapshot_dates <= calendar[-1]])
        on_grid = assets if len(grid) == len(calendar) else lay_assets(prices, data.delistings, grid)
        latest = np.maximum(np.searchsorted(calendar, grid, side="right") - 1, 0)
        weights = index_weights(on_grid, on_grid.alive & ~on_grid.priced & ~assets.priced[latest], prices, own)
        if data.benchmark is None:
            benchmark = _on_calendar(weighted_returns(weights, on_grid), grid, calendar)
        weights = weights[np.searchsorted(grid, calendar)]
    if data.benchmark:
        benchmark = data.benchmark.returns[:, 0]
    elif np.isnan(benchmark).all():
        raise InputError(
            f"Index '{data.index}' has no returns.",
            f"Run `import benchmark FILE --index {data.index}`, or import constituents with weights, or prices with "
            "market caps.",
        )

    factors, rates = align_factors(data.factors, calendar) if data.factors else ({}, {})
    return Market(
        index=data.index,
        periods_per_year=periods_per_year(calendar),
        itself=_itself(assets, benchmark, [data.index, *data.benchmark_names]),
        benchmark=benchmark,
        **vars(assets),
        members=members,
        weights=weights,
        sectors=tuple(data.sectors.get(ticker, UNCLASSIFIED) for ticker in data.prices.names),
        issuers=tuple(data.issuers.get(ticker, ticker) for ticker in data.prices.names),
        volumes=lay_volumes(data.volumes.dated_like(calendar), calendar) if data.volumes else None,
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


def _on_calendar(built: Vector, grid: Dates, calendar: Dates) -> Vector:
    laid = Panel(grid, ("",), built[:, None], np.ones((len(grid), 1), dtype=bool)).compound(calendar)
    benchmark = np.where(laid.opened[:, 0], np.nan, laid.returns[:, 0])
    benchmark[0] = np.nan
    return benchmark


def _itself(assets: Assets, benchmark: Vector, names: Sequence[str]) -> Mask:
    """The assets with one of the index's names or an index's symbol, and on most dates its very return."""
    wanted = set(map(identity, names))
    found = np.array([identity(ticker) in wanted or ticker.startswith("^") for ticker in assets.tickers], dtype=bool)
    for column in np.flatnonzero(found):
        shared = assets.listed[:, column] & assets.priced[:, column] & np.isfinite(benchmark)
        found[column] = shared.any() and np.median(np.abs(assets.returns[:, column] - benchmark)[shared]) < NO_CHANGE
    return found & (len(found) > 1)  # with no other asset, holding it is all that can be meant

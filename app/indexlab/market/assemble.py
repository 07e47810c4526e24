"""From series as they were given to a point-in-time Market. Every door gathers a MarketData, and ends here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Mask, Matrix, Vector, as_days
from indexlab.errors import InputError
from indexlab.market.assets import Assets, lay_assets
from indexlab.market.constituents import Constituents
from indexlab.market.factors import align_factors
from indexlab.market.history import NO_CHANGE
from indexlab.market.index_weights import index_weights, weighted_returns
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.market.panel import Panel
from indexlab.market.signals import lay_signal
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import identity
from indexlab.market.values import lay_values


@dataclass(frozen=True)
class MarketData:
    """What is known of an index and its assets, each series on its own dates and under its own tickers."""

    index: str
    prices: Panel
    benchmark: Panel | None = None
    constituents: Mapping[str, Constituents] = field(default_factory=dict)
    sectors: Mapping[str, str] = field(default_factory=dict)
    delistings: Mapping[str, tuple[np.datetime64, float]] = field(default_factory=dict)  # date, return
    factors: Panel | None = None
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # date, ticker, value, known_on
    former_tickers: Mapping[str, str] = field(default_factory=dict)
    imported: Mapping[str, Sequence[str]] = field(default_factory=dict)
    issuers: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Panel] = field(default_factory=dict)  # by dataset, such as volumes, in the place of returns
    benchmark_names: Sequence[str] = ()  # what the index's series was called where it came from
    # Dates by tickers. Each row is the whole index on its date, and prevails over what the constituents imply.
    stated_weights: pd.DataFrame | None = None


@dataclass(frozen=True)
class _Weighting:
    """The index's weights on its own dates and on those of its snapshots, each of which drifts from its own date."""

    assets: Assets  # on those dates
    weights: Matrix

    def weights_on(self, calendar: Dates) -> Matrix:
        return self.weights[np.searchsorted(self.assets.dates, calendar)]

    def returns_on(self, calendar: Dates) -> Vector:
        """The returns of holding these weights."""
        built = weighted_returns(self.weights, self.assets)[:, None]
        series = Panel(self.assets.dates, names=("",), returns=built, observed=np.ones(built.shape, dtype=bool))
        laid = series.compound(calendar)
        returns = np.where(laid.opened[:, 0], np.nan, laid.returns[:, 0])
        returns[0] = np.nan
        return returns


def assemble(data: MarketData) -> Market:
    """Lay everything on the index's calendar."""
    data = _with_every_member(data)
    tickers = data.prices.names
    column_of = {ticker: column for column, ticker in enumerate(tickers)}
    calendar = data.benchmark.dates if data.benchmark else _trading_dates(data, column_of)
    data = replace(data, prices=data.prices.dated_like(calendar))

    assets = lay_assets(data.prices, data.delistings, calendar)
    weighting = _weighting(data, assets)
    benchmark = _benchmark(data, weighting, calendar)
    factors, rates = align_factors(data.factors, calendar) if data.factors else ({}, {})
    return Market(
        **vars(assets),
        index=data.index,
        periods_per_year=periods_per_year(calendar),
        benchmark=benchmark,
        itself=_itself(assets, benchmark, [data.index, *data.benchmark_names]),
        members={name: each.membership(calendar, column_of) for name, each in data.constituents.items()},
        weights=_weights(data, weighting, calendar),
        sectors=tuple(data.sectors.get(ticker, UNCLASSIFIED) for ticker in tickers),
        issuers=tuple(data.issuers.get(ticker, ticker) for ticker in tickers),
        values={name: lay_values(name, _under(tickers, values), calendar) for name, values in data.values.items()},
        factors=factors,
        rates=rates,
        signals={name: lay_signal(values, calendar, column_of) for name, values in data.signals.items()},
        former_tickers=data.former_tickers,
        imported={"factors": list(rates), "signals": list(data.signals), **data.imported},
    )


def _with_every_member(data: MarketData) -> MarketData:
    """A member with no prices still has its weight in the index, so it gets an empty column."""
    members = {ticker for each in data.constituents.values() for ticker in each.tickers}
    if members.issubset(data.prices.names):
        return data
    tickers = tuple(sorted(members.union(data.prices.names)))
    return replace(data, prices=_under(tickers, data.prices))


def _under(tickers: tuple[str, ...], panel: Panel) -> Panel:
    """The panel with just these columns, of which those that it lacks are empty."""
    if panel.names == tickers:
        return panel
    columns = pd.Index(panel.names).get_indexer(tickers)
    is_known = columns >= 0

    def moved(values: np.ndarray, empty: object) -> np.ndarray:
        table = np.full((len(panel.dates), len(tickers)), empty)
        table[:, is_known] = values[:, columns[is_known]]
        return table

    return Panel(
        dates=panel.dates,
        names=tickers,
        returns=moved(panel.returns, np.nan),
        observed=moved(panel.observed, False),
        market_caps=None if panel.market_caps is None else moved(panel.market_caps, np.nan),
    )


def _trading_dates(data: MarketData, column_of: Mapping[str, int]) -> Dates:
    """The calendar of an index with no series: the dates on which most of its running members are priced."""
    prices = data.prices
    own = data.constituents.get(data.index)
    members = own.membership(prices.dates, column_of) if own else np.ones_like(prices.observed)
    for ticker, (day, _) in data.delistings.items():
        members[prices.dates >= day, column_of[ticker]] = False

    rows: list[int] = []
    for row in np.flatnonzero((members & prices.observed).any(axis=1)):
        previous = rows[-1] if rows else row
        expected = members[row] & prices.observed[previous]
        arrived = expected & prices.observed[row]
        if 2 * np.count_nonzero(arrived) >= np.count_nonzero(expected):
            rows.append(int(row))
    if not rows:
        cause = f"Index '{data.index}' has no series and no priced member."
        raise InputError(cause, "Import its benchmark or prices.")
    return prices.dates[rows]


def _weighting(data: MarketData, assets: Assets) -> _Weighting | None:
    """None if there are neither market caps nor weighted snapshots."""
    own = data.constituents.get(data.index)
    snapshot_dates = as_days(own.weighted["date"] if own else [])
    if data.prices.market_caps is None and not len(snapshot_dates):
        return None

    calendar = assets.dates
    dates = np.union1d(calendar, snapshot_dates[snapshot_dates <= calendar[-1]])
    on_dates = assets
    if len(dates) > len(calendar):
        on_dates = lay_assets(data.prices, data.delistings, dates)
    # A snapshot's date may be a holiday, when an asset is halted only if it was on the index date before.
    latest_row = np.maximum(np.searchsorted(calendar, dates, side="right") - 1, 0)
    halted = on_dates.alive & ~on_dates.priced & ~assets.priced[latest_row]
    return _Weighting(on_dates, index_weights(on_dates, halted, data.prices, own))


def _weights(data: MarketData, weighting: _Weighting | None, calendar: Dates) -> Matrix | None:
    if weighting is None:
        return None
    weights = weighting.weights_on(calendar)
    if data.stated_weights is not None:
        # Between sparse snapshots, a leaver with no price would linger in the index as if it were halted.
        stated = data.stated_weights.reindex(index=calendar, columns=list(data.prices.names)).to_numpy()
        is_stated = np.isfinite(stated).any(axis=1)
        weights[is_stated] = np.nan_to_num(stated[is_stated])
    return weights


def _benchmark(data: MarketData, weighting: _Weighting | None, calendar: Dates) -> Vector:
    """The index's own series or, with none, the returns of its weights."""
    if data.benchmark:
        return data.benchmark.returns[:, 0]
    if weighting:
        built = weighting.returns_on(calendar)
        if not np.isnan(built).all():
            return built
    raise InputError(
        f"Index '{data.index}' has no returns.",
        f"Run `import benchmark FILE --index {data.index}`, or import constituents with weights, or prices with "
        "market caps.",
    )


def _itself(assets: Assets, benchmark: Vector, names: Sequence[str]) -> Mask:
    """The assets with one of the index's names or an index's symbol, and on most dates its very return."""
    is_index = np.zeros(len(assets.tickers), dtype=bool)
    if len(assets.tickers) == 1:
        return is_index  # with no other asset, holding it is all that can be meant
    identities = {identity(name) for name in names}
    for column, ticker in enumerate(assets.tickers):
        if identity(ticker) in identities or ticker.startswith("^"):
            shared = assets.listed[:, column] & assets.priced[:, column] & np.isfinite(benchmark)
            differences = np.abs(assets.returns[shared, column] - benchmark[shared])
            is_index[column] = shared.any() and np.median(differences) < NO_CHANGE
    return is_index

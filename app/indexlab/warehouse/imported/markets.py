"""Gathering what an index's market is assembled from."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.market import RISK_FREE, Market, Universe
from indexlab.market.needs import NOTHING, Needs
from indexlab.market.panel import Panel
from indexlab.market.tickers import identity, traded_as
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.signals import read_signals, signal_names
from indexlab.warehouse.imported.snapshot import Snapshot


def market_for(
    snapshot: Snapshot,
    specs: Sequence[Spec],
    as_of: date | None = None,
    more: Needs = NOTHING,
    tickers: Iterable[str] = (),
) -> Market:
    """The market of these models, which share an index, with all that they read, and any further tickers."""
    needs = Needs.union(more, *(spec.needs for spec in specs))
    universes = [tuple(tickers), *(spec.universe for spec in specs)]
    return load_market(snapshot, specs[0].index, universes, as_of, needs)


def load_market(
    snapshot: Snapshot,
    index: str,
    universes: Iterable[Universe] = (),
    as_of: date | None = None,
    needs: Needs = NOTHING,
) -> Market:
    """The index with its members and the assets of these universes, as if the data ended on `as_of`.

    Weights, sectors and the risk-free rate always come with it, since every run is reported against them.
    """
    reading.require_index(snapshot, index)
    benchmark = reading.read_benchmark(snapshot, index, as_of)
    if benchmark and not len(benchmark.dates):
        raise InputError(f"Index '{index}' has no dates up to {as_of}.", "Choose a later --as-of.")

    universes = set(universes)
    constituents = _constituents(snapshot, index, universes, as_of)
    renamed = reading.former_tickers(snapshot)
    tickers = {ticker for members in constituents.values() for ticker in members.tickers}
    if "all" in universes or index not in constituents:
        tickers.update(reading.priced_tickers(snapshot))
    else:
        tickers.update(_listed_tickers(snapshot, universes, renamed))
    companies = [company for company in reading.read_companies(snapshot) if company.asset in tickers]

    data = MarketData(
        index=index,
        prices=reading.read_prices(snapshot, tickers, as_of),
        benchmark=benchmark,
        benchmark_names=reading.benchmark_names(snapshot, index),
        constituents=constituents,
        sectors={company.asset: company.sector for company in companies if company.sector},
        issuers={company.asset: company.issuer for company in companies if company.issuer},
        delistings={
            company.asset: (np.datetime64(company.delisting_date), company.delisting_return)
            for company in companies
            if company.delisting_date
        },
        values=_dated_values(snapshot, needs, tickers, as_of),
        factors=reading.read_factors(snapshot, [RISK_FREE, *needs.series, *needs.rates], as_of),
        signals=read_signals(snapshot, needs.signals),
        former_tickers=renamed,
        imported={"factors": reading.factor_names(snapshot, as_of), "signals": signal_names(snapshot)},
    )
    return assemble(data)


def _constituents(
    snapshot: Snapshot, index: str, universes: set[Universe], as_of: date | None
) -> dict[str, Constituents]:
    """The members of the index, and of the other indices that serve as universes."""
    others = {universe for universe in universes if isinstance(universe, str)} - {"all"}
    found = {name: reading.read_constituents(snapshot, name, as_of) for name in sorted({index, *others})}
    return {name: members for name, members in found.items() if members}


def _listed_tickers(snapshot: Snapshot, universes: set[Universe], renamed: Mapping[str, str]) -> list[str]:
    """The priced assets that the lists among the universes name, in any spelling, present or former."""
    listed = {identity(ticker) for universe in universes if isinstance(universe, tuple) for ticker in universe}
    if not listed:
        return []
    listed |= {identity(asset) for ticker, asset in renamed.items() if identity(ticker) in listed}
    priced = reading.priced_tickers(snapshot)
    return [ticker for ticker in priced if identity(ticker) in listed or identity(traded_as(ticker)) in listed]


def _dated_values(snapshot: Snapshot, needs: Needs, tickers: set[str], as_of: date | None) -> dict[str, Panel]:
    found = {name: reading.read_values(snapshot, name, tickers, as_of) for name in needs.datasets}
    return {name: panel for name, panel in found.items() if panel}

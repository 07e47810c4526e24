"""A spec's costs of trading on one date."""

import numpy as np

from indexlab.arrays import Indices, Mask, Vector
from indexlab.catalog.blocks import MOST_TRADE_BPS
from indexlab.catalog.spec import Spec
from indexlab.market.filling import filled_returns
from indexlab.market.liquidity import liquidity
from indexlab.market.market import Market
from indexlab.market.readings import read_signal
from indexlab.optimization.tariff import Tariff
from indexlab.optimization.window import NoPortfolio, whole
from indexlab.simulation.calendar import forecasting_spec
from indexlab.units import BASIS_POINT


def is_flat(spec: Spec) -> bool:
    """Whether every unit traded costs the same."""
    is_by_asset = isinstance(spec.costs.trade_bps, str)
    return not (is_by_asset or spec.costs.impact)


def tariff(market: Market, spec: Spec, row: int, columns: Indices) -> Tariff:
    """The costs of trading these assets, from what a decision on this row knew.

    Raises NoPortfolio if the volumes or the costs by asset are missing or absurd.
    """
    members = market.universe(spec.universe)[row]
    window = forecasting_spec(market, spec, row).longest_window
    rows = np.arange(row + 1 - window, row + 1)
    impacts = _impacts(market, spec, rows, members, columns)
    trade_bps = _trade_bps(market, spec, rows, members, columns)
    return Tariff(trade_bps * BASIS_POINT, impacts)


def _impacts(market: Market, spec: Spec, rows: Indices, members: Mask, columns: Indices) -> Vector:
    """The square-root law's coefficients: volatility over the root of the median daily traded value."""
    if not spec.costs.impact:
        return np.zeros(len(columns))
    first = int(rows[0])
    last = int(rows[-1])
    assert market.volumes is not None
    traded_values = liquidity(market.volumes, last, members)
    if traded_values is None:
        raise NoPortfolio(f"no member has a recent volume on {market.dates[last]}.")
    sector_peers = members & spec.needs.sectors
    returns, _ = filled_returns(market, first, last, columns, sector_peers)
    volatilities = returns.std(axis=0, ddof=1)
    return spec.costs.impact * volatilities / np.sqrt(traded_values.amounts[columns])


def _trade_bps(market: Market, spec: Spec, rows: Indices, members: Mask, columns: Indices) -> Vector:
    """Each asset's cost for a unit traded: the spec's one rate, or the values of the signal that it names."""
    if not isinstance(spec.costs.trade_bps, str):
        return np.full(len(columns), spec.costs.trade_bps)
    signal = spec.costs.trade_bps
    rates = whole(read_signal(market, signal, rows, members, columns), signal)
    is_absurd = (rates < 0) | (rates > MOST_TRADE_BPS)
    if is_absurd.any():
        first = is_absurd.argmax()
        ticker = market.tickers[columns[first]]
        raise NoPortfolio(
            f"the signal {signal} is {rates[first]:g} for {ticker} on {market.dates[rows[-1]]}, and a cost "
            f"must be 0 to {MOST_TRADE_BPS} basis points."
        )
    return rates

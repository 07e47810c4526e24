"""A spec's costs of trading on one date."""

import numpy as np

from indexlab.arrays import Positions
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


def tariff(market: Market, spec: Spec, row: int, columns: Positions) -> Tariff:
    """From what a decision on this row knew. Raises NoPortfolio if the costs by asset are missing or absurd."""
    costs, members = spec.costs, market.universe(spec.universe)[row]
    rows = np.arange(row + 1 - forecasting_spec(market, spec, row).longest_window, row + 1)
    impacts = np.zeros(len(columns))
    if costs.impact:
        assert market.volumes is not None
        usual = liquidity(market.volumes, row, members)
        assert usual  # or the row has no window
        returns = filled_returns(market, int(rows[0]), row, columns, members & spec.needs.sectors)[0]
        impacts = costs.impact * returns.std(axis=0, ddof=1) / np.sqrt(usual.amounts[columns])
    if not isinstance(name := costs.trade_bps, str):
        return Tariff(np.full(len(columns), name * BASIS_POINT), impacts)
    rates = whole(read_signal(market, name, rows, members, columns), name)
    for at in np.flatnonzero((rates < 0) | (rates > MOST_TRADE_BPS))[:1]:
        raise NoPortfolio(
            f"the signal {name} is {rates[at]:g} for {market.tickers[columns[at]]} on {market.dates[row]}, and a cost "
            f"must be 0 to {MOST_TRADE_BPS} basis points."
        )
    return Tariff(rates * BASIS_POINT, impacts)


def is_flat(spec: Spec) -> bool:
    """Whether every unit traded costs the same."""
    return not (spec.costs.impact or isinstance(spec.costs.trade_bps, str))

"""A portfolio's exposure to the signals that its model reads."""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Indices
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.market.readings import Reading, read_signal
from indexlab.market.signals import BUILT_IN
from indexlab.simulation.allocation import Allocation


@dataclass(frozen=True)
class SignalExposure:
    """The weighted sum of one signal's values, in a portfolio and in its index."""

    signal: str
    portfolio: float  # NaN if it is all in cash
    benchmark: float  # NaN if the index has no weights
    coverage: float  # the share of the members that have a value of their own, by index weight or else by count


def readings(market: Market, spec: Spec, row: int, columns: Indices) -> dict[str, Reading]:
    """The values on this row, for these columns, of each signal that the model reads and the market has."""
    rows = np.arange(max(row + 1 - spec.window, 0), row + 1)
    members = market.universe(spec.universe)[row]
    return {
        name: read_signal(market, name, rows, members, columns)
        for name in sorted(spec.needs.signals)
        if name in market.signals or name in BUILT_IN
    }


def exposures(market: Market, spec: Spec, row: int, held: Allocation) -> tuple[SignalExposure, ...]:
    """The exposures of these holdings on this row, in the order of the signals' names."""
    if not spec.needs.signals:
        return ()
    members = market.universe(spec.universe)[row]
    columns = np.union1d(np.flatnonzero(members), held.columns)
    index_weights = market.index_weights(row, members)
    if index_weights is None:
        is_counted = (members & market.alive[row])[columns]
        member_shares = is_counted / max(is_counted.sum(), 1)
    else:
        member_shares = index_weights[columns]

    found = []
    for name, reading in readings(market, spec, row, columns).items():
        portfolio = np.nan
        if held.has_assets:
            portfolio = float(reading.filled @ held.over(columns))
        benchmark = np.nan
        if index_weights is not None:
            benchmark = float(reading.filled @ member_shares)
        coverage = float(member_shares[np.isfinite(reading.own)].sum())
        found.append(SignalExposure(name, portfolio, benchmark, coverage=round(coverage, 12)))
    return tuple(found)

"""A portfolio's exposure to the signals that its model reads."""

from typing import NamedTuple

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.market.readings import Reading, read_signal
from indexlab.market.signals import BUILT_IN
from indexlab.simulation.allocation import Allocation


class Exposed(NamedTuple):
    signal: str
    portfolio: float
    benchmark: float
    coverage: float


def readings(market: Market, spec: Spec, row: int, columns: Positions) -> dict[str, Reading]:
    rows, members = np.arange(row + 1 - min(spec.window, row + 1), row + 1), market.universe(spec.universe)[row]
    names = (name for name in sorted(spec.needs.signals) if name in market.signals or name in BUILT_IN)
    return {name: read_signal(market, name, rows, members, columns) for name in names}


def exposures(market: Market, spec: Spec, row: int, held: Allocation) -> tuple[Exposed, ...]:
    if not spec.needs.signals:
        return ()
    members = market.universe(spec.universe)[row]
    columns, index = np.union1d(np.flatnonzero(members), held.columns), market.index_weights(row, members)
    alive = (members & market.alive[row])[columns]
    shares = alive / max(alive.sum(), 1) if index is None else index[columns]
    return tuple(
        Exposed(
            name,
            float(filled @ held.over(columns)) if len(held.columns) else np.nan,
            np.nan if index is None else float(filled @ shares),
            round(float(shares[np.isfinite(own)].sum()), 12),
        )
        for name, (own, filled) in readings(market, spec, row, columns).items()
    )

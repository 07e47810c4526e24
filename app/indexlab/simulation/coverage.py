"""Which assets one rebalance may hold, and how much of the index that leaves out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Indices, Mask
from indexlab.catalog.spec import Spec
from indexlab.errors import listing
from indexlab.market.market import Market
from indexlab.market.needs import Need
from indexlab.optimization.parts import DUST
from indexlab.simulation.allocation import Allocation

MOST_UNCOVERED = 0.01  # of the index; more draws a warning
_MOST_NAMED = 3  # members, for each cause


@dataclass(frozen=True, eq=False)
class Investable:
    """The assets that a rebalance may hold, as masks over the market's tickers."""

    buyable: Mask
    capped: Mask  # buyable only up to their index weight
    frozen: Mask  # holdings with no price and, for a model that follows the index's weights, halted members

    @classmethod
    def on(cls, market: Market, spec: Spec, row: int, eligible: Indices, held: Indices) -> Self:
        """On a row, given the columns that have a window's history and those that are held."""
        members = market.universe(spec.universe)[row]
        priced = market.priced[row]
        has_history = _mask(eligible, len(members))
        buyable = members & priced if spec.caps_new_members else has_history
        wanted = _mask(held, len(members))
        if Need("index_weights") in spec.required:
            wanted |= members & market.alive[row]
        return cls(
            buyable=buyable,
            capped=buyable & ~has_history & spec.objective.reads_returns,
            frozen=wanted & ~priced,
        )

    @property
    def columns(self) -> Indices:
        return np.flatnonzero(self.buyable | self.frozen)


def _mask(columns: Indices, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[columns] = True
    return mask


@dataclass(frozen=True)
class Uncovered:
    """The part of the index that a rebalance could not hold."""

    weight: float
    members: str  # the largest, in words and by cause; empty if there are none


def uncovered(
    market: Market,
    spec: Spec,
    row: int,
    *,
    investable: Investable,
    index: Allocation,
    held: Allocation,
) -> Uncovered:
    """The members that could not be bought on this row, but for those that are frozen in the portfolio."""
    is_held = held.over(index.columns) != 0
    is_kept = investable.frozen[index.columns] & is_held
    is_out = ~investable.buyable[index.columns] & ~is_kept

    largest_first = np.argsort(-index.weights[is_out], kind="stable")
    columns = index.columns[is_out][largest_first]
    weights = index.weights[is_out][largest_first]
    causes = _causes(market, spec, row, columns)
    groups = []
    for cause in dict.fromkeys(causes):
        has_cause = causes == cause
        tickers = market.labels[columns[has_cause]]
        members = [f"{ticker} {weight:.2%}" for ticker, weight in zip(tickers, weights[has_cause], strict=True)]
        groups.append(f"{listing(members, _MOST_NAMED)} {cause}")
    return Uncovered(weight=float(weights.sum()), members="; ".join(groups))


def _causes(market: Market, spec: Spec, row: int, columns: Indices) -> np.ndarray:
    """Why each of these members could not be bought: the first cause that applies."""
    causes = {
        "with no prices": ~market.alive[row, columns],
        "outside the universe": ~market.universe(spec.universe)[row, columns],
        "with no price on that date": ~market.priced[row, columns],
    }
    otherwise = "with too little history, which `new_members: capped` would hold"
    return np.select(list(causes.values()), list(causes), otherwise)


def count_off_index(market: Market, row: int, buyable: Mask, held: Allocation) -> int | None:
    """How many buyable assets are off their index weight, rescaled over them. None with no holdings or no weights."""
    if not held.has_assets:
        return None
    index_weights = market.index_weights(row, buyable)
    if index_weights is None:
        return None
    columns = np.flatnonzero(buyable)
    active_weights = held.over(columns) - index_weights[columns]
    return int((np.abs(active_weights) > DUST).sum())

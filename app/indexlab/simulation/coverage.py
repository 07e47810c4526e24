"""Whom one rebalance may hold, and how much of the index that leaves out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Positions
from indexlab.catalog.spec import Spec
from indexlab.errors import listing
from indexlab.market.market import Market
from indexlab.market.needs import Need
from indexlab.simulation.allocation import Allocation

MOST_UNCOVERED = 0.01  # of the index; more draws a warning
_NAMED = 3  # of each cause


@dataclass(frozen=True, eq=False)
class Choice:
    """Masks by ticker."""

    buyable: Mask
    capped: Mask  # buyable up to their index weight
    frozen: Mask  # holdings with no price and, for a model that follows the index's weights, halted members

    @classmethod
    def on(cls, market: Market, spec: Spec, eligible: Positions, row: int, held: Positions) -> Self:
        """On a row, given the columns that have a window's history and those that are held."""
        members, priced = market.universe(spec.universe)[row], market.priced[row]
        seasoned, frozen = np.zeros((2, len(members)), dtype=bool)
        seasoned[eligible] = frozen[held] = True
        if Need("index_weights") in spec.required:
            frozen |= members & market.alive[row]
        buyable = members & priced if spec.caps_new_members else seasoned
        return cls(buyable, buyable & ~seasoned & spec.objective.reads_returns, frozen & ~priced)

    @property
    def columns(self) -> Positions:
        return np.flatnonzero(self.buyable | self.frozen)


def uncovered(
    market: Market, spec: Spec, row: int, choice: Choice, index: Allocation, held: Allocation
) -> tuple[float, str]:
    """The index weight that could not be held, and its largest members by cause."""
    out = ~choice.buyable[index.columns] & ~(choice.frozen[index.columns] & (held.over(index.columns) != 0))
    order = np.argsort(-index.weights[out], kind="stable")
    columns, weights = index.columns[out][order], index.weights[out][order]
    causes = np.select(
        [~market.alive[row, columns], ~market.universe(spec.universe)[row, columns], ~market.priced[row, columns]],
        ["with no prices", "outside the universe", "with no price on that date"],
        "with too little history, which `new_members: capped` would hold",
    )
    groups = []
    for cause in dict.fromkeys(causes):
        own = zip(market.labels[columns[causes == cause]], weights[causes == cause], strict=True)
        groups.append(f"{listing((f'{ticker} {weight:.2%}' for ticker, weight in own), _NAMED)} {cause}")
    return float(weights.sum()), "; ".join(groups)

"""One number per date that changes when any datum of that date does.

A run stores the numbers of the dates it has used. Comparing them with today's finds the first
date that was restated, whatever the cause: a price, a member, a weight, a factor or a new date.
"""

from dataclasses import dataclass, field

import numpy as np

from indexlab.market.hashing import Digests, bits, keys, mix
from indexlab.market.market import Market, Universe
from indexlab.market.needs import Needs
from indexlab.market.supply import SUPPLIES

_CELLS_AT_ONCE = 2**15  # so that the arithmetic stays in the processor's cache


@dataclass
class Fingerprints:
    """Computes a market's digests, once for all the models that share a universe."""

    market: Market
    # Each with the row from which on it is whole.
    _known: dict[tuple[Universe, tuple[str, ...]], tuple[Digests, int]] = field(default_factory=dict)

    def of(self, universe: Universe, tickers: tuple[str, ...], needs: Needs, first: int, last: int) -> Digests:
        """From row to row: digests of the index, the membership, these tickers, and what else a model needs."""
        market = self.market
        columns = [market.column_of[ticker] for ticker in tickers if ticker in market.column_of]
        digests, whole = self._known.get((universe, tickers)) or (self._index(universe, columns), len(market.dates))
        if first < whole:
            digests[first:whole] += self._cells(universe, columns, first, whole)
            self._known[universe, tickers] = digests, first
        for kind, name in needs:
            if not SUPPLIES[kind].lack(market, name):
                digests = SUPPLIES[kind].digest(market, name, columns, digests, needs.delay)
        return digests[first : last + 1]

    def _index(self, universe: Universe, columns: list[int]) -> Digests:
        market, members = self.market, self.market.universe(universe)
        digests = mix(mix(market.dates.view(np.uint64)) + bits(market.benchmark))
        is_new = np.r_[True, (members[1:] != members[:-1]).any(axis=1)]  # members change on few dates
        digests += (members[is_new] * keys(market.tickers)).sum(axis=1)[np.cumsum(is_new) - 1]
        # A spec may name an asset by a former ticker.
        read = set(market.labels[columns])
        digests += keys([f"{old}\0{new}" for old, new in market.former_tickers.items() if new in read]).sum()
        return digests + self._late_delistings(universe, columns)

    def _cells(self, universe: Universe, columns: list[int], begin: int, end: int) -> Digests:
        market, chosen, parts = self.market, np.array(columns, dtype=np.intp), []
        names, step = keys(list(market.labels[chosen])), _CELLS_AT_ONCE // (len(columns) + 1) + 1
        states = market.priced, market.listed, market.alive, market.cashed(universe)
        for rows in (slice(row, min(row + step, end)) for row in range(begin, end, step)):
            flags = sum(state[rows].view(np.uint8) << (bit + 1) for bit, state in enumerate(states))
            cells = mix(mix(bits(market.returns[rows].take(chosen, axis=1))) + np.take(flags, chosen, axis=1))
            if market.weights is not None:
                cells += bits(market.weights[rows].take(chosen, axis=1))
            parts.append(mix(cells * names).sum(axis=1))
        return np.concatenate(parts)

    def _late_delistings(self, universe: Universe, columns: list[int]) -> Digests:
        """A delisting charged on cash can overdraw any model, so from the first one on, the risk-free rate counts."""
        market = self.market
        digests, since = np.zeros(len(market.dates), dtype=np.uint64), len(market.dates)
        for column in (column for column in columns if market.delisted[column] < len(market.dates)):
            row = int(market.delisted[column])
            if market.cashed(universe)[max(market.last_price[column], 0) : row, column].any():
                digests[row : row + 1] += mix(keys([market.tickers[column]]) + bits(market.delisting_returns[[column]]))
                since = min(since, row)
        digests[since:] += mix(bits(market.risk_free[since:]))
        return digests

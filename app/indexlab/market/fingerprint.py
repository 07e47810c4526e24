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
    _known: dict[tuple[Universe, tuple[str, ...]], Digests] = field(default_factory=dict)

    def of(self, universe: Universe, tickers: tuple[str, ...], needs: Needs) -> Digests:
        """Digests of the index, the universe's membership, these tickers, and what else a model needs."""
        market = self.market
        columns = [market.column_of[ticker] for ticker in tickers if ticker in market.column_of]
        if (universe, tickers) not in self._known:
            self._known[universe, tickers] = self._assets(universe, columns)
        digests = self._known[universe, tickers]
        for kind, name in needs:
            if not SUPPLIES[kind].lack(market, name):
                digests = SUPPLIES[kind].digest(market, name, columns, digests, needs.delay)
        return digests

    def _assets(self, universe: Universe, columns: list[int]) -> Digests:
        market, names = self.market, keys(self.market.tickers)
        digests = mix(mix(market.dates.view(np.uint64)) + bits(market.benchmark))
        digests += np.add.reduce(np.broadcast_to(names, market.priced.shape), axis=1, where=market.universe(universe))
        # A spec may name an asset by a former ticker.
        read = set(market.labels[columns])
        digests += keys([f"{old}\0{new}" for old, new in market.former_tickers.items() if new in read]).sum()
        digests += self._late_delistings(universe, columns)
        states = market.priced, market.listed, market.alive, market.cashed(universe)
        chosen, step = np.array(columns, dtype=np.intp), _CELLS_AT_ONCE // (len(columns) + 1) + 1
        for rows in (slice(begin, begin + step) for begin in range(0, len(digests), step)):
            flags = sum(state[rows].view(np.uint8) << (bit + 1) for bit, state in enumerate(states))
            cells = mix(mix(bits(market.returns[rows].take(chosen, axis=1))) + np.take(flags, chosen, axis=1))
            if market.weights is not None:
                cells += bits(market.weights[rows].take(chosen, axis=1))
            digests[rows] += mix(cells * names[chosen]).sum(axis=1)
        return digests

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

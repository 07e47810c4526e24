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

_COLUMNS_AT_ONCE = 64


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
        for begin in range(0, len(columns), _COLUMNS_AT_ONCE):
            block = columns[begin : begin + _COLUMNS_AT_ONCE]
            cells = mix(bits(market.returns[:, block]))
            for bit, flags in enumerate((market.priced, market.listed, market.alive, market.cashed(universe))):
                cells += flags[:, block] * np.uint64(2 << bit)
            cells = mix(cells)
            if market.weights is not None:
                cells += bits(market.weights[:, block])
            digests += mix(cells * names[block]).sum(axis=1)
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

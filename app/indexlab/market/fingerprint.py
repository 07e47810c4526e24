"""One number per date that changes when any datum of that date does.

A run stores the numbers of the dates it has used. Comparing them with today's finds the first
date that was restated, whatever the cause: a price, a member, a weight, a factor or a new date.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from indexlab.market.market import Market, Universe

Digests = NDArray[np.uint64]
_COLUMNS_AT_ONCE = 64


def _mix(values: Digests) -> Digests:
    """Spread every input bit over the whole word; zero stays zero."""
    for shift, factor in ((31, 0x9E3779B97F4A7C15), (29, 0xD1342543DE82EF95)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values ^ (values >> np.uint64(32))


def _keys(names: Sequence[str]) -> Digests:
    """An odd number for each name, so that multiplying by it loses nothing."""
    hashes = b"".join(blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(hashes, dtype="<u8") | np.uint64(1)


def _bits(values: NDArray[np.float64]) -> Digests:
    return (np.nan_to_num(values, nan=-9.0) + 0.0).view(np.uint64)


@dataclass
class Fingerprints:
    """Computes a market's digests, once for all the models that share a universe."""

    market: Market
    _known: dict[tuple[Universe, tuple[str, ...]], Digests] = field(default_factory=dict)

    def of(
        self, universe: Universe, tickers: tuple[str, ...], factors: Sequence[str], rates: Sequence[str], sectors: bool
    ) -> Digests:
        """Digests of the index, the universe's membership, these tickers and these series."""
        market = self.market
        columns = [market.column_of[ticker] for ticker in tickers if ticker in market.column_of]
        if (universe, tickers) not in self._known:
            self._known[universe, tickers] = self._assets(universe, columns)
        digests = self._known[universe, tickers]
        for series in [*(market.factors[name] for name in factors), *(market.rates[name] for name in rates)]:
            digests = _mix(digests) + _bits(series)
        if sectors:
            digests = digests + _keys([f"{market.tickers[at]}\0{market.sectors[at]}" for at in columns]).sum()
        return digests

    def _assets(self, universe: Universe, columns: list[int]) -> Digests:
        market, keys = self.market, _keys(self.market.tickers)
        digests = _mix(_mix(market.dates.view(np.uint64)) + _bits(market.benchmark))
        digests += np.add.reduce(np.broadcast_to(keys, market.priced.shape), axis=1, where=market.universe(universe))
        for begin in range(0, len(columns), _COLUMNS_AT_ONCE):
            block = columns[begin : begin + _COLUMNS_AT_ONCE]
            cells = _mix(_bits(market.returns[:, block]))
            for bit, flags in enumerate((market.priced, market.listed, market.tradable)):
                cells += flags[:, block] * np.uint64(2 << bit)
            cells = _mix(cells)
            if market.weights is not None:
                cells += _bits(market.weights[:, block])
            digests += _mix(cells * keys[block]).sum(axis=1)
        return digests

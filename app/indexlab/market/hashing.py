"""The arithmetic of digests: 64-bit numbers that wrap around, so that sums do not depend on their order."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

Digests = NDArray[np.uint64]


def mix(values: Digests) -> Digests:
    """Spread every input bit over the whole word; zero stays zero."""
    values = values ^ (values >> np.uint64(31))
    for factor, shift in ((0x9E3779B97F4A7C15, 29), (0xD1342543DE82EF95, 32)):
        values *= np.uint64(factor)
        values ^= values >> np.uint64(shift)
    return values


def keys(names: Sequence[str]) -> Digests:
    """An odd number for each name, so that multiplying by it loses nothing."""
    hashes = b"".join(blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(hashes, dtype="<u8") | np.uint64(1)


def bits(values: NDArray[np.float64]) -> Digests:
    return ((values if np.isfinite(values).all() else np.nan_to_num(values, nan=-9.0)) + 0.0).view(np.uint64)


def by_asset(values: NDArray[np.float64], tickers: Sequence[str], columns: list[int]) -> Digests:
    """One digest for each row of a matrix by date and ticker, over these columns."""
    digests = np.zeros(len(values), dtype=np.uint64)
    for column, key in zip(columns, keys([tickers[at] for at in columns]), strict=True):
        digests += mix(mix(bits(values[:, column])) * key)
    return digests

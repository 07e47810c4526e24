"""How a market meets each kind of need: whether it can, the digest of the data, and a window's part of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.datasets import DATASETS, DATED_VALUES
from indexlab.errors import InputError, listing, suggest
from indexlab.market.hashing import Digests, bits, by_asset, keys, mix
from indexlab.market.liquidity import RECENT_DATES, Liquidity, liquidity
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.market.readings import Reading, least_window, read_signal
from indexlab.market.signals import BUILT_IN


class Lacking(InputError):
    """The market does not have what a part needs. `keyword` is how `optimize` and `backtest` take it."""

    keyword = ""

    def within(self, outer: str) -> Self:
        error = super().within(outer)
        error.keyword = self.keyword
        return error


@dataclass(frozen=True)
class Scope:
    """The cells of a market that one window covers."""

    market: Market
    rows: Indices
    series_rows: Indices  # the latest rows that have every factor, which may end earlier
    columns: Indices
    members: Mask  # by ticker: the universe on the last row
    block: int = 1  # index dates to a scenario

    def compound(self, returns: Matrix) -> Matrix:
        """Blocks are counted back from the last date, so that none is partial and the latest data is used."""
        if self.block == 1:
            return returns
        whole = returns[len(returns) % self.block :]
        return (1 + whole).reshape(-1, self.block, *returns.shape[1:]).prod(axis=1) - 1


class Supply(ABC):
    keyword: ClassVar[str]

    def lack(self, market: Market, name: str) -> Lacking | None:
        """Why no date can meet the need, if so."""
        return None

    @abstractmethod
    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        """Each date's digest with this data folded in, as far as it concerns these columns."""

    @abstractmethod
    def cut(self, scope: Scope, name: str) -> object:
        """What a window holds. Raises Lacking if its date cannot meet the need."""

    def lacking(self, cause: str, remedy: str) -> Lacking:
        error = Lacking(cause, remedy)
        error.keyword = self.keyword
        return error


class Factors(Supply):
    keyword = "factors"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if name in market.factors:
            return None
        known = listing(market.imported.get("factors", ())) or "none"
        return self.lacking(f"{name} not imported (there are: {known}).", "Run `import factors FILE`.")

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        # A value counts from the date on which it is known, so one that arrives within its delay restates nothing.
        known = np.zeros(len(before) + 1, dtype=np.uint64)
        values = mix(bits(market.factors[name]) + mix(market.dates.view(np.uint64)))
        np.add.at(known, np.searchsorted(market.dates, market.dates + delay), values)
        return mix(before) + known[:-1]

    def cut(self, scope: Scope, name: str) -> Vector:
        return scope.compound(scope.market.factors[name][scope.series_rows])


class Rates(Supply):
    keyword = "factors"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if name in market.rates:
            return None
        return self.lacking(f"no series '{name}'.", suggest(name, market.imported.get("factors", ())))

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return mix(before) + bits(market.rates[name])

    def cut(self, scope: Scope, name: str) -> float:
        return float(scope.market.rates[name][scope.rows].mean())


class Signals(Supply):
    keyword = "signals"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if name in market.signals or name in BUILT_IN:
            return None
        known = [*market.imported.get("signals", ()), *BUILT_IN]
        return self.lacking(f"no signal '{name}'.", f"{suggest(name, known)} `import signals FILE` adds one.")

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        before = SUPPLIES["sectors"].digest(market, name, columns, before, delay)  # which fill its holes
        return before if name in BUILT_IN else mix(before) + by_asset(market.signals[name], market.tickers, columns)

    def cut(self, scope: Scope, name: str) -> Reading:
        if len(scope.rows) < (least := least_window(scope.market, name)):
            raise InputError(f"{name} needs {least} dates or more.", "Lengthen it.", place="window")
        return read_signal(scope.market, name, scope.rows, scope.members, scope.columns)


class Values(Supply):
    """Serves every dataset of dated values."""

    keyword = "values"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if name in market.values:
            return None
        if name not in DATED_VALUES:
            return self.lacking(f"'{name}' is no kind of dated values.", suggest(name, DATED_VALUES))
        return self.lacking(f"needs {name}, and the index's assets have none.", f"Run `import {name} FILE`.")

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return mix(before) + by_asset(market.values[name], market.tickers, columns)

    def cut(self, scope: Scope, name: str) -> Matrix:
        return scope.market.values[name][np.ix_(scope.rows, scope.columns)]


class Volumes(Supply):
    keyword = "volumes"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if market.volumes is not None:
            return None
        remedy = "Run `import volumes FILE`, or import prices with a volume column."
        return self.lacking("needs volumes, and the index's assets have none.", remedy)

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return Values().digest(market, "volumes", columns, before, delay)

    def cut(self, scope: Scope, name: str) -> Liquidity:
        market, row = scope.market, int(scope.rows[-1])
        assert market.volumes is not None
        if found := liquidity(market.volumes, row, scope.members):
            return Liquidity(found.amounts[scope.columns], found.guessed[scope.columns])
        later = market.dates[row:][market.volumes[row:, scope.members].any(axis=1)]
        raise self.lacking(
            f"needs volumes, and no member has any in the {RECENT_DATES} dates up to {market.dates[row]}.",
            f"Import them{f', or start on {later[0]} or later' if len(later) else ''}.",
        )


class Issuers(Supply):
    keyword = "issuers"

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return before + keys([f"{market.tickers[at]}\1{market.issuers[at]}" for at in columns]).sum()

    def cut(self, scope: Scope, name: str) -> np.ndarray:
        return np.array(scope.market.issuers, dtype=object)[scope.columns]


class Sectors(Supply):
    keyword = "sectors"

    def lack(self, market: Market, name: str) -> Lacking | None:
        if set(market.sectors) != {UNCLASSIFIED}:
            return None
        return self.lacking("no asset has a sector.", "Run `import assets FILE` with a sector column.")

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return before + keys([f"{market.tickers[at]}\0{market.sectors[at]}" for at in columns]).sum()

    def cut(self, scope: Scope, name: str) -> np.ndarray:
        return np.array(scope.market.sectors, dtype=object)[scope.columns]


class IndexWeights(Supply):
    keyword = "index_weights"

    def digest(self, market: Market, name: str, columns: list[int], before: Digests, delay: int) -> Digests:
        return before  # every run reports against the weights, so they are in every digest

    def cut(self, scope: Scope, name: str) -> Vector:
        market, row = scope.market, int(scope.rows[-1])
        if (weights := market.index_weights(row, scope.members)) is not None:
            return weights[scope.columns]
        known = market.dates[market.weights.any(axis=1)] if market.weights is not None else market.dates[:0]
        later = f", or start on {known[0]} or later" if len(known) and known[0] > market.dates[row] else ""
        raise self.lacking(
            f"needs the weights of '{market.index}', which has none on {market.dates[row]}.",
            f"Run `import constituents FILE --index {market.index}` with a weight column, "
            f"or import prices with market caps{later}.",
        )


_CLASSES: dict[str, Callable[[], Supply]] = {each.__name__: each for each in Supply.__subclasses__()}
# By the fields of Needs.
SUPPLIES: dict[str, Supply] = {
    need: _CLASSES[name]() for dataset in DATASETS.values() for need, name in dataset.supplies.items()
}

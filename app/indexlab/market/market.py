"""One index and its assets on the index's calendar."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from indexlab.arrays import Dates, Mask, Matrix, Positions, Vector
from indexlab.errors import InputError, listing
from indexlab.market.panel import periods_per_year
from indexlab.market.tickers import identity, traded_as

STALE_AFTER = 10  # index dates with no price, after which an asset is neither held nor bought
MOST_MISSING = 0.05
RISK_FREE = "RF"
UNCLASSIFIED = "Unclassified"

Universe = str | tuple[str, ...] | None


@dataclass(frozen=True, eq=False)
class Market:
    """Arrays by date (rows) and ticker (columns, sorted). Row t depends on no data after date t."""

    index: str
    dates: Dates
    tickers: tuple[str, ...]
    benchmark: Vector  # NaN on the first date of a series of levels
    returns: Matrix  # zero in a gap; includes delisting returns
    priced: Mask
    listed: Mask  # the row's return belongs to a running history
    tradable: Mask  # recently priced and not delisted
    delisted: Positions  # per ticker: the row of its delisting, or past the last row
    members: Mapping[str, Mask]
    weights: Matrix | None  # proportional to the index's weights; a row of zeros where they are unknown
    sectors: tuple[str, ...]
    factors: Mapping[str, Vector]  # NaN where missing
    rates: Mapping[str, Vector]  # the same series as interest: spread over finer dates, carried over missing ones
    signals: Mapping[str, Matrix]  # as known on each date; NaN where there is none
    former_tickers: Mapping[str, str]
    imported: Mapping[str, Sequence[str]]  # the names of each kind of series that there are, loaded or not
    _universes: dict[Universe, Mask] = field(default_factory=dict, repr=False)

    @property
    def periods_per_year(self) -> int:
        return periods_per_year(self.dates)

    @property
    def risk_free(self) -> Vector:
        return self.rates.get(RISK_FREE, np.zeros(len(self.dates)))

    @cached_property
    def labels(self) -> np.ndarray:
        """The tickers as an array, for indexing by position."""
        return np.array(self.tickers, dtype=object)

    @cached_property
    def column_of(self) -> dict[str, int]:
        return {ticker: column for column, ticker in enumerate(self.tickers)}

    @cached_property
    def _spellings(self) -> dict[str, set[int]]:
        found: dict[str, set[int]] = {}
        for name, ticker in [*zip(self.tickers, self.tickers, strict=True), *self.former_tickers.items()]:
            if ticker in self.column_of:
                for spelling in (name, traded_as(name)):
                    found.setdefault(identity(spelling), set()).add(self.column_of[ticker])
        return found

    def named(self, names: Iterable[str]) -> Mask:
        """The columns that these tickers name, in any spelling, present or former."""
        mask = np.zeros(len(self.tickers), dtype=bool)
        mask[[column for name in names for column in self._spellings.get(identity(name), ())]] = True
        return mask

    def unknown(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if identity(name) not in self._spellings]

    def position(self, day: object) -> int:
        """The row of the last index date up to `day`; −1 if there is none."""
        return int(np.searchsorted(self.dates, np.datetime64(str(day)[:10], "D"), side="right")) - 1

    def universe(self, universe: Universe) -> Mask:
        """Who belongs on each date. An index with no constituents has every priced asset as a member."""
        if universe not in self._universes:
            self._universes[universe] = self._resolve(universe)
        return self._universes[universe]

    def _resolve(self, universe: Universe) -> Mask:
        if isinstance(universe, tuple):
            if missing := self.unknown(universe):
                raise InputError(
                    f"no prices for {listing(missing)}.", "Import them or mend the list.", place="universe"
                )
            return np.broadcast_to(self.named(universe), self.priced.shape)
        if universe == "all" or (universe is None and self.index not in self.members):
            return self.listed | self.priced
        name = universe or self.index
        if name not in self.members:
            raise InputError(
                f"'{name}' has no constituents.", f"Run `import constituents FILE --index {name}`.", place="universe"
            )
        return self.members[name]

    def eligible(self, universe: Universe, first: int, last: int) -> Positions:
        """The assets that a rebalance on row `last` may hold, given a window that begins on row `first`."""
        rows = slice(first, last + 1)
        missing = last + 1 - first - self.priced[rows].sum(axis=0)
        covered = self.listed[rows].all(axis=0) & (missing <= MOST_MISSING * (last + 1 - first))
        return np.flatnonzero(self.universe(universe)[last] & self.tradable[last] & covered)

    def index_weights(self, row: int, columns: Positions) -> Vector | None:
        """The index's weights on one date, renormalised over these assets."""
        if self.weights is None or (total := self.weights[row, columns].sum()) <= 0:
            return None
        return self.weights[row, columns] / total

    def last_complete(self, universe: Universe) -> int:
        """The last row whose prices have mostly arrived, judged against the complete row before it."""
        members = self.universe(universe)
        complete = -1
        for row in np.flatnonzero((self.priced & members).any(axis=1)):
            expected = self.priced[max(complete, 0)] & members[row] & (self.delisted > row)
            if complete < 0 or 2 * np.count_nonzero(expected & self.priced[row]) >= np.count_nonzero(expected):
                complete = int(row)
        return complete

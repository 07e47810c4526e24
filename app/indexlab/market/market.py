"""One index and its assets on the index's calendar."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.errors import InputError, listing
from indexlab.market.assets import Assets
from indexlab.market.spacing import Change, changes, periods_per_year
from indexlab.market.tickers import identity, traded_as
from indexlab.market.waiting import Waits

MOST_MISSING = 0.15  # of a window; foreign holidays take 5 to 10%
RISK_FREE = "RF"
UNCLASSIFIED = "Unclassified"

Universe = str | tuple[str, ...] | None
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Market(Assets):
    index: str
    periods_per_year: int  # at the calendar's end, unless `judged_at` a record's start
    benchmark: Vector  # NaN on the first date of a series of levels
    itself: Mask  # by ticker: the index's own series, imported as an asset too
    members: Mapping[str, Mask]
    weights: Matrix | None  # proportional to the index's weights; a row of zeros where they are unknown
    sectors: tuple[str, ...]
    issuers: tuple[str, ...]  # an asset with none is its own
    values: Mapping[str, Matrix]  # the datasets of dated values that were asked for, and that these assets have
    factors: Mapping[str, Vector]  # NaN where missing
    rates: Mapping[str, Vector]  # the same series as interest: spread over finer dates, carried over missing ones
    signals: Mapping[str, Matrix]  # as known on each date; NaN where there is none
    former_tickers: Mapping[str, str]
    imported: Mapping[str, Sequence[str]]  # the names of each kind of series that there are, loaded or not
    began: int | None = None  # the row that it was `judged_at`
    _derived: dict[tuple[str, Universe], Any] = field(default_factory=dict, repr=False)

    def judged_at(self, row: int) -> Self:
        """The same market, with the year's length of a record that begins on this row."""
        view = copy(self)
        object.__setattr__(view, "periods_per_year", periods_per_year(self.dates[: row + 1]))
        object.__setattr__(view, "began", row)
        return view

    def for_now(self) -> Self:
        """The same market, but what is derived from it goes when it does."""
        view = copy(self)
        object.__setattr__(view, "_derived", {})
        return view

    @cached_property
    def changes(self) -> list[Change]:
        return changes(self.dates)

    @property
    def volumes(self) -> Matrix | None:
        """The money traded since the date before; zero where none is known."""
        return self.values.get("volumes")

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

    def row_of(self, day: object) -> int:
        """The row of the last index date up to `day`; −1 if there is none."""
        return int(np.searchsorted(self.dates, np.datetime64(str(day)[:10], "D"), side="right")) - 1

    def _once(self, what: str, universe: Universe, compute: Callable[[], T]) -> T:
        if (what, universe) not in self._derived:
            self._derived[what, universe] = compute()
        return self._derived[what, universe]

    def universe(self, universe: Universe) -> Mask:
        """Who belongs on each date. An index with no constituents has every priced asset as a member."""
        return self._once("members", universe, lambda: self._resolve(universe))

    def _has_constituents(self, universe: Universe) -> bool:
        return universe != "all" and (universe or self.index) in self.members

    def cashed(self, universe: Universe) -> Mask:
        """Where a holding ends: by delisting, by a long silence, or because its prices end with its membership."""

        def compute() -> Mask:
            return (
                ~self.alive | self.leaving(self.universe(universe)) if self._has_constituents(universe) else ~self.alive
            )

        return self._once("cashed", universe, compute)

    def waits(self, universe: Universe) -> Waits:
        members, by_constituents = self.universe(universe), self._has_constituents(universe)
        return self._once("waits", universe, lambda: Waits.of(self, members, self.weights, by_constituents))

    def _resolve(self, universe: Universe) -> Mask:
        if isinstance(universe, tuple):
            if missing := self.unknown(universe):
                raise InputError(
                    f"no prices for {listing(missing)}.", "Import them or mend the list.", place="universe"
                )
            return np.broadcast_to(self.named(universe), self.priced.shape)
        if universe == "all" or (universe is None and self.index not in self.members):
            return self.alive if universe else self.alive & ~self.itself
        name = universe or self.index
        if name not in self.members:
            raise InputError(
                f"'{name}' has no constituents.", f"Run `import constituents FILE --index {name}`.", place="universe"
            )
        return self.members[name]

    def eligible(self, universe: Universe, first: int, last: int) -> Indices:
        """The members that are priced on row `last`, with a history over a window that begins on row `first`."""
        columns = np.flatnonzero(self.universe(universe)[last] & self.priced[last])
        priced, listed = (flags[first : last + 1].take(columns, axis=1) for flags in (self.priced, self.listed))
        return columns[listed.all(axis=0) & ((~priced).sum(axis=0) <= MOST_MISSING * len(priced) + 1e-9)]

    def index_weights(self, row: int, among: Mask | bool = True) -> Vector | None:
        """The index's weights on one date, by ticker, rescaled to one over the assets `among`."""
        if self.weights is None or not (weights := self.weights[row] * among).any():
            return None
        return weights / weights[weights != 0].sum()

    def last_complete(self, universe: Universe) -> int:
        """The last row whose prices have mostly arrived; −1 if no member has any."""
        if not self._once("priced", universe, lambda: (self.priced & self.universe(universe)).any()):
            return -1
        return int(np.flatnonzero(~self.waits(universe).hole)[-1])

"""Where a replay stopped, so that a night adds its own dates and does not replay the years before them."""

import json
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from typing import Self

import numpy as np

from indexlab.arrays import Indices
from indexlab.catalog.spec import Spec
from indexlab.market.hashing import Digests, bits, keys, mix
from indexlab.market.market import Market, Universe
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.rules import RULES_VERSION

Weights = dict[str, float]  # by ticker


def by_ticker(market: Market, allocation: Allocation) -> Weights:
    return dict(zip(market.labels[allocation.columns].tolist(), allocation.weights.tolist(), strict=True))


def by_column(market: Market, weights: Weights) -> Allocation:
    """The market must have each of the tickers. Weights of zero stay, as in a holding that has lost everything."""
    tickers = sorted(weights, key=market.column_of.__getitem__)
    return Allocation(columns_of(market, tickers), np.array([weights[ticker] for ticker in tickers], dtype=float))


def columns_of(market: Market, tickers: list[str]) -> Indices:
    return np.array([market.column_of[ticker] for ticker in tickers], dtype=np.intp)


@dataclass(frozen=True)
class BookState:
    """All that a book carries from one close to the next."""

    holdings: Weights
    amounts: list[float] | None  # the same in money, and then cash, while one quiet stretch follows another
    orders: dict[str, Weights]  # the drifted targets that are still to be traded, by the date of their decision
    held_decision: str  # its date
    wealth: float
    unpaid: float  # the cost of a trade at this close


@dataclass(frozen=True)
class Checkpoint:
    """A book's state, which holds for as long as the data up to it has this digest. Dates are ISO text."""

    book: BookState
    first_date: str  # of the first decision
    last_date: str  # at whose close the book stands
    last_decision: str  # the latest that it has taken
    tickers: list[str]  # of every asset that it has held or ordered
    digest: str

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        return cls(book=BookState(**values.pop("book")), **values)

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"book": vars(self.book)})

    @property
    def decided_to(self) -> date:
        return date.fromisoformat(self.last_decision)


class InputDigests:
    """Digests of what replays read of one market. Each asset's are summed over the dates once, for all the records."""

    def __init__(self) -> None:
        self._sums_to_end: dict[Universe, Digests] = {}  # row k covers the last k dates

    def still_holds(self, checkpoint: Checkpoint, market: Market, spec: Spec) -> bool:
        """Whether a replay from the first decision would reach this same state."""
        if not market.column_of.keys() >= set(checkpoint.tickers):
            return False
        digest = self.of(market, spec, checkpoint.tickers, checkpoint.first_date, checkpoint.last_date)
        return digest == checkpoint.digest

    def of(self, market: Market, spec: Spec, tickers: list[str], first_date: str, last_date: str) -> str:
        """Of the calendar, the index, the interest rates and these assets, from one date to the other."""
        first = max(market.row_of(first_date), 0)
        end = max(market.row_of(last_date) + 1, first)
        columns = columns_of(market, tickers)
        sums = self._sums_from(market, spec.universe, first)
        cells = sums[len(market.dates) - first, columns] - sums[len(market.dates) - end, columns]

        waits = market.waits(spec.universe)
        series = [market.dates, market.benchmark, market.risk_free, waits.hole, waits.holiday]
        if spec.cash_rate:
            series.append(market.rates[spec.cash_rate])
        digest = sha256(f"{RULES_VERSION} {market.periods_per_year}".encode())
        digest.update(cells.tobytes())
        digest.update(_late_delistings(market, spec.universe, columns).tobytes())
        for values in series:
            digest.update(values[first:end].tobytes())
        return digest.hexdigest()[:32]

    def _sums_from(self, market: Market, universe: Universe, first: int) -> Digests:
        """The sums to the end, grown backwards as far as row `first`."""
        sums = self._sums_to_end.get(universe, np.zeros((1, len(market.tickers)), dtype=np.uint64))
        covered_from = len(market.dates) + 1 - len(sums)
        if first < covered_from:
            cells = _cells(market, universe, slice(first, covered_from))
            sums = np.vstack([sums, sums[-1] + np.cumsum(cells[::-1], axis=0)])
        self._sums_to_end[universe] = sums
        return sums


def _cells(market: Market, universe: Universe, rows: slice) -> Digests:
    """A digest for each date and asset: of its return, whether it can be traded, and whether it becomes cash."""
    days = mix(market.dates[rows].view(np.uint64))[:, np.newaxis]
    flags = market.priced[rows].view(np.uint8) + 2 * market.cashed(universe)[rows].view(np.uint8)
    return mix(mix(bits(market.returns[rows]) + days) + flags)


def _late_delistings(market: Market, universe: Universe, columns: Indices) -> Digests:
    """A delisting that follows a holding's turning to cash is charged on it, whatever its date."""
    delisted = columns[market.delisted[columns] < len(market.dates)]
    cashed = market.cashed(universe)
    late = [each for each in delisted if cashed[max(market.last_price[each], 0) : market.delisted[each], each].any()]
    days = market.delisting_dates[late].view(np.uint64)
    return keys(market.labels[late].tolist()) * mix(mix(days) + bits(market.delisting_returns[late]))

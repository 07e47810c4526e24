"""Replaying a version's decisions on today's market."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.optimization.window import NoPortfolio
from indexlab.simulation import calendar
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Trade
from indexlab.simulation.costs import is_flat
from indexlab.simulation.live.book import LiveBook, Tariffs
from indexlab.simulation.live.checkpoint import Checkpoint, InputDigests, Weights, by_column
from indexlab.simulation.record import Columns


@dataclass(frozen=True)
class Target:
    """The weights that were decided on a date, under today's tickers."""

    day: date
    weights: Weights = field(default_factory=dict)
    before: Weights = field(default_factory=dict)  # what a record that begins with this decision starts from


@dataclass(frozen=True)
class Decided:
    """What a version decided: all of it, or what came after its checkpoint."""

    targets: list[Target] = field(default_factory=list)  # of its successful rebalances, in order
    proposal: Target | None = None  # of its last date, which may yet turn out to end a month
    tariffs: Tariffs = field(default_factory=dict)

    @property
    def tickers(self) -> set[str]:
        return {ticker for target in self.targets for ticker in target.weights | target.before}


@dataclass(frozen=True)
class LiveSpan:
    """The dates of a live record, and the size of its fund."""

    live_after: date
    settled_to: date
    opening_wealth: float  # at the first trade


@dataclass(frozen=True)
class Traded:
    decided_on: date
    traded_on: date
    turnover: float  # one-way, from the record's own holdings


@dataclass(frozen=True)
class Replayed:
    """What a replay adds to its checkpoint or, with none, the whole record."""

    is_whole: bool
    last_date: date
    returns: Columns  # date, previous_date, net_return, benchmark_return
    trades: list[Traded]
    new_tariffs: Tariffs
    unpriced: list[str]  # assets that were decided on and now have no prices at all, whose weight stays in cash
    checkpoint: Checkpoint | None


def replay(
    market: Market,
    spec: Spec,
    span: LiveSpan,
    decided: Decided,
    checkpoint: Checkpoint | None,
    digests: InputDigests,
) -> Replayed:
    """Go on from a checkpoint that still holds, or start at the first decision.

    Raises InputError or NoPortfolio if today's data lacks the universe, or a cost that has to be looked up.
    """
    last = last_row(market, spec, span)
    unpriced = {ticker for ticker in decided.tickers if not _has_prices(market, ticker)}
    trades = _trades(market, spec, decided.targets, unpriced, last)

    wealth = checkpoint.book.wealth if checkpoint else span.opening_wealth
    book = LiveBook(market, spec, trades, decided.tariffs, wealth)
    if checkpoint:
        book.go_on_from(checkpoint.book, market.row_of(checkpoint.last_date))
    book.advance(last)
    if not is_flat(spec) and not book.ruined:
        with suppress(InputError, NoPortfolio):  # which matters only once the trade is made
            book.note_tariffs(_possible_trade(book, decided.proposal))

    is_as_decided = not unpriced and all(market.dates[trades[day].row] == day for day in _undone(book, trades))
    return Replayed(
        is_whole=checkpoint is None,
        last_date=market.dates[max(last, 0)].item(),
        returns=_live_returns(book, span.live_after),
        trades=[
            Traded(book.decision_dates[row], market.dates[fill.row].item(), fill.turnover)
            for row, fill in book.fills.items()
        ],
        new_tariffs=book.new_tariffs,
        unpriced=sorted(unpriced),
        checkpoint=_checkpoint(book, trades, checkpoint, digests) if is_as_decided else None,
    )


def last_row(market: Market, spec: Spec, span: LiveSpan) -> int:
    """A record reaches as far as its decisions are settled and its prices have arrived."""
    return min(market.row_of(span.settled_to), calendar.last_known(market, spec))


def _has_prices(market: Market, ticker: str) -> bool:
    column = market.column_of.get(ticker)
    return column is not None and market.last_price[column] >= 0


def _trades(market: Market, spec: Spec, targets: Sequence[Target], unpriced: set[str], last: int) -> dict[date, Trade]:
    """By the date of the decision. One whose date has left the calendar, or lost its prices, moves to the next.

    Where two meet on one date, the later prevails.
    """
    tradable_rows = np.flatnonzero(~market.waits(spec.universe).hole[: last + 1])
    tradable_dates = market.dates[tradable_rows]
    by_row = {}
    for target in targets:
        place = np.searchsorted(tradable_dates, np.datetime64(target.day))
        if place < len(tradable_rows):
            by_row[int(tradable_rows[place])] = target
    return {
        target.day: Trade(
            row,
            target=_allocation(market, target.weights, unpriced),
            before=_allocation(market, target.before, unpriced),
        )
        for row, target in by_row.items()
    }


def _allocation(market: Market, weights: Weights, unpriced: set[str]) -> Allocation:
    return by_column(market, {ticker: weight for ticker, weight in weights.items() if ticker not in unpriced})


def _possible_trade(book: LiveBook, proposal: Target | None) -> Allocation | None:
    """The proposal of the book's date, if a later night may well book it."""
    market = book.market
    if proposal is None or market.dates[book.row] != proposal.day:
        return None
    if not calendar.may_end_a_month(market, book.spec, book.row):
        return None
    return _allocation(market, proposal.weights, unpriced=proposal.weights.keys() - market.column_of.keys())


def _undone(book: LiveBook, trades: dict[date, Trade]) -> list[date]:
    """The decisions that a later night may have to do with: those pending, and one on the book's own row."""
    rows = {book.row, *book.pending_decisions}
    return [day for day, trade in trades.items() if trade.row in rows]


def _live_returns(book: LiveBook, live_after: date) -> Columns:
    market = book.market
    rows = book.ledger.held_rows
    rows = rows[rows > market.row_of(live_after)]
    return {
        "date": market.dates[rows],
        "previous_date": market.dates[rows - 1],
        "net_return": book.ledger.net(rows),
        "benchmark_return": market.benchmark[rows],
    }


def _checkpoint(
    book: LiveBook, trades: dict[date, Trade], earlier: Checkpoint | None, digests: InputDigests
) -> Checkpoint | None:
    state = book.state()
    if state is None:
        return None
    market = book.market
    decision_dates = [str(day) for day in trades]
    tickers = set()
    if earlier:
        decision_dates += [earlier.first_date, earlier.last_decision]
        tickers.update(earlier.tickers)
    for trade in trades.values():
        tickers.update(market.labels[trade.target.columns], market.labels[trade.before.columns])

    first_date = min(decision_dates)
    last_date = str(market.dates[book.row])
    return Checkpoint(
        book=state,
        first_date=first_date,
        last_date=last_date,
        last_decision=max(decision_dates),
        tickers=sorted(tickers),
        digest=digests.of(market, book.spec, sorted(tickers), first_date, last_date),
    )

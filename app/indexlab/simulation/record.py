"""A simulation's results as tables, and the state that it resumes from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from indexlab.market.market import Market
from indexlab.simulation.book import Book, Position, Trade
from indexlab.simulation.rebalance import Decision

REAL = 0  # the book number of the model's own portfolio; tuning's shadows count from 1
REBALANCE_COLUMNS = [
    "book", "date", "status", "objective", "gap", "turnover", "holdings", "solver", "seconds", "reason", "eligible",
    "first_purchase", "tuned_value", "in_sample_tracking_error", "hhi", "gross_exposure", "active_share", "off_index",
    "details",
]  # fmt: skip
_WEIGHT_COLUMNS = ["book", "date", "ticker", "weight", "previous_weight", "benchmark_weight"]

Logged = tuple[int, Decision, float | None]  # book, decision, tuned value


@dataclass(frozen=True)
class Record:
    """The rows that one call of `simulate` adds."""

    returns: pd.DataFrame
    rebalances: pd.DataFrame
    weights: pd.DataFrame
    events: pd.DataFrame
    proposal: pd.DataFrame  # one row of the rebalance log, or none
    proposed_weights: pd.DataFrame


@dataclass(frozen=True)
class Resume:
    """Where stored results end."""

    returns_to: np.datetime64 | None = None
    rebalances_to: np.datetime64 | None = None
    wealth: float = 1.0
    # The last few successful rebalances of each book: book, date, ticker, weight, previous_weight.
    weights: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_WEIGHT_COLUMNS))

    def trades(self, market: Market, book: int) -> list[Trade]:
        own = self.weights[self.weights["book"] == book]
        days = own["date"].to_numpy(dtype="datetime64[D]")
        columns = np.array([market.column_of.get(ticker, -1) for ticker in own["ticker"]], dtype=np.intp)
        after, before = own["weight"].to_numpy(dtype=float), own["previous_weight"].to_numpy(dtype=float)
        trades = []
        for day in np.unique(days):
            rows = np.flatnonzero((days == day) & (columns >= 0))
            rows = rows[np.argsort(columns[rows])]
            positions = (Position.of(columns[rows], weights[rows]) for weights in (after, before))
            trades.append(Trade(market.position(day), *positions))
        return trades


def rebalance_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    rows = [
        {"book": book, "date": market.dates[decision.row], "tuned_value": value, **decision.summary()}
        for book, decision, value in log
    ]
    counts = {"book": "int64", "holdings": "int64", "eligible": "int64", "first_purchase": "bool"}
    texts = dict.fromkeys(("status", "solver", "reason", "details"), "str" if pd.__version__ >= "3" else "object")
    types = dict.fromkeys(REBALANCE_COLUMNS, "float64") | counts | texts | {"date": "datetime64[s]"}
    return pd.DataFrame(rows, columns=REBALANCE_COLUMNS).astype(types)


def weight_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    """A row for each asset that is held, was held, or (for the real book) is in the index."""
    parts: list[tuple[Any, ...]] = [(np.empty(0, dtype=int),) * 3 + (np.empty(0),) * 3]
    for book, decision, _ in log:
        if decision.succeeded or (book == REAL and len(decision.after.columns)):
            index = decision.index if book == REAL else None
            columns = np.union1d(decision.after.columns, decision.before.columns)
            if index:
                columns = np.union1d(columns, index.columns[index.weights != 0])
            if not len(columns):
                columns = market.universe("all")[decision.row].nonzero()[0][:1]  # all in cash is a trade too
            keys = np.full(len(columns), book), np.full(len(columns), decision.row), columns
            in_index = index.over(columns) if index else np.full(len(columns), np.nan)
            parts.append((*keys, decision.after.over(columns), decision.before.over(columns), in_index))
    books, rows, columns, *weights = map(np.concatenate, zip(*parts, strict=True))
    values = books, market.dates[rows], market.labels[columns], *weights
    return pd.DataFrame(dict(zip(_WEIGHT_COLUMNS, values, strict=True)))


def return_table(book: Book, after_row: int, wealth: float) -> pd.DataFrame:
    market = book.market
    rows = np.flatnonzero(book.decisions >= 0)
    rows = rows[rows > after_row]
    trading, borrowing, fees = book.costs(rows)
    net = book.net(rows)
    return pd.DataFrame(
        {
            "date": market.dates[rows],
            "gross_return": book.gross[rows],
            "cost": trading + borrowing + fees,
            "net_return": net,
            "benchmark_return": market.benchmark[rows],
            "wealth": np.cumprod(np.r_[wealth, 1 + net])[1:],
            "trading_cost": trading,
            "borrowing_cost": borrowing,
            "fee": fees,
            "cash_weight": book.cash[rows],
            "rebalance_date": market.dates[book.decisions[rows]],
        }
    )


def event_table(book: Book, after_row: int) -> pd.DataFrame:
    rows = [(book.market.dates[row], *rest) for row, *rest in book.events if row > after_row]
    return pd.DataFrame(rows, columns=["date", "ticker", "event", "weight"])

"""A simulation's results as tables, and the state that it resumes from."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Positions, as_days
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Book, Trade
from indexlab.simulation.exposures import Exposed
from indexlab.simulation.forecast import Forecast
from indexlab.simulation.in_sample import IN_SAMPLE_COLUMNS
from indexlab.simulation.rebalance import Decision

REAL = 0  # the book number of the model's own portfolio; tuning's shadows count from 1
REBALANCE_COLUMNS = [
    "book", "date", "status", "objective", "gap", "turnover", "holdings", "solver", "seconds", "reason", "eligible",
    "first_purchase", "tuned_value", "in_sample_tracking_error", "hhi", "gross_exposure", "active_share", "off_index",
    "details", "uncovered_weight", "uncovered", "breaches", "scheduled", "traded_on", "traded_turnover", "trigger",
    "forecast_tracking_error", "risk_scale", "transfer_coefficient", "guessed_volumes", *IN_SAMPLE_COLUMNS[1:],
    "not_unique",
]  # fmt: skip
LATE_COLUMNS = ["scheduled", "traded_on", "traded_turnover"]  # of a rebalance, but known only on a later night
_WEIGHT_COLUMNS = ["book", "date", "ticker", "weight", "previous_weight", "benchmark_weight"]
_NO_WEIGHTS = pd.DataFrame(columns=_WEIGHT_COLUMNS)
_TYPES = {
    **dict.fromkeys(("book", "holdings", "eligible"), "int64"),
    **dict.fromkeys(("first_purchase", "scheduled", "not_unique"), "bool"),
    **dict.fromkeys(("date", "traded_on"), "datetime64[s]"),
    **dict.fromkeys(("status", "solver", "reason", "details", "uncovered", "breaches", "trigger"), "object"),
    **dict.fromkeys(("guessed_volumes", "signal"), "object"),
}

Logged = tuple[int, Decision]  # with the number of its book


@dataclass(frozen=True)
class Record:
    """The rows that one call of `simulate` adds."""

    returns: pd.DataFrame
    rebalances: pd.DataFrame
    weights: pd.DataFrame
    events: pd.DataFrame
    contributions: pd.DataFrame  # to each rebalance's forecast, and to that of the last date's holdings
    exposures: pd.DataFrame
    updates: pd.DataFrame  # the date and LATE_COLUMNS of the stored rebalances that these rows complete
    proposal: pd.DataFrame  # one row of the rebalance log, or none
    proposed_weights: pd.DataFrame


@dataclass(frozen=True)
class Resume:
    """Where stored results end."""

    returns_to: np.datetime64 | None = None
    logged: Dates = field(default_factory=lambda: as_days([]))  # the dates of the stored rebalances
    # The successful rebalances of each book: book, date, ticker, weight, previous_weight.
    weights: pd.DataFrame = field(default_factory=lambda: _NO_WEIGHTS)
    forecasts: list[tuple[int, date, float]] = field(default_factory=list)  # book, date, unscaled tracking error
    wealth: float = 1.0  # at the first of `weights`, which need not be the record's first

    def book(self, market: Market, spec: Spec, number: int) -> Book:
        forecasts = {market.position(day): value for book, day, value in self.forecasts if book == number}
        return Book(market, spec, self._trades(market, number), forecasts, self.wealth)

    def decided_to(self, market: Market) -> int:
        """The row of the last stored rebalance."""
        return market.position(self.logged.max()) if len(self.logged) else -1

    def _trades(self, market: Market, book: int) -> list[Trade]:
        if self.weights.empty:
            return []
        own = self.weights[self.weights["book"] == book]
        rows, columns = (
            np.searchsorted(market.dates, as_days(own["date"])),
            pd.Index(market.tickers).get_indexer(own["ticker"]),
        )
        after, before = own["weight"].to_numpy(dtype=float), own["previous_weight"].to_numpy(dtype=float)
        order, trades = np.lexsort((columns, rows)), []
        for cells in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1) if len(order) else ():
            known = cells[columns[cells] >= 0]
            positions = (Allocation.of(columns[known], weights[known]) for weights in (after, before))
            trades.append(Trade(int(rows[cells[0]]), *positions))
        return trades


def _late_facts(book: Book, row: int, schedule: Positions) -> dict[str, Any]:
    facts: dict[str, Any] = {"date": book.market.dates[row], "scheduled": row in schedule}
    if fill := book.fills.get(row):
        facts |= {"traded_on": book.market.dates[fill[0]], "traded_turnover": fill[1]}
    return facts


def _log_columns(rows: list[dict[str, Any]], columns: list[str]) -> dict[str, np.ndarray]:
    return {name: np.array([row.get(name) for row in rows], dtype=_TYPES.get(name, "float64")) for name in columns}


def _log_table(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    text = "str" if pd.__version__ >= "3" else "object"
    return pd.DataFrame(
        {name: pd.Series(each, dtype=text) if each.dtype == object else each for name, each in columns.items()},
        copy=False,
    )


def rebalance_table(real: Book, log: list[Logged], schedule: Positions) -> pd.DataFrame:
    return _log_table(rebalance_columns(real, log, schedule))


def rebalance_columns(real: Book, log: list[Logged], schedule: Positions) -> dict[str, np.ndarray]:
    rows = [
        {"book": book, "date": real.market.dates[decision.row], **decision.summary()}
        | (_late_facts(real, decision.row, schedule) if book == REAL else {})
        for book, decision in log
    ]
    return _log_columns(rows, REBALANCE_COLUMNS)


def update_table(book: Book, resume: Resume, schedule: Positions) -> pd.DataFrame:
    """For the stored rebalances that were not traded, or known to end a month, before the last stored date."""
    market, rows = book.market, []
    for row in np.searchsorted(market.dates, resume.logged).tolist():
        settled = book.fills[row][0] if row in book.fills else len(market.dates) if row in book.ordered else row
        if settled >= market.position(resume.returns_to):
            rows.append(_late_facts(book, row, schedule))
    return _log_table(_log_columns(rows, ["date", *LATE_COLUMNS]))


def weight_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    """A row for each asset that is held, was held, or (for the real book) is in the index."""
    parts: list[tuple[Any, ...]] = [(np.empty(0, dtype=int),) * 3 + (np.empty(0),) * 3]
    for book, decision in log:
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


def contribution_table(market: Market, log: list[Logged], last: int, tonight: Forecast | None) -> pd.DataFrame:
    dated = [(decision.row, True, decision.forecast) for book, decision in log if book == REAL]
    columns: dict[str, list[Any]] = {
        "date": [market.dates[:0]],
        "at_rebalance": [np.empty(0, dtype=bool)],
        **{name: [np.empty(0, dtype=object)] for name in ("kind", "name")},
        **{name: [np.empty(0)] for name in ("active_weight", "contribution")},
    }
    for row, at_rebalance, forecast in (*dated, (last, False, tonight)):
        for kind, *values in forecast.by_kind() if forecast else ():
            keys = (np.full(len(values[0]), key) for key in (market.dates[row], at_rebalance, kind))
            for parts, part in zip(columns.values(), (*keys, *values), strict=True):
                parts.append(part)
    return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})


def exposure_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    rows = [
        {"date": market.dates[decision.row], **each._asdict()}
        for book, decision in log
        for each in (decision.exposures if book == REAL else ())
    ]
    return _log_table(_log_columns(rows, ["date", *Exposed._fields]))


def return_columns(book: Book, after_row: int) -> dict[str, np.ndarray]:
    market = book.market
    held = np.flatnonzero(book.decisions >= 0)
    rows = held[held > after_row]
    return {
        "date": market.dates[rows],
        "gross_return": book.gross[rows],
        "cost": book.cost(rows),
        "net_return": book.net(rows),
        "benchmark_return": market.benchmark[rows],
        "wealth": np.cumprod(np.r_[book.opening_wealth, 1 + book.net(held)])[1:][held > after_row],
        "trading_cost": book.trading[rows],
        "borrowing_cost": book.borrowing[rows],
        "fee": book.fees[rows],
        "cash_weight": book.cash[rows],
        "rebalance_date": market.dates[book.decisions[rows]],
    }


def event_table(book: Book, after_row: int) -> pd.DataFrame:
    rows = [(book.market.dates[row], *rest) for row, *rest in book.events if row > after_row]
    return pd.DataFrame(rows, columns=["date", "ticker", "event", "weight"])

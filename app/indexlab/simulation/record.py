"""A simulation's results as tables."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexlab.arrays import Indices
from indexlab.market.market import Market
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Book
from indexlab.simulation.decision import Decision
from indexlab.simulation.forecast import Forecast
from indexlab.simulation.in_sample import IN_SAMPLE_COLUMNS
from indexlab.simulation.resume import Resume

REAL = 0  # the book number of the model's own portfolio; tuning's shadows count from 1

_DAY = "datetime64[s]"
_REBALANCE_TYPES = {
    "book": "int64",
    "date": _DAY,
    "status": "object",
    "objective": "float64",
    "gap": "float64",
    "turnover": "float64",
    "holdings": "int64",
    "solver": "object",
    "seconds": "float64",
    "reason": "object",
    "eligible": "int64",
    "first_purchase": "bool",
    "tuned_value": "float64",
    "in_sample_tracking_error": "float64",
    "hhi": "float64",
    "gross_exposure": "float64",
    "active_share": "float64",
    "off_index": "float64",
    "details": "object",
    "uncovered_weight": "float64",
    "uncovered": "object",
    "breaches": "object",
    "scheduled": "bool",
    "traded_on": _DAY,
    "traded_turnover": "float64",
    "trigger": "object",
    "forecast_tracking_error": "float64",
    "risk_scale": "float64",
    "transfer_coefficient": "float64",
    "guessed_volumes": "object",
    **dict.fromkeys(IN_SAMPLE_COLUMNS, "float64"),
    "not_unique": "bool",
}
REBALANCE_COLUMNS = list(_REBALANCE_TYPES)
LATE_COLUMNS = ["scheduled", "traded_on", "traded_turnover"]  # of a rebalance, but known only on a later night
_UPDATE_TYPES = {name: _REBALANCE_TYPES[name] for name in ["date", *LATE_COLUMNS]}
_EXPOSURE_TYPES = {
    "date": _DAY,
    "signal": "object",
    "portfolio": "float64",
    "benchmark": "float64",
    "coverage": "float64",
}

Logged = tuple[int, Decision]  # with the number of its book
Columns = dict[str, np.ndarray]  # a table, where a DataFrame would cost more than the simulation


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


def real_decisions(log: list[Logged]) -> list[Decision]:
    """The decisions of the model's own portfolio, without those of tuning's shadows."""
    return [decision for book, decision in log if book == REAL]


def return_columns(book: Book, after_row: int) -> Columns:
    """What each held date after this row earned."""
    market = book.market
    ledger = book.ledger
    is_new = ledger.held_rows > after_row
    rows = ledger.held_rows[is_new]
    return {
        "date": market.dates[rows],
        "gross_return": ledger.gross[rows],
        "cost": ledger.cost(rows),
        "net_return": ledger.net(rows),
        "benchmark_return": market.benchmark[rows],
        "wealth": ledger.closing_wealth()[is_new],
        "trading_cost": ledger.trading[rows],
        "borrowing_cost": ledger.borrowing[rows],
        "fee": ledger.fees[rows],
        "cash_weight": ledger.cash[rows],
        "rebalance_date": market.dates[ledger.decided_on[rows]],
    }


def event_table(book: Book, after_row: int) -> pd.DataFrame:
    """The holdings that ended without a trade after this row, and any ruin."""
    dates = book.market.dates
    events = [event for event in book.events if event.row > after_row]
    rows = [(dates[event.row], event.ticker, event.kind, event.weight) for event in events]
    return pd.DataFrame(rows, columns=["date", "ticker", "event", "weight"])


def rebalance_columns(real: Book, log: list[Logged], schedule: Indices) -> Columns:
    """The rebalance log. A shadow's rows do not say when they were traded."""
    rows = []
    for book, decision in log:
        values = decision.summary()
        values["book"] = book
        values["date"] = real.market.dates[decision.row]
        if book == REAL:
            values |= _late_values(real, decision.row, schedule)
        rows.append(values)
    return _typed(rows, _REBALANCE_TYPES)


def rebalance_table(real: Book, log: list[Logged], schedule: Indices) -> pd.DataFrame:
    return _frame(rebalance_columns(real, log, schedule))


def update_table(book: Book, resume: Resume, schedule: Indices) -> pd.DataFrame:
    """For the stored rebalances that were not traded, or known to end a month, before the last stored date."""
    market = book.market
    last_stored = resume.last_return_row(market)
    rows = []
    for row in np.searchsorted(market.dates, resume.logged).tolist():
        fill = book.fills.get(row)
        settled_on = fill.row if fill else row
        if settled_on >= last_stored or row in book.pending_decisions:
            rows.append({"date": market.dates[row], **_late_values(book, row, schedule)})
    return _frame(_typed(rows, _UPDATE_TYPES))


def _late_values(book: Book, row: int, schedule: Indices) -> dict[str, Any]:
    """The LATE_COLUMNS of the decision on this row, as far as they are known."""
    values: dict[str, Any] = {"scheduled": row in schedule}
    fill = book.fills.get(row)
    if fill:
        values["traded_on"] = book.market.dates[fill.row]
        values["traded_turnover"] = fill.turnover
    return values


def weight_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    """For each rebalance, a row for each asset that is held, was held, or (for the real book) is in the index."""
    no_rows = {
        "book": np.empty(0, dtype=int),
        "date": market.dates[:0],
        "ticker": market.labels[:0],
        "weight": np.empty(0),
        "previous_weight": np.empty(0),
        "benchmark_weight": np.empty(0),
    }
    parts = [no_rows]
    for book, decision in log:
        keeps_real_holdings = book == REAL and decision.after.has_assets
        if decision.succeeded or keeps_real_holdings:
            parts.append(_weight_columns(market, book, decision))
    return _stacked(parts)


def _weight_columns(market: Market, book: int, decision: Decision) -> Columns:
    index = decision.index if book == REAL else None
    columns = _listed_assets(market, decision, index)
    count = len(columns)
    return {
        "book": np.full(count, book),
        "date": np.full(count, market.dates[decision.row]),
        "ticker": market.labels[columns],
        "weight": decision.after.over(columns),
        "previous_weight": decision.before.over(columns),
        "benchmark_weight": index.over(columns) if index else np.full(count, np.nan),
    }


def _listed_assets(market: Market, decision: Decision, index: Allocation | None) -> Indices:
    columns = np.union1d(decision.after.columns, decision.before.columns)
    if index:
        columns = np.union1d(columns, index.columns)
    if len(columns):
        return columns
    # Staying all in cash is a trade too, and a replay finds it only if it has a row.
    return np.flatnonzero(market.universe("all")[decision.row])[:1]


def contribution_table(market: Market, log: list[Logged], last: int, tonight: Forecast | None) -> pd.DataFrame:
    """Where each rebalance's forecast comes from, and tonight's for the holdings of row `last`."""
    no_rows = {
        "date": market.dates[:0],
        "at_rebalance": np.empty(0, dtype=bool),
        "kind": np.empty(0, dtype=object),
        "name": np.empty(0, dtype=object),
        "active_weight": np.empty(0),
        "contribution": np.empty(0),
    }
    parts = [no_rows]
    for decision in real_decisions(log):
        if decision.forecast:
            parts += _contribution_columns(decision.forecast, market.dates[decision.row], at_rebalance=True)
    if tonight:
        parts += _contribution_columns(tonight, market.dates[last], at_rebalance=False)
    return _stacked(parts)


def _contribution_columns(forecast: Forecast, day: np.datetime64, at_rebalance: bool) -> list[Columns]:
    parts = []
    for breakdown in forecast.by_kind():
        count = len(breakdown.names)
        columns = {
            "date": np.full(count, day),
            "at_rebalance": np.full(count, at_rebalance),
            "kind": np.full(count, breakdown.kind),
            "name": breakdown.names,
            "active_weight": breakdown.active_weights,
            "contribution": breakdown.contributions,
        }
        parts.append(columns)
    return parts


def exposure_table(market: Market, log: list[Logged]) -> pd.DataFrame:
    """A row for each of the real book's rebalances and each signal that its model reads."""
    rows = []
    for decision in real_decisions(log):
        for exposure in decision.exposures:
            rows.append({"date": market.dates[decision.row], **asdict(exposure)})
    return _frame(_typed(rows, _EXPOSURE_TYPES))


def _typed(rows: list[dict[str, Any]], types: dict[str, str]) -> Columns:
    """Rows as columns whose types do not depend on their values, so that an empty one can be stored too."""
    columns = {}
    for name, dtype in types.items():
        columns[name] = np.array([row.get(name) for row in rows], dtype=dtype)
    return columns


def _frame(columns: Columns) -> pd.DataFrame:
    """A column of text keeps that type even if all its values are missing."""
    text_type = "str" if pd.__version__ >= "3" else "object"
    typed = dict(columns)
    for name, values in columns.items():
        if values.dtype == object:
            typed[name] = pd.Series(values, dtype=text_type)
    return pd.DataFrame(typed, copy=False)


def _stacked(parts: list[Columns]) -> pd.DataFrame:
    """The parts' rows, one after another, under the first part's columns."""
    columns = {}
    for name in parts[0]:
        columns[name] = np.concatenate([part[name] for part in parts])
    return pd.DataFrame(columns)

"""What went wrong inside records. The rows of all runs are tallied together, since a night has hundreds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from indexlab.arrays import Indices
from indexlab.catalog.spec import Spec
from indexlab.cautions.caution import Caution, ModelRun
from indexlab.cautions.doors import Door
from indexlab.market.market import Market
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.simulation.calendar import stopping_change
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.simulation.drift import OVERDRAWN

REBALANCE_COLUMNS = ("date", "status", "not_unique", "breaches", "guessed_volumes", "uncovered_weight", "uncovered")
EXPOSURE_COLUMNS = ("date", "signal", "coverage")
EVENT_COLUMNS = ("date", "ticker", "event", "weight")

_Mishaps: TypeAlias = Iterator[tuple[str, Caution]]  # each with its run's id


@dataclass(frozen=True)
class RecordTables:
    """Rows of the models' own portfolios, each with its `run_id`. A lone decision has only the first two tables."""

    rebalances: pd.DataFrame  # REBALANCE_COLUMNS
    exposures: pd.DataFrame  # EXPOSURE_COLUMNS
    events: pd.DataFrame | None = None  # EVENT_COLUMNS
    cash: pd.DataFrame | None = None  # cash_weight, on each date or only at its least


def mishaps(runs: Sequence[ModelRun], records: RecordTables, door: Door) -> _Mishaps:
    """Each kind of mishap once for each run that had it, with how often and the latest or worst case."""
    yield from _unsolved(records.rebalances, door)
    yield from _breaches(records.rebalances)
    yield from _ties(records.rebalances)
    yield from _thin_signals(records.exposures, records.rebalances)
    yield from _guessed_volumes(records.rebalances)
    yield from _uncovered_weight(records.rebalances)
    if records.events is not None:
        yield from _cashed_holdings(records.events, door)
        yield from _ruin(records.events)
    if records.cash is not None:
        yield from _free_borrowing(records.cash, runs, door)
    for run in runs:
        if run.stopped:
            yield run.run_id, Caution("stopped", run.stopped)


def why_stopped(market: Market, spec: Spec, first: int, door: Door) -> str | None:
    """Why a record that begins on row `first` ends before the data does, if it does."""
    change = stopping_change(market, spec, first)
    if change is None:
        return None
    return (
        f"The record stops, since '{market.index}' turns from {change.before} to {change.after} after "
        f"{market.dates[change.row]}. {door.add_dates}"
    )


def _tally(
    table: pd.DataFrame,
    happened: pd.Series,
    order: Sequence[str] = ("date",),
    per: Sequence[str] = ("run_id",),
    lowest: bool = False,
) -> Iterator[Any]:
    """Of the rows where something happened, each run's highest or lowest in `order`, with their count as `times`."""
    rows = np.flatnonzero(happened)
    if not len(rows):
        return
    # In NumPy, since pandas' own sorting and grouping would cost a small backtest a fifth of its time.
    group = np.zeros(len(rows), dtype=np.intp)
    for column in per:
        group = group * len(rows) + _ranks(table[column], rows)
    ranks = [_ranks(table[column], rows) for column in reversed(order)]
    in_order = np.lexsort([*ranks, group])
    _, begins, times = np.unique(group[in_order], return_index=True, return_counts=True)
    chosen = begins if lowest else begins + times - 1
    yield from table.take(rows[in_order[chosen]]).assign(times=times).itertuples()


def _ranks(column: pd.Series, rows: Indices) -> Indices:
    """Whole numbers that sort as the values on these rows do."""
    ranks, _ = column.take(rows).factorize(sort=True)
    return ranks


def _counted(rebalances: pd.DataFrame, tallies: Iterator[Any]) -> Iterator[tuple[Any, str]]:
    """Each tally with the words for how often it happened, such as "2 of 36 rebalances"."""
    rows = list(tallies)
    if rows:
        totals = rebalances["run_id"].value_counts(sort=False)
        for row in rows:
            yield row, f"{row.times} of {totals[row.run_id]} rebalances"


def _unsolved(rebalances: pd.DataFrame, door: Door) -> _Mishaps:
    for status in ("infeasible", "failed"):
        tallies = _tally(rebalances, rebalances["status"] == status)
        for last, some in _counted(rebalances, tallies):
            message = f"{some} were {status}, and kept their holdings; {door.reasons} says why."
            yield last.run_id, Caution(status, message)


def _breaches(rebalances: pd.DataFrame) -> _Mishaps:
    tallies = _tally(rebalances, rebalances["breaches"].notna())
    for last, some in _counted(rebalances, tallies):
        message = f"{some} left a limit broken, last on {last.date.date()}: {last.breaches}."
        yield last.run_id, Caution("breaches", message)


def _ties(rebalances: pd.DataFrame) -> _Mishaps:
    tallies = _tally(rebalances, rebalances["not_unique"].eq(True))
    for last, some in _counted(rebalances, tallies):
        message = (
            f"At {some} the optimum was not unique, so the record is one of many. "
            "Lengthen the window, or add a limit or a penalty."
        )
        yield last.run_id, Caution("not_unique", message)


def _thin_signals(exposures: pd.DataFrame, rebalances: pd.DataFrame) -> _Mishaps:
    tallies = _tally(
        exposures,
        exposures["coverage"] < LEAST_COVERAGE,
        order=("coverage", "date"),
        per=("run_id", "signal"),
        lowest=True,
    )
    for least, some in _counted(rebalances, tallies):
        message = (
            f"At {some} the signal {least.signal} covered under {LEAST_COVERAGE:.0%} of the members; "
            f"least on {least.date.date()}, {least.coverage:.0%}."
        )
        yield least.run_id, Caution("thin_signal", message)


def _guessed_volumes(rebalances: pd.DataFrame) -> _Mishaps:
    tallies = _tally(rebalances, rebalances["guessed_volumes"].notna())
    for last, some in _counted(rebalances, tallies):
        message = (
            f"At {some} some assets were given the members' lowest decile of volume; "
            f"last on {last.date.date()}, when {last.guessed_volumes} had no volume."
        )
        yield last.run_id, Caution("guessed_volumes", message)


def _uncovered_weight(rebalances: pd.DataFrame) -> _Mishaps:
    is_short = rebalances["uncovered_weight"] > MOST_UNCOVERED
    tallies = _tally(rebalances, is_short, order=("uncovered_weight", "date"))
    for most, some in _counted(rebalances, tallies):
        message = (
            f"At {some} over {MOST_UNCOVERED:.0%} of the index could not be held; "
            f"most on {most.date.date()}, {most.uncovered_weight:.1%}: {most.uncovered}."
        )
        yield most.run_id, Caution("uncovered_weight", message)


def _cashed_holdings(events: pd.DataFrame, door: Door) -> _Mishaps:
    for last in _tally(events, events["event"] == "no_price", order=("date", "ticker", "weight")):
        message = (
            f"{last.times} holding(s) became cash at their last price, "
            f"last {last.ticker} ({last.weight:.2%}) on {last.date.date()}; {door.events} lists them."
        )
        yield last.run_id, Caution("no_price", message)


def _ruin(events: pd.DataFrame) -> _Mishaps:
    for first in _tally(events, events["event"] == "ruin", lowest=True):
        message = f"The portfolio lost everything on {first.date.date()}, where its record ends."
        yield first.run_id, Caution("ruin", message)


def _free_borrowing(cash: pd.DataFrame, runs: Sequence[ModelRun], door: Door) -> _Mishaps:
    charged = {run.run_id for run in runs if run.has_risk_free_rate or run.spec.cash_rate}
    for least in _tally(cash, cash["cash_weight"] < OVERDRAWN, order=("cash_weight",), lowest=True):
        if least.run_id not in charged:
            message = (
                f"It borrows up to {-least.cash_weight:.1%} of its value, with no interest rate to charge on that. "
                f"{door.add_rate}"
            )
            yield least.run_id, Caution("no_interest_rate", message)

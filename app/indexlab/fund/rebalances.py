"""The rebalances that a model makes tonight, and their largest trades."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.calendar import is_likely_due
from indexlab.warehouse.results.latest import LastDecisions, LoggedRebalance
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Night, Run

_LARGEST_TRADES = 4
_LEAST_TRADE = 5e-5  # a smaller one would show as 0.00%
_TRIGGERS: dict[str | None, str] = {
    "members_change": "the members changed",
    "tracking_error_above": "the forecast rose past its trigger",
    "drift_above": "the weights drifted past their trigger",
}


@dataclass(frozen=True)
class Rebalance:
    model: str
    date: date
    why: str
    turnover: float | None  # None if its solve did not succeed
    largest_trades: str


def rebalances_tonight(records: Records, market: Market, last: LastDecisions) -> list[Rebalance]:
    """The rebalance that was logged since the night before, and the one that tonight's proposal stands for."""
    run = last.run
    spec = run.spec.runnable
    today = market.dates[-1].item()
    has_ended = spec.end and spec.end <= run.last_date < today
    if has_ended:
        return []

    found = []
    logged = last.rebalance
    if _is_newly_logged(spec, last):
        why = "first purchase" if logged.first_purchase else _TRIGGERS.get(logged.trigger, "scheduled")
        weights = records.trades(run.run_id, logged.date)
        found.append(_rebalance(run, logged.date, why, logged, weights))

    if logged.date < run.last_date and last.night.status:
        is_due = is_likely_due(market, spec, market.row_of(run.last_date))
        why = "month's end" if is_due else _TRIGGERS.get(last.night.trigger, "")
        if why:
            weights = records.proposal(run.run_id, run.last_date)
            found.append(_rebalance(run, run.last_date, why, last.night, weights))
    return found


def _is_newly_logged(spec: Spec, last: LastDecisions) -> bool:
    run = last.run
    logged = last.rebalance
    night_before = last.night_before or run.last_date
    if logged.date > night_before or logged.date == run.last_date:
        return True
    # A month's end is logged a night late, once the next month has begun.
    is_month_end = logged.scheduled and not isinstance(spec.rebalance, int)
    return is_month_end and logged.date == night_before and not logged.first_purchase


def _rebalance(run: Run, day: date, why: str, decision: LoggedRebalance | Night, weights: pd.DataFrame) -> Rebalance:
    if decision.status in ("infeasible", "failed"):
        failure = f"None: {decision.status}. {decision.reason}"
        return Rebalance(run.name, day, why, turnover=None, largest_trades=failure)
    return Rebalance(run.name, day, why, turnover=decision.turnover, largest_trades=_largest_trades(weights))


def _largest_trades(weights: pd.DataFrame) -> str:
    by_ticker = weights.set_index("ticker")
    trades = by_ticker["weight"] - by_ticker["previous_weight"]
    trades = trades[trades.abs() >= _LEAST_TRADE]
    largest = trades.sort_values(key=np.abs, ascending=False, kind="stable").head(_LARGEST_TRADES)
    return ", ".join(f"{ticker}\u00a0{size:+.2%}" for ticker, size in largest.items()) or "None"

"""The report's first screen."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from indexlab.fund import limits
from indexlab.fund.tonight import TROUBLES, Tonight
from indexlab.reports.layout import Sheet

_MOST_ROWS = 5
_FORECAST_LABELS = {"tonight": "forecast tonight", "forecast": "forecast, last year", "realised": "realised, last year"}


class Card(NamedTuple):
    label: str
    value: str
    detail: str
    tone: str = ""  # bad or care


@dataclass(frozen=True)
class Opening:
    cards: list[Card]
    troubles: Sheet
    limits: Sheet
    rebalances: Sheet
    forecasts: Sheet


def opening(night: Tonight) -> Opening:
    troubles = night.outcomes[night.outcomes["outcome"].isin(TROUBLES)]
    on_limits = (
        "A limit binds at a rebalance, and holdings may drift past it until the next. One that is 90% used is near."
        if len(night.limits)
        else "No limit is broken or near."
    )
    on_trades = (
        "Trades are shares of the fund's value; `indexlab orders` turns tonight's into lots."
        if len(night.rebalances)
        else "No model rebalances tonight."
    )
    on_forecasts = "Yearly. Those whose forecasts fell furthest short come first."
    forecasts = night.forecasts.sort_values("ratio", ascending=False).rename_axis("model").reset_index()
    return Opening(
        _cards(night),
        Sheet.of("Models that need a look", troubles, most=_MOST_ROWS),
        Sheet.of("Limits", night.limits, on_limits, _MOST_ROWS),
        Sheet.of("Rebalances", night.rebalances, on_trades, _MOST_ROWS),
        Sheet.of("Tracking error, forecast and realised", forecasts, on_forecasts, 8, _FORECAST_LABELS),
    )


def _cards(night: Tonight) -> list[Card]:
    job, outcomes, states = night.job, Counter(night.outcomes["outcome"]), Counter(night.limits["state"])
    ran = "No job has run."
    if job:
        ran = f"Job {job.job_id} {job.status}, {job.finished or job.started:%d %b %H:%M} UTC"
    worst = next((each for each in TROUBLES if outcomes[each]), None)
    traded = night.rebalances["model"].nunique()
    return [
        Card("Data to", str(night.date), ran, "" if job and job.status == "succeeded" else "bad"),
        Card(
            "Models",
            f"{outcomes[worst]} {worst}" if worst else f"{outcomes.total()} up to date",
            ", ".join(f"{count} {what}" for what, count in outcomes.items() if what != worst),
            "bad" if worst in ("failed", "not run") else "care" if worst else "",
        ),
        Card(
            "Limits",
            f"{states[limits.BROKEN] or 'None'} broken",
            f"{states[limits.DRIFTED]} drifted past, {states[limits.NEAR]} near",
            "bad" if states[limits.BROKEN] else "care" if states[limits.DRIFTED] else "",
        ),
        Card("Rebalancing", str(traded or "None"), f"of {outcomes.total()}"),
    ]

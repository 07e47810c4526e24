"""The report's first screen."""

from collections import Counter
from dataclasses import dataclass

from indexlab.fund import limits
from indexlab.fund.tonight import TROUBLES, Tonight
from indexlab.reports.layout import Sheet

_MOST_ROWS = 5
_MOST_FORECASTS = 8
_FORECAST_LABELS = {"tonight": "forecast tonight", "forecast": "forecast, last year", "realised": "realised, last year"}


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    detail: str
    tone: str = ""  # the style sheet colours `bad` and `care`


@dataclass(frozen=True)
class Opening:
    cards: list[Card]
    troubles: Sheet
    limits: Sheet
    rebalances: Sheet
    forecasts: Sheet


def opening(night: Tonight) -> Opening:
    troubles = night.outcomes[night.outcomes["outcome"].isin(TROUBLES)]
    return Opening(
        cards=[_job_card(night), _models_card(night), _limits_card(night), _rebalancing_card(night)],
        troubles=Sheet.of("Models that need a look", troubles, most=_MOST_ROWS),
        limits=_limits(night),
        rebalances=_rebalances(night),
        forecasts=_forecasts(night),
    )


def _job_card(night: Tonight) -> Card:
    job = night.job
    if job is None:
        return Card("Data to", str(night.date), "No job has run.", tone="bad")
    detail = f"Job {job.job_id} {job.status}, {job.finished or job.started:%d %b %H:%M} UTC"
    tone = "" if job.status == "succeeded" else "bad"
    return Card("Data to", str(night.date), detail, tone)


def _models_card(night: Tonight) -> Card:
    """It leads with the worst trouble, if there is one, and counts the other outcomes below."""
    counts = Counter(night.outcomes["outcome"])
    worst = next((trouble for trouble in TROUBLES if counts[trouble]), None)
    others = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if outcome != worst)
    if worst is None:
        return Card("Models", f"{counts.total()} up to date", others)
    tone = "bad" if worst in ("failed", "not run") else "care"
    return Card("Models", f"{counts[worst]} {worst}", others, tone)


def _limits_card(night: Tonight) -> Card:
    counts = Counter(night.limits["state"])
    broken = counts[limits.BROKEN]
    drifted = counts[limits.DRIFTED]
    detail = f"{drifted} drifted past, {counts[limits.NEAR]} near"
    unchecked = counts[limits.UNCHECKED]
    if unchecked:
        detail += f", {unchecked} unchecked"
    if broken:
        return Card("Limits", f"{broken} broken", detail, tone="bad")
    return Card("Limits", "None broken", detail, tone="care" if drifted or unchecked else "")


def _rebalancing_card(night: Tonight) -> Card:
    trading = night.rebalances["model"].nunique()
    return Card("Rebalancing", str(trading or "None"), f"of {len(night.outcomes)}")


def _limits(night: Tonight) -> Sheet:
    note = "A limit binds at a rebalance, and holdings may drift past it until the next. One that is 90% used is near."
    if night.limits.empty:
        note = "No limit is broken or near."
    return Sheet.of("Limits", night.limits, note, most=_MOST_ROWS)


def _rebalances(night: Tonight) -> Sheet:
    note = "Trades are shares of the fund's value; `indexlab orders` turns tonight's into lots."
    if night.rebalances.empty:
        note = "No model rebalances tonight."
    return Sheet.of("Rebalances", night.rebalances, note, most=_MOST_ROWS)


def _forecasts(night: Tonight) -> Sheet:
    table = night.forecasts.sort_values("ratio", ascending=False)
    return Sheet.of(
        "Tracking error, forecast and realised",
        table.rename_axis("model").reset_index(),
        "Yearly. Those whose forecasts fell furthest short come first.",
        most=_MOST_FORECASTS,
        labels=_FORECAST_LABELS,
    )

"""What is logged to MLflow, within its limits on keys, lengths and times."""

import json
import re
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import HEADLINE, drawdown
from indexlab.arrays import as_days
from indexlab.catalog.words import in_words
from indexlab.parameters import flatten

WORKSPACE_TAG, DESCRIPTION_TAG = "indexlab.workspace", "mlflow.note.content"
_MOST_PARAMETER_LENGTH, _MOST_DESCRIPTION_LENGTH = 6000, 4000
_EPOCH = np.datetime64("1970-01-01")
_REBALANCE_CURVES = ("turnover", "holdings", "in_sample_tracking_error", "forecast_tracking_error", "tuned_value")
STUDY_METRICS = (
    "tracking_error",
    "mean_absolute_error",
    "annual_return",
    "volatility",
    "semideviation",
    "sharpe",
    "hhi",
    "turnover",
    "weight_max",
    "in_sample_tracking_error",
    "in_sample_volatility",
)


# A saved view of the runs table, which otherwise shows no metric and mixes the nights in.
VIEW_KEY = "indexlab"
_SHOWN = [
    f"metrics.`{name}`"
    for name in ("tracking_error", "excess_return", "information_ratio", "turnover", "holdings", "sharpe")
]
VIEW_TAG = (
    f"mlflow.sharedViewState.{VIEW_KEY}",
    json.dumps(
        {
            "searchFilter": "tags.`indexlab.status` = 'current'",
            "orderByKey": "metrics.`tracking_error`",
            "orderByAsc": True,
            "selectedColumns": _SHOWN,
            "columnOrder": _SHOWN,  # or they would follow Duration, by the alphabet
            "columnWidths": dict.fromkeys(_SHOWN, 135),
        }
    ),
)


class Point(NamedTuple):
    key: str
    value: float
    timestamp: int
    step: int


@cache
def milliseconds(day: date | np.datetime64) -> int:
    """Noon UTC, which is the same day in every zone; MLflow takes no time before 1970."""
    return max(int((as_days(day) - _EPOCH).astype(int)), 0) * 86_400_000 + 43_200_000


def _key(name: str) -> str:
    return re.sub(r"[^\w. -]", "_", name)[:240]


def markdown(text: str) -> str:
    """MLflow reads a description as Markdown, and someone's names must stay text in it."""
    return re.sub(r"[\\`*\[\]()#|~<>&!]|(?<![^\W_])_|_(?![^\W_])", lambda mark: f"&#{ord(mark[0])};", text)


def description(spec_text: str) -> str:
    return markdown(in_words(json.loads(spec_text)))[:_MOST_DESCRIPTION_LENGTH]


def parameters(spec_text: str) -> dict[str, str]:
    """The keys that have a value."""
    flat: dict[str, str] = {}
    for path, value in flatten(json.loads(spec_text)).items():
        if value in (None, [], {}):
            continue
        key = _key(path)
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        flat[f"{key} {len(flat)}" if key in flat else key] = text[:_MOST_PARAMETER_LENGTH]
    return flat


def latest_metrics(by_period: dict[str, dict[str, float]], night: date, job_id: int) -> list[Point]:
    """Stepped by job, since of two values at one step and time MLflow shows the larger, not the later."""
    return [
        Point(name if period == "all" else f"{period}/{name}", value, milliseconds(night), job_id)
        for period, metrics in by_period.items()
        for name, value in metrics.items()
        if period == "all" or name in HEADLINE
    ]


def _curves(curves: dict[str, Any], dates: np.ndarray, last: date, after: date | None) -> Iterator[Point]:
    """One point for each month that had finished by `last` and not by `after`; a logged point cannot be taken back."""
    months = dates.astype("datetime64[M]")
    ends = (np.diff(months, append=np.datetime64(last, "M")).astype(int) > 0) & (dates >= _EPOCH)
    for row in np.flatnonzero(ends & (months >= np.datetime64(after or date.min, "M"))):
        # Months since 1970, so that runs line up on the step axis too.
        stamp, step = milliseconds(dates[row]), int(months[row].astype(int))
        yield from (
            Point(key, float(values[row]), stamp, step) for key, values in curves.items() if np.isfinite(values[row])
        )


def histories(
    returns: pd.DataFrame, rebalances: pd.DataFrame, periods_per_year: int, last: date, after: date | None
) -> list[Point]:

    dates, net = as_days(returns["date"]), returns["net_return"].to_numpy()
    index_wealth = np.cumprod(1 + returns["benchmark_return"].to_numpy())
    active = returns["net_return"] - returns["benchmark_return"]
    curves = {
        "wealth": returns["wealth"].to_numpy(),
        "benchmark_wealth": index_wealth,
        "relative_wealth": returns["wealth"].to_numpy() / index_wealth,
        "drawdown": drawdown(net),
        "rolling_tracking_error": active.rolling(max(periods_per_year, 2)).std().to_numpy() * np.sqrt(periods_per_year),
    }
    logged = as_days(rebalances["date"])
    details = pd.DataFrame([json.loads(text) if isinstance(text, str) else {} for text in rebalances["details"]])
    facts = {name: rebalances[name] for name in _REBALANCE_CURVES} | dict(details.items())
    by_rebalance = {f"rebalance/{name}": values.to_numpy(dtype=float) for name, values in facts.items()}
    return [*_curves(curves, dates, last, after), *_curves(by_rebalance, logged, last, after)]


def exposure_histories(exposures: pd.DataFrame, last: date, after: date | None) -> Iterator[Point]:
    for signal, rows in exposures.groupby("signal"):
        name, dates = _key(signal).replace(".", "_")[:200], as_days(rows["date"])
        curves = {
            f"exposure/{name}/{side}": rows[side].to_numpy(dtype=float)
            for side in ("portfolio", "benchmark", "coverage")
        }
        yield from _curves(curves, dates, last, after)


def distribution(draws: pd.DataFrame, stamp: int) -> Iterator[Point]:
    """For each size, every draw's value as a history over the draws, and a summary."""
    for (size, period), group in draws.groupby(["assets", "period"]):
        assets = f"{size}_assets" if period == "all" else f"{size}_assets/{_key(period).replace('.', '_')[:100]}"
        for name in (name for name in STUDY_METRICS if name in group):
            values = group.set_index("draw")[name].dropna()
            yield from (Point(f"draws/{assets}/{name}", value, stamp, draw) for draw, value in values.items())
            summary = {"mean": values.mean(), "std": values.std(), "median": values.median()}
            summary |= {"p05": values.quantile(0.05), "p95": values.quantile(0.95)}
            for statistic, value in summary.items():
                if np.isfinite(value):
                    yield Point(f"{assets}/{name}/{statistic}", value, stamp, len(draws))

"""Metrics and curves as MLflow's points. A point that has been logged cannot be changed or taken back."""

import json
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import HEADLINE, drawdown
from indexlab.arrays import Dates, Vector, as_days
from indexlab.tracking.texts import as_key

_EPOCH = date(1970, 1, 1)  # MLflow takes no earlier time
_MILLISECONDS_IN_A_DAY = 86_400_000
_LONGEST_SIGNAL_NAME = 200
_LONGEST_PERIOD_NAME = 100

SHARED = "shared"  # the period of the leaderboard's dates

_PERIOD_KEY = re.compile(r"(1y|3y|live|\d{4})/")
_REBALANCE_CURVES = ("turnover", "holdings", "in_sample_tracking_error", "forecast_tracking_error", "tuned_value")
_EXPOSURE_CURVES = ("portfolio", "benchmark", "coverage")
_STUDY_METRICS = (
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


@dataclass(frozen=True)
class Point:
    key: str
    value: float
    timestamp: int  # milliseconds since 1970
    step: int


@dataclass(frozen=True)
class NewMonths:
    """The months that had finished by `last_date`, and had not by `mirrored_until`."""

    mirrored_until: date | None
    last_date: date

    @property
    def is_empty(self) -> bool:
        if self.mirrored_until is None:
            return False
        return _month_of(self.mirrored_until) == _month_of(self.last_date)

    def ends_among(self, dates: Dates) -> np.ndarray:
        """The rows of these sorted dates that are the last of one of the months."""
        months = dates.astype("datetime64[M]")
        months_to_next = np.diff(months, append=_month_of(self.last_date)).astype(int)
        is_new = months >= _month_of(self.mirrored_until or date.min)
        return np.flatnonzero((months_to_next > 0) & is_new & (dates >= np.datetime64(_EPOCH)))


def _month_of(day: date) -> np.datetime64:
    return np.datetime64(day, "M")


def timestamp_of(day: date) -> int:
    """Noon UTC, which is the same day in every zone."""
    days = (day - _EPOCH).days
    return max(days, 0) * _MILLISECONDS_IN_A_DAY + _MILLISECONDS_IN_A_DAY // 2


def keyed_metrics(by_period: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """Every metric of the whole record under its own name, and the headline ones of other periods as `1y/sharpe`."""
    keyed = {}
    for period, metrics in by_period.items():
        for name, value in metrics.items():
            if period == "all":
                keyed[name] = value
            elif name in HEADLINE:
                keyed[f"{period}/{name}"] = value
    return keyed


def lapsed_metrics(logged_keys: Iterable[str], defined: Mapping[str, float]) -> dict[str, float]:
    """NaN for each period's metric that is no longer defined, or MLflow would go on showing its old value."""
    return {key: np.nan for key in logged_keys if _PERIOD_KEY.match(key) and key not in defined}


def changed_metrics(metrics: Mapping[str, float], logged: Mapping[str, float]) -> dict[str, float]:
    """Those whose latest value in MLflow is another, or none."""
    return {key: value for key, value in metrics.items() if key not in logged or _differ(value, logged[key])}


def _differ(one: float, other: float) -> bool:
    return one != other and not (np.isnan(one) and np.isnan(other))


def shared_points(metrics: Mapping[str, float], logged: Mapping[str, float]) -> list[Point]:
    """The leaderboard's metrics, and NaN for those that it no longer has, which MLflow sorts last.

    They change between jobs too, so it is the clock that tells the later value from the earlier.
    """
    lapsed = {key: np.nan for key in logged if key.startswith(f"{SHARED}/")}
    defined = {f"{SHARED}/{name}": value for name, value in metrics.items()}
    timestamp = time.time_ns() // 1_000_000
    return [Point(key, value, timestamp, step=0) for key, value in changed_metrics(lapsed | defined, logged).items()]


def metric_points(metrics: Mapping[str, float], day: date, job_id: int) -> list[Point]:
    """The step is the job, since of two values at one step and time MLflow shows the larger, not the later."""
    timestamp = timestamp_of(day)
    return [Point(key, value, timestamp, step=job_id) for key, value in metrics.items()]


def performance_curves(returns: pd.DataFrame, periods_per_year: int, months: NewMonths) -> Iterator[Point]:
    wealth = returns["wealth"].to_numpy()
    index_wealth = np.cumprod(1 + returns["benchmark_return"].to_numpy())
    active_returns = returns["net_return"] - returns["benchmark_return"]
    active_volatility = active_returns.rolling(max(periods_per_year, 2)).std().to_numpy()
    curves = {
        "wealth": wealth,
        "benchmark_wealth": index_wealth,
        "relative_wealth": wealth / index_wealth,
        "drawdown": drawdown(returns["net_return"].to_numpy()),
        "rolling_tracking_error": active_volatility * np.sqrt(periods_per_year),
    }
    return _at_month_ends(curves, as_days(returns["date"]), months)


def rebalance_curves(rebalances: pd.DataFrame, months: NewMonths) -> Iterator[Point]:
    """Some columns of the log, and whatever figures the objective left in its `details`."""
    details = pd.DataFrame([_parsed(text) for text in rebalances["details"]])
    columns = {name: rebalances[name] for name in _REBALANCE_CURVES}
    columns.update(details.items())
    curves = {f"rebalance/{name}": column.to_numpy(dtype=float) for name, column in columns.items()}
    return _at_month_ends(curves, as_days(rebalances["date"]), months)


def _parsed(details: object) -> dict[str, float]:
    if isinstance(details, str):
        return json.loads(details)
    return {}


def exposure_curves(exposures: pd.DataFrame, months: NewMonths) -> Iterator[Point]:
    for signal, rows in exposures.groupby("signal"):
        prefix = f"exposure/{_path_segment(signal)[:_LONGEST_SIGNAL_NAME]}"
        curves = {f"{prefix}/{name}": rows[name].to_numpy(dtype=float) for name in _EXPOSURE_CURVES}
        yield from _at_month_ends(curves, as_days(rows["date"]), months)


def _at_month_ends(curves: Mapping[str, Vector], dates: Dates, months: NewMonths) -> Iterator[Point]:
    for row in months.ends_among(dates):
        timestamp = timestamp_of(date.fromisoformat(str(dates[row])))
        # Months since 1970, so that runs line up on the step axis too.
        step = int(dates[row].astype("datetime64[M]").astype(int))
        for key, values in curves.items():
            if np.isfinite(values[row]):
                yield Point(key, float(values[row]), timestamp, step)


def study_points(draws: pd.DataFrame, day: date) -> Iterator[Point]:
    """For each number of assets and each period: every draw's value, as a history over the draws, and a summary."""
    timestamp = timestamp_of(day)
    metrics = [name for name in _STUDY_METRICS if name in draws]
    for (assets, period), group in draws.groupby(["assets", "period"]):
        prefix = f"{assets}_assets"
        if period != "all":
            prefix += f"/{_path_segment(period)[:_LONGEST_PERIOD_NAME]}"

        for name in metrics:
            values = group.set_index("draw")[name].dropna()
            for draw, value in values.items():
                yield Point(f"draws/{prefix}/{name}", value, timestamp, step=draw)
            for statistic, value in _summary(values).items():
                yield Point(f"{prefix}/{name}/{statistic}", value, timestamp, step=len(draws))


def _summary(values: pd.Series) -> dict[str, float]:
    statistics = {
        "mean": values.mean(),
        "std": values.std(),
        "median": values.median(),
        "p05": values.quantile(0.05),
        "p95": values.quantile(0.95),
    }
    return {name: value for name, value in statistics.items() if np.isfinite(value)}


def _path_segment(name: str) -> str:
    """MLflow refuses a key that would change as a path, as one with `..` between slashes does."""
    return as_key(name).replace(".", "_")

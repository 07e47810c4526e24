"""The metrics of a track record, on net returns. An undefined one is NaN."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Vector, as_days
from indexlab.errors import InputError, suggest
from indexlab.market.market import Market
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.optimization.tails import cvar, quantile

HEADLINE = (
    "annual_return", "cagr", "excess_return", "volatility", "tracking_error", "information_ratio", "sharpe",
    "max_drawdown", "beta", "turnover", "holdings", "infeasible_share",
)  # fmt: skip
Table = Mapping[str, Any]  # a DataFrame, or its columns as arrays
_NO_SPREAD = 1e-14  # a deviation this small is rounding, and no ratio over it means anything
_DAYS_A_YEAR = 365.25
_PORTFOLIO_COLUMNS = ("holdings", "hhi", "gross_exposure", "active_share", "eligible", "off_index")
# What a track reads of the rebalance log.
LOG_COLUMNS = (
    "date", "status", "first_purchase", "turnover", "scheduled", "traded_on", "traded_turnover", *_PORTFOLIO_COLUMNS,
)  # fmt: skip


@dataclass(frozen=True)
class Track:
    """A record's returns and its rebalance log, as arrays."""

    start: np.datetime64  # the close before the first return
    dates: Dates
    net: Vector
    benchmark: Vector
    risk_free: Vector
    periods_per_year: int
    rebalance_dates: Dates
    rebalances: dict[str, Vector]
    live_after: date | None = None  # the dates after it had not come when the model was registered

    @classmethod
    def of(cls, returns: Table, rebalances: Table, risk_free: Vector, periods_per_year: int) -> Self:
        def column(name: str) -> Vector:
            values = rebalances[name]
            return values.astype(float) if isinstance(values, np.ndarray) else values.to_numpy(float, na_value=np.nan)

        log, status = {name: column(name) for name in _PORTFOLIO_COLUMNS}, np.asarray(rebalances["status"])
        # Kept holdings trade nothing, and the first rules stored no trade apart from the decision.
        as_decided = np.isnan(column("scheduled")) | ~np.isin(status, SUCCEEDED)
        traded = np.where(as_decided, column("turnover"), column("traded_turnover"))
        log["turnover"] = np.where(column("first_purchase") == 1, np.nan, traded)
        log["scheduled"] = (column("scheduled") != 0).astype(float)
        log["infeasible"] = (status == "infeasible").astype(float)

        trades = np.append(as_days(rebalances["traded_on"]), as_days(returns["rebalance_date"])[:1])
        trades = trades[~np.isnat(trades)]
        start = trades[0] if len(trades) else np.datetime64("NaT", "D")
        net, benchmark = (np.asarray(returns[name], dtype=float) for name in ("net_return", "benchmark_return"))
        dates, logged = as_days(returns["date"]), as_days(rebalances["date"])
        return cls(start, dates, net, benchmark, risk_free, periods_per_year, logged, log)

    @classmethod
    def in_market(cls, market: Market, returns: Table, rebalances: Table) -> Self:
        risk_free = market.risk_free[np.searchsorted(market.dates, as_days(returns["date"]))]
        return cls.of(returns, rebalances, risk_free, market.periods_per_year)

    @property
    def is_ruined(self) -> bool:
        return bool((self.net <= -1).any())

    @property
    def live(self) -> Self:
        return self.between(np.datetime64(self.live_after or date.max) + 1, np.datetime64(date.max))

    @property
    def of_index(self) -> Self:
        """The index's own record over the same dates."""
        nothing = {name: values[:0] for name, values in self.rebalances.items()}
        return replace(
            self, net=self.benchmark, rebalance_dates=self.rebalance_dates[:0], rebalances=nothing, live_after=None
        )

    @property
    def years(self) -> float:
        return float((self.dates[-1] - self.start).astype(int)) / _DAYS_A_YEAR

    def years_apart(self, from_year: int = 0) -> list[Self]:
        """A track for each calendar year."""
        years = [year for year in np.unique(self.dates.astype("datetime64[Y]")) if int(str(year)) >= from_year]
        return [self.between(np.datetime64(f"{year}-01-01"), np.datetime64(f"{year}-12-31")) for year in years]

    def between(self, first: np.datetime64, last: np.datetime64) -> Self:
        """The returns dated `first` to `last`, with the rebalances from the close before them on."""
        begin, end = int(np.searchsorted(self.dates, first)), int(np.searchsorted(self.dates, last, side="right"))
        rows, logged = slice(begin, end), np.ones(len(self.rebalance_dates), dtype=bool)
        if begin:
            logged &= self.rebalance_dates >= self.dates[begin - 1]
        if end < len(self.dates):
            logged &= self.rebalance_dates < self.dates[max(end - 1, 0)]
        series = self.dates[rows], self.net[rows], self.benchmark[rows], self.risk_free[rows]
        log = {name: values[logged] for name, values in self.rebalances.items()}
        start = self.dates[begin - 1] if begin else self.start
        return type(self)(start, *series, self.periods_per_year, self.rebalance_dates[logged], log, self.live_after)


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if abs(denominator) > _NO_SPREAD else np.nan


def known_mean(values: Vector) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def drawdown(returns: Vector) -> Vector:
    """The loss from the highest wealth so far, the starting wealth included."""
    wealth = np.cumprod(1 + returns)
    return 1 - wealth / np.maximum(np.maximum.accumulate(wealth), 1)


def return_metrics(
    net: Vector, benchmark: Vector, risk_free: Vector, periods_per_year: int, years: float = np.nan
) -> dict[str, float]:
    count, root = len(net), np.sqrt(periods_per_year)
    active, premium, market = net - benchmark, net - risk_free, benchmark - risk_free

    def covariance(left: Vector, right: Vector) -> float:
        return float(((left - left.mean()) * (right - right.mean())).sum()) / (count - 1) if count > 1 else np.nan

    def deviation(values: Vector) -> float:
        return float(np.sqrt(covariance(values, values)))

    def downside(values: Vector) -> float:
        return float(np.sqrt(np.square(np.minimum(values, 0)).sum() / (count - 1))) if count > 1 else np.nan

    def correlation(values: Vector) -> float:
        return _ratio(_ratio(covariance(values, benchmark), deviation(values)), deviation(benchmark))

    growth, centred = float(np.prod(1 + net)), net - net.mean()
    spread, tail = float(np.sqrt(np.square(centred).mean())), cvar(-net, 0.95)
    standard = centred / spread if spread > _NO_SPREAD else np.full(count, np.nan)
    beta = _ratio(_ratio(covariance(premium, market), deviation(market)), deviation(market))
    with np.errstate(over="ignore"):
        cagr = np.float64(growth) ** (1 / years) - 1
    return {
        "annual_return": net.mean() * periods_per_year,
        "cagr": cagr,
        "cumulative_return": growth - 1,
        "excess_return": active.mean() * periods_per_year,
        "tracking_ratio": _ratio(float(np.prod(1 + benchmark)), growth),
        "volatility": deviation(net) * root,
        "semideviation": downside(centred) * root,
        "var_95": quantile(-net, 0.95),
        "cvar_95": tail,
        "max_drawdown": drawdown(net).max(),
        "skewness": (standard * standard * standard).mean(),
        "kurtosis": np.square(standard * standard).mean(),
        "tracking_error": deviation(active) * root,
        "tracking_error_mad": np.median(np.abs(active - np.median(active))) / 0.6745 * root if count > 1 else np.nan,
        "mean_absolute_error": np.abs(active).mean(),
        "active_cvar_95": cvar(-active, 0.95),
        "correlation": correlation(net),
        "active_correlation": correlation(active),
        "sharpe": _ratio(premium.mean(), deviation(premium)) * root,
        "sortino": _ratio(net.mean(), downside(net)) * root,
        "information_ratio": _ratio(active.mean(), deviation(active)) * root,
        "treynor": _ratio(premium.mean() * periods_per_year, beta),
        "mean_to_cvar": _ratio(net.mean(), tail),
        "excess_mean_to_cvar": _ratio(premium.mean(), tail),
        "beta": beta,
        "jensen_alpha": (premium.mean() - beta * market.mean()) * periods_per_year,
    }


def portfolio_metrics(log: dict[str, Vector]) -> dict[str, float]:
    invested = np.isfinite(log["hhi"])
    with np.errstate(all="ignore"):
        per_rebalance = {
            "holdings": log["holdings"][invested],
            "hhi": log["hhi"],
            "hhi_normalized": (log["hhi"] - 1 / log["eligible"]) / (1 - 1 / log["eligible"]),
            "gross_exposure": log["gross_exposure"],
            "density": (log["holdings"] / log["eligible"])[invested],
            "excess_density": log["off_index"] / log["eligible"],
            "active_share": log["active_share"],
            "infeasible_share": log["infeasible"],
        }
    counted = np.isfinite(log["turnover"])
    turnover = _ratio(log["turnover"][counted].sum(), log["scheduled"][counted].sum())
    return {"turnover": turnover} | {name: known_mean(values) for name, values in per_rebalance.items()}


def metrics(track: Track) -> dict[str, float]:
    if len(track.net):
        found = return_metrics(track.net, track.benchmark, track.risk_free, track.periods_per_year, track.years)
    else:
        found = dict.fromkeys(return_metrics(np.zeros(1), np.zeros(1), np.zeros(1), 1), np.nan)
    found |= portfolio_metrics(track.rebalances)
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in found.items()}


@cache
def metric_names() -> tuple[str, ...]:
    log = dict.fromkeys((*_PORTFOLIO_COLUMNS, "turnover", "scheduled", "infeasible"), np.empty(0))
    return (*return_metrics(np.zeros(1), np.zeros(1), np.zeros(1), 1), *portfolio_metrics(log))


def require_metrics(names: Iterable[str], known: Collection[str], place: str) -> None:
    for name in (name for name in names if name not in known):
        raise InputError(f"'{name}' is not one of its metrics.", suggest(name, known), place=place)


def period_metrics(track: Track, from_year: int = 0) -> pd.DataFrame:
    """period, metric, value: for `all`, `live`, each calendar year, and `1y` and `3y` once it is that long."""
    periods = {"all": track} | ({"live": live} if len((live := track.live).dates) else {})
    for years in (1, 3):
        if len(track.dates) >= (count := years * track.periods_per_year):
            periods[f"{years}y"] = track.between(track.dates[-count], track.dates[-1])
    periods |= {str(part.dates[0])[:4]: part for part in track.years_apart(from_year)}
    rows = [(period, name, value) for period, part in periods.items() for name, value in metrics(part).items()]
    return pd.DataFrame(rows, columns=["period", "metric", "value"])

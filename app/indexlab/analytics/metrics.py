"""A track record and its metrics, on net returns. An undefined metric is NaN."""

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
NO_VOLATILITY = 1e-14  # one this small is rounding, and no ratio over it means anything
NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal variable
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
    live_record: "Track | None" = None  # what was decided at the time, on those dates

    @classmethod
    def of(cls, returns: Table, rebalances: Table, risk_free: Vector, periods_per_year: int) -> Self:
        """From a run's rows of portfolio_returns and rebalance_log."""
        return cls(
            start=_first_trade(returns, rebalances),
            dates=as_days(returns["date"]),
            net=np.asarray(returns["net_return"], dtype=float),
            benchmark=np.asarray(returns["benchmark_return"], dtype=float),
            risk_free=risk_free,
            periods_per_year=periods_per_year,
            rebalance_dates=as_days(rebalances["date"]),
            rebalances=_rebalance_figures(rebalances),
        )

    @classmethod
    def in_market(cls, market: Market, returns: Table, rebalances: Table) -> Self:
        """Like `of`, with the market's risk-free rate and frequency."""
        rows = np.searchsorted(market.dates, as_days(returns["date"]))
        return cls.of(returns, rebalances, market.risk_free[rows], market.periods_per_year)

    @property
    def active(self) -> Vector:
        """The net return less the index's."""
        return self.net - self.benchmark

    @property
    def is_ruined(self) -> bool:
        return bool((self.net <= -1).any())

    @property
    def live(self) -> "Track":
        """The live record, which may be empty. It is no part of these returns, which a restatement may change."""
        return self.live_record or self.between(np.datetime64(date.max), np.datetime64(date.max))

    @property
    def live_start(self) -> np.datetime64 | None:
        """The close from which its dates came after the model was registered, if any did."""
        later = self.between(np.datetime64(self.live_after or date.max) + 1, np.datetime64(date.max))
        return later.start if len(later.dates) else None

    @property
    def of_index(self) -> Self:
        """The index's own record over the same dates."""
        return replace(
            self,
            net=self.benchmark,
            rebalance_dates=self.rebalance_dates[:0],
            rebalances={name: values[:0] for name, values in self.rebalances.items()},
            live_after=None,
            live_record=None,
        )

    @property
    def is_index(self) -> bool:
        """Whether `of_index` gave this. A model that replicates the index exactly is still a model."""
        return self.net is self.benchmark

    @property
    def years(self) -> float:
        days = (self.dates[-1] - self.start).astype(int)
        return float(days) / _DAYS_A_YEAR

    def years_apart(self, from_year: int = 0) -> list[Self]:
        """A track for each calendar year."""
        years = np.unique(self.dates.astype("datetime64[Y]"))
        return [
            self.between(np.datetime64(f"{year}-01-01"), np.datetime64(f"{year}-12-31"))
            for year in years
            if int(str(year)) >= from_year
        ]

    def between(self, first: np.datetime64, last: np.datetime64) -> Self:
        """The returns dated `first` to `last`, with the rebalances from the close before them on."""
        begin = int(np.searchsorted(self.dates, first))
        end = int(np.searchsorted(self.dates, last, side="right"))

        start = self.start
        is_kept = np.ones(len(self.rebalance_dates), dtype=bool)
        if begin:
            start = self.dates[begin - 1]
            is_kept &= self.rebalance_dates >= start
        if end < len(self.dates):
            is_kept &= self.rebalance_dates < self.dates[max(end - 1, 0)]
        return replace(
            self,
            start=start,
            dates=self.dates[begin:end],
            net=self.net[begin:end],
            benchmark=self.benchmark[begin:end],
            risk_free=self.risk_free[begin:end],
            rebalance_dates=self.rebalance_dates[is_kept],
            rebalances={name: values[is_kept] for name, values in self.rebalances.items()},
            live_record=self.live_record and self.live_record.between(first, last),
        )


def _first_trade(returns: Table, rebalances: Table) -> np.datetime64:
    """A run of the first release stored no dates of trades, and so starts at the first rebalance that was held."""
    trades = np.append(as_days(rebalances["traded_on"]), as_days(returns["rebalance_date"])[:1])
    trades = trades[~np.isnat(trades)]
    return trades[0] if len(trades) else np.datetime64("NaT", "D")


def _rebalance_figures(rebalances: Table) -> dict[str, Vector]:
    """What the portfolio's metrics are computed from, with a number for each rebalance."""

    def column(name: str) -> Vector:
        values = rebalances[name]
        if isinstance(values, np.ndarray):
            return values.astype(float)
        return values.to_numpy(float, na_value=np.nan)

    status = np.asarray(rebalances["status"])
    scheduled = column("scheduled")
    # Kept holdings trade nothing, and the first rules stored no trade apart from the decision.
    is_as_decided = np.isnan(scheduled) | ~np.isin(status, SUCCEEDED)
    turnover = np.where(is_as_decided, column("turnover"), column("traded_turnover"))

    figures = {name: column(name) for name in _PORTFOLIO_COLUMNS}
    figures["turnover"] = np.where(column("first_purchase") == 1, np.nan, turnover)
    figures["scheduled"] = (scheduled != 0).astype(float)
    figures["infeasible"] = (status == "infeasible").astype(float)
    return figures


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if abs(denominator) > NO_VOLATILITY else np.nan


def _covariance(left: Vector, right: Vector) -> float:
    if len(left) < 2:
        return np.nan
    products = (left - left.mean()) * (right - right.mean())
    return float(products.sum()) / (len(left) - 1)


def _volatility(returns: Vector) -> float:
    return float(np.sqrt(_covariance(returns, returns)))


def _downside_volatility(returns: Vector) -> float:
    if len(returns) < 2:
        return np.nan
    squared_losses = np.square(np.minimum(returns, 0))
    return float(np.sqrt(squared_losses.sum() / (len(returns) - 1)))


def _robust_volatility(returns: Vector) -> float:
    if len(returns) < 2:
        return np.nan
    deviations = np.abs(returns - np.median(returns))
    return np.median(deviations) / NORMAL_MAD


def _correlation(left: Vector, right: Vector) -> float:
    return _ratio(_ratio(_covariance(left, right), _volatility(left)), _volatility(right))


def _beta(returns: Vector, market: Vector) -> float:
    volatility = _volatility(market)
    return _ratio(_ratio(_covariance(returns, market), volatility), volatility)


def _standardised(returns: Vector) -> Vector:
    centred = returns - returns.mean()
    volatility = float(np.sqrt(np.square(centred).mean()))
    if volatility > NO_VOLATILITY:
        return centred / volatility
    return np.full(len(returns), np.nan)


def known_mean(values: Vector) -> float:
    """The mean of the values that are finite."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def drawdown(returns: Vector) -> Vector:
    """The loss from the highest wealth so far, the starting wealth included."""
    wealth = np.cumprod(1 + returns)
    peak = np.maximum(np.maximum.accumulate(wealth), 1)
    return 1 - wealth / peak


def normalised_hhi(hhi: Vector, eligible: Vector) -> Vector:
    """Concentration, from 0 for equal weights in all the eligible assets to 1 for a single holding."""
    least = 1 / eligible
    return (hhi - least) / (1 - least)


def return_metrics(
    net: Vector, benchmark: Vector, risk_free: Vector, periods_per_year: int, years: float = np.nan
) -> dict[str, float]:
    """The metrics that follow from returns alone. There must be one date or more."""
    root_periods = np.sqrt(periods_per_year)
    active = net - benchmark
    premium = net - risk_free
    market_premium = benchmark - risk_free
    standardised = _standardised(net)
    growth = float(np.prod(1 + net))
    tail_loss = cvar(-net, 0.95)
    beta = _beta(premium, market_premium)
    with np.errstate(over="ignore"):
        cagr = np.float64(growth) ** (1 / years) - 1
    return {
        "annual_return": net.mean() * periods_per_year,
        "cagr": cagr,
        "cumulative_return": growth - 1,
        "excess_return": active.mean() * periods_per_year,
        "tracking_ratio": _ratio(float(np.prod(1 + benchmark)), growth),
        "volatility": _volatility(net) * root_periods,
        "semideviation": _downside_volatility(net - net.mean()) * root_periods,
        "var_95": quantile(-net, 0.95),
        "cvar_95": tail_loss,
        "max_drawdown": drawdown(net).max(),
        "skewness": (standardised * standardised * standardised).mean(),
        "kurtosis": np.square(standardised * standardised).mean(),
        "tracking_error": _volatility(active) * root_periods,
        "tracking_error_mad": _robust_volatility(active) * root_periods,
        "mean_absolute_error": np.abs(active).mean(),
        "active_cvar_95": cvar(-active, 0.95),
        "correlation": _correlation(net, benchmark),
        "active_correlation": _correlation(active, benchmark),
        "sharpe": _ratio(premium.mean(), _volatility(premium)) * root_periods,
        "sortino": _ratio(net.mean(), _downside_volatility(net)) * root_periods,
        "information_ratio": _ratio(active.mean(), _volatility(active)) * root_periods,
        "treynor": _ratio(premium.mean() * periods_per_year, beta),
        "mean_to_cvar": _ratio(net.mean(), tail_loss),
        "excess_mean_to_cvar": _ratio(premium.mean(), tail_loss),
        "beta": beta,
        "jensen_alpha": (premium.mean() - beta * market_premium.mean()) * periods_per_year,
    }


def portfolio_metrics(rebalances: dict[str, Vector]) -> dict[str, float]:
    """Means over the rebalances. Turnover is that of all of them, for each one that was scheduled."""
    holdings = rebalances["holdings"]
    eligible = rebalances["eligible"]
    is_invested = np.isfinite(rebalances["hhi"])
    with np.errstate(all="ignore"):
        per_rebalance = {
            "holdings": holdings[is_invested],
            "hhi": rebalances["hhi"],
            "hhi_normalized": normalised_hhi(rebalances["hhi"], eligible),
            "gross_exposure": rebalances["gross_exposure"],
            "density": (holdings / eligible)[is_invested],
            "excess_density": rebalances["off_index"] / eligible,
            "active_share": rebalances["active_share"],
            "infeasible_share": rebalances["infeasible"],
        }
    means = {name: known_mean(values) for name, values in per_rebalance.items()}

    is_counted = np.isfinite(rebalances["turnover"])
    traded = rebalances["turnover"][is_counted].sum()
    scheduled = rebalances["scheduled"][is_counted].sum()
    return {"turnover": _ratio(traded, scheduled), **means}


def metrics(track: Track) -> dict[str, float]:
    """Every metric, by its name."""
    if len(track.net):
        found = return_metrics(track.net, track.benchmark, track.risk_free, track.periods_per_year, track.years)
    else:
        found = dict.fromkeys(_return_metric_names(), np.nan)
    found |= portfolio_metrics(track.rebalances)
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in found.items()}


def _return_metric_names() -> list[str]:
    one_date = np.zeros(1)
    return list(return_metrics(one_date, one_date, one_date, periods_per_year=1))


@cache
def metric_names() -> tuple[str, ...]:
    no_rebalances = dict.fromkeys((*_PORTFOLIO_COLUMNS, "turnover", "scheduled", "infeasible"), np.empty(0))
    return (*_return_metric_names(), *portfolio_metrics(no_rebalances))


def require_metrics(names: Iterable[str], known: Collection[str], place: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' is not one of its metrics.", suggest(name, known), place=place)


def period_metrics(track: Track, from_year: int = 0) -> pd.DataFrame:
    """period, metric, value: for `all`, each calendar year, and `1y` and `3y` once it is that long."""
    periods = {"all": track}
    for years in (1, 3):
        date_count = years * track.periods_per_year
        if len(track.dates) >= date_count:
            periods[f"{years}y"] = track.between(track.dates[-date_count], track.dates[-1])
    for year in track.years_apart(from_year):
        periods[str(year.dates[0].astype("datetime64[Y]"))] = year

    rows = []
    for period, part in periods.items():
        rows += [(period, name, value) for name, value in metrics(part).items()]
    return pd.DataFrame(rows, columns=["period", "metric", "value"])

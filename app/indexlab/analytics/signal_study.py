"""Whether a signal foretells returns: its rank correlation with them, how that fades, and its quintiles."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Vector
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.readings import read_signal, standardised

_PERIODS_AHEAD = (1, 2, 3, 6, 12)
_LEAST_ASSETS = 5
_QUINTILES = 5


@dataclass(frozen=True)
class SignalReport:
    """`ic` is the mean over the periods of Spearman's correlation between the signal and the period's return."""

    first_date: date
    last_date: date
    coverage: float  # the mean share of the members that have a value
    ic: float
    t_statistic: float
    spread: float  # the top quintile's annualised return less the bottom's
    spread_t_statistic: float
    persistence: float  # the rank correlation of the signal with itself a period before
    decay: pd.DataFrame = field(repr=False)  # periods_ahead, ic, t_statistic
    quintiles: pd.DataFrame = field(repr=False)  # quintile, excess_return: annualised, over the covered members' mean
    periods: pd.DataFrame = field(repr=False)  # date, assets, coverage, ic, spread
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Period:
    """Its vectors cover all assets, with NaN for one that could not be bought at its start."""

    values: Vector  # the signal's, at the start
    returns: Vector  # from the start to the end
    covered: int  # how many assets have a value
    coverage: float


@dataclass(frozen=True)
class _Mean:
    value: float
    t_statistic: float


def study_signal(market: Market, name: str, rows: Indices, window: int) -> SignalReport:
    """Judge a signal over the periods between these rows, on the members that could be bought at each one's start."""
    periods = _periods(market, name, rows, window)
    ics = np.array(_ics(periods, ahead=1))
    judged = np.flatnonzero(np.isfinite(ics))
    if len(judged) < 2:
        raise InputError(
            f"fewer than two periods have differing values for {_LEAST_ASSETS} members of '{market.index}' or more.",
            "Check the signal's tickers and dates, and --from and --to.",
            place=name,
        )
    span = np.arange(judged[0], judged[-1] + 1)

    by_quintile = pd.DataFrame([_quintile_returns(periods[at]) for at in judged], index=judged)
    highest = by_quintile.ffill(axis=1).iloc[:, -1]
    lowest = by_quintile.bfill(axis=1).iloc[:, 0]
    spreads = highest - lowest
    annualising = market.periods_per_year / np.diff(rows)[judged].mean()
    quintiles = {"quintile": range(1, _QUINTILES + 1), "excess_return": by_quintile.mean() * annualising}

    coverage = np.array([period.coverage for period in periods])
    by_period = pd.DataFrame(
        {
            "date": market.dates[rows[:-1]],
            "assets": [period.covered for period in periods],
            "coverage": coverage,
            "ic": ics,
        }
    )
    by_period["spread"] = spreads

    ic = _mean(ics)
    spread = _mean(spreads)
    persistence = _mean([_rank_correlation(before.values, after.values) for before, after in pairwise(periods)])
    return SignalReport(
        first_date=market.dates[rows[span[0]]].item(),
        last_date=market.dates[rows[span[-1] + 1]].item(),
        coverage=float(np.mean(coverage[span])),
        ic=ic.value,
        t_statistic=ic.t_statistic,
        spread=spread.value * annualising,
        spread_t_statistic=spread.t_statistic,
        persistence=persistence.value,
        decay=_decay(periods, [ahead for ahead in _PERIODS_AHEAD if ahead < len(span)]),
        quintiles=pd.DataFrame(quintiles),
        periods=by_period.iloc[span].reset_index(drop=True),
    )


def _periods(market: Market, name: str, rows: Indices, window: int) -> list[_Period]:
    members = market.universe(None)
    all_assets = np.arange(len(market.tickers))
    periods = []
    for start, end in pairwise(rows):
        window_rows = np.arange(max(start + 1 - window, 0), start + 1)
        reading = read_signal(market, name, window_rows, members[start], all_assets)
        is_buyable = members[start] & market.priced[start]
        values = np.where(is_buyable, reading.own, np.nan)
        growth = (1 + market.returns[start + 1 : end + 1]).prod(axis=0)
        covered = np.isfinite(values).sum()
        period = _Period(
            values=values,
            returns=np.where(is_buyable, growth - 1, np.nan),
            covered=covered,
            coverage=covered / max(is_buyable.sum(), 1),
        )
        periods.append(period)
    return periods


def _ics(periods: list[_Period], ahead: int) -> list[float]:
    """How each period's values rank the returns of one later period. With `ahead` at 1, that is the period itself."""
    pairs = zip(periods, periods[ahead - 1 :], strict=False)
    return [_rank_correlation(period.values, later.returns) for period, later in pairs]


def _decay(periods: list[_Period], horizons: list[int]) -> pd.DataFrame:
    means = [_mean(_ics(periods, ahead)) for ahead in horizons]
    return pd.DataFrame(
        {
            "periods_ahead": horizons,
            "ic": [mean.value for mean in means],
            "t_statistic": [mean.t_statistic for mean in means],
        }
    )


def _rank_correlation(first: Vector, second: Vector) -> float:
    is_known = np.isfinite(first + second)
    if is_known.sum() < _LEAST_ASSETS:
        return np.nan
    left = _standardised_ranks(first[is_known])
    right = _standardised_ranks(second[is_known])
    if not (left.any() and right.any()):
        return np.nan
    return float(left @ right / len(left))


def _standardised_ranks(values: Vector) -> Vector:
    return standardised(pd.Series(values).rank().to_numpy())


def _mean(values: Iterable[float]) -> _Mean:
    """The periods do not overlap, so they count as independent."""
    series = pd.Series(values, dtype=float)
    standard_error = series.sem() or np.nan
    return _Mean(float(series.mean()), t_statistic=float(series.mean() / standard_error))


def _quintile_returns(period: _Period) -> Vector:
    """Each quintile's return less the mean, lowest values first. Equal values share one, so another may be empty."""
    is_known = np.isfinite(period.values)
    ranks = pd.Series(period.values[is_known]).rank()
    quintile_of = ((ranks - 0.5) / is_known.sum() * _QUINTILES).astype(int)
    returns = period.returns[is_known]
    means = pd.Series(returns - returns.mean()).groupby(quintile_of).mean()
    return means.reindex(range(_QUINTILES)).to_numpy()

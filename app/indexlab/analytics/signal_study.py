"""Whether a signal foretells returns: its rank correlation with them, how that fades, and its quintiles."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlab.arrays import Positions, Vector
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.readings import read_signal, standardised

_AHEAD = (1, 2, 3, 6, 12)  # periods
_LEAST_ASSETS, _QUINTILES = 5, 5


@dataclass(frozen=True)
class SignalReport:
    """`ic` is the mean over the periods of Spearman's correlation between the signal and the period's return."""

    first_date: date
    last_date: date
    coverage: float  # the mean share of the members that have a value
    ic: float
    t_statistic: float
    spread: float  # the top quintile's yearly return less the bottom's
    spread_t_statistic: float
    persistence: float  # the rank correlation of the signal with itself a period before
    decay: pd.DataFrame = field(repr=False)  # periods_ahead, ic, t_statistic
    quintiles: pd.DataFrame = field(repr=False)  # quintile, excess_return: yearly, over the mean of the covered members
    periods: pd.DataFrame = field(repr=False)  # date, assets, coverage, ic, spread
    warnings: list[str] = field(default_factory=list)


def _rank_correlation(first: Vector, second: Vector) -> float:
    known = np.isfinite(first + second)
    if known.sum() < _LEAST_ASSETS:
        return np.nan
    left, right = (standardised(pd.Series(each[known]).rank().to_numpy()) for each in (first, second))
    return float(left @ right / len(left)) if left.any() and right.any() else np.nan


def _mean_and_t(values: Iterable[float]) -> tuple[float, float]:
    """The periods do not overlap, so they count as independent."""
    series = pd.Series(values, dtype=float)
    return float(series.mean()), float(series.mean() / (series.sem() or np.nan))


def _quintile_returns(values: Vector, returns: Vector) -> Vector:
    """Less their mean, lowest values first. Equal values share a quintile, which may leave another empty."""
    known = np.isfinite(values)
    groups = ((pd.Series(values[known]).rank() - 0.5) / known.sum() * _QUINTILES).astype(int)
    means = pd.Series(returns[known] - returns[known].mean()).groupby(groups).mean()
    return means.reindex(range(_QUINTILES)).to_numpy()


def study_signal(market: Market, name: str, rows: Positions, window: int) -> SignalReport:
    """Over the periods between these rows, for the members that could be bought at each period's start."""
    members, columns = market.universe(None), np.arange(len(market.tickers))
    values, returns, coverage = [], [], []
    for row, until in pairwise(rows):
        own = read_signal(market, name, np.arange(max(row + 1 - window, 0), row + 1), members[row], columns).own
        buyable = members[row] & market.priced[row]
        values.append(np.where(buyable, own, np.nan))
        returns.append(np.where(buyable, (1 + market.returns[row + 1 : until + 1]).prod(axis=0) - 1, np.nan))
        coverage.append(np.isfinite(values[-1]).sum() / max(buyable.sum(), 1))
    ics = np.array([_rank_correlation(*pair) for pair in zip(values, returns, strict=True)])
    if len(judged := np.flatnonzero(np.isfinite(ics))) < 2:
        raise InputError(
            f"fewer than two periods have differing values for {_LEAST_ASSETS} members of '{market.index}' or more.",
            "Check the signal's tickers and dates, and --from and --to.",
            place=name,
        )
    span = np.arange(judged[0], judged[-1] + 1)
    by_quintile = pd.DataFrame([_quintile_returns(values[at], returns[at]) for at in judged], judged)
    spreads = by_quintile.ffill(axis=1).iloc[:, -1] - by_quintile.bfill(axis=1).iloc[:, 0]
    yearly = market.periods_per_year / np.diff(rows)[judged].mean()
    decay = [
        (ahead, *_mean_and_t(map(_rank_correlation, values, returns[ahead - 1 :])))
        for ahead in _AHEAD
        if ahead < len(span)
    ]
    spread, spread_t = _mean_and_t(spreads)
    periods = {
        "date": market.dates[rows[:-1]],
        "assets": np.isfinite(values).sum(axis=1),
        "coverage": coverage,
        "ic": ics,
    }
    return SignalReport(
        market.dates[rows[span[0]]].item(),
        market.dates[rows[span[-1] + 1]].item(),
        float(np.mean(np.array(coverage)[span])),
        *_mean_and_t(ics),
        spread * yearly,
        spread_t,
        _mean_and_t(map(_rank_correlation, values, values[1:]))[0],
        pd.DataFrame(decay, columns=["periods_ahead", "ic", "t_statistic"]),
        pd.DataFrame({"quintile": range(1, _QUINTILES + 1), "excess_return": by_quintile.mean() * yearly}),
        pd.DataFrame(periods).assign(spread=spreads).iloc[span].reset_index(drop=True),
    )

"""Why a portfolio earned what it did: factor regressions, and its gap to the index by cause."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.arrays import Matrix, Vector, as_days
from indexlab.market.factors import FACTOR_SETS
from indexlab.market.market import Market
from indexlab.market.needs import Needs

REGRESSIONS = {"capm": ("Mkt-RF",), **FACTOR_SETS}
REGRESSION_NEEDS = Needs(series=tuple(name for terms in REGRESSIONS.values() for name in terms))
_LEAST_SPARE_DATES = 10

HeldDay = tuple[int, Vector, float]  # a row, the weights by ticker that it opened on, and what the cash added


def regressions(track: Track, factors: Mapping[str, Vector]) -> pd.DataFrame:
    """Of the return over the risk-free rate and over the index, on each set of factors that there is data for.

    Alpha is yearly. The t-statistics are Newey and West's, with ⌊4(T/100)^(2/9)⌋ lags. With no Mkt-RF, the
    CAPM takes the index as the market.
    """
    columns = ["regression", "of", "term", "estimate", "t_statistic", "p_value", "r_squared", "dates", "lags"]
    columns.append("adjusted_r_squared")
    return pd.DataFrame(_regression_rows(track, factors), columns=columns)


def _regression_rows(track: Track, factors: Mapping[str, Vector]) -> Iterator[tuple[Any, ...]]:
    from statsmodels.regression.linear_model import OLS

    for name, terms in REGRESSIONS.items():
        given = dict(factors)
        if name == "capm" and not np.isfinite(given.get("Mkt-RF", np.nan)).any():
            terms, given = ("index",), {"index": track.benchmark - track.risk_free}
        if not set(terms) <= set(given):
            continue
        design = np.column_stack([np.ones(len(track.net)), *(given[term] for term in terms)])
        known = np.isfinite(design).all(axis=1)
        count = int(known.sum())
        lags = int(4 * (count / 100) ** (2 / 9))
        for of, returns in (("excess", track.net - track.risk_free), ("active", track.net - track.benchmark)):
            if (
                count >= len(terms) + _LEAST_SPARE_DATES
                and returns[known].std() > 1e-14
                and design[known, 1:].std(axis=0).all()
            ):
                fit = OLS(returns[known], design[known]).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
                estimates = fit.params * np.r_[track.periods_per_year, np.ones(len(terms))]
                for row in zip(("alpha", *terms), estimates, fit.tvalues, fit.pvalues, strict=True):
                    yield name, of, *row, fit.rsquared, count, lags, fit.rsquared_adj


def return_gap(market: Market, days: Iterable[HeldDay], returns: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """part, sector, contribution: they sum to the portfolio's cumulative return less the index's on the `chosen` dates.

    Each date is split after Brinson and Fachler, with interaction inside selection. A date's parts are then scaled by
    the portfolio's growth before it and the index's after it, which makes them add up over time. What the index earned
    beyond its known weights is `unexplained`; with no weights, that is all but cash and costs.
    """
    sectors, sector_of = np.unique(market.sectors, return_inverse=True)

    def by_sector(values: Vector) -> Vector:
        return np.bincount(sector_of, values, len(sectors)).astype(float)

    allocation, selection = np.zeros((2, len(returns), len(sectors)))
    cash = np.zeros(len(returns))
    for at, (row, held, on_cash) in enumerate(days):
        reference = market.benchmark[row]
        if (index := market.index_weights(row - 1, market.alive[row - 1])) is not None:
            reference, in_index, in_portfolio = index @ market.returns[row], by_sector(index), by_sector(held)
            earned = np.divide(
                by_sector(index * market.returns[row]),
                in_index,
                out=np.full(len(sectors), reference),
                where=in_index > 0,
            )
            allocation[at] = (in_portfolio - in_index) * (earned - reference)
            selection[at] = by_sector(held * market.returns[row]) - in_portfolio * earned
        cash[at] = on_cash - (1 - held.sum()) * reference

    part = returns[chosen]
    net, index_returns, grown = (part[name].to_numpy() for name in ("net_return", "benchmark_return", "gross_return"))
    daily: dict[str, Matrix] = {
        "allocation": allocation[chosen],
        "selection": selection[chosen],
        "cash": cash[chosen, None],
        "costs": -((part["trading_cost"] + part["borrowing_cost"]).to_numpy() * (1 + grown))[:, None],
        "fees": -(part["fee"].to_numpy() * (1 + grown))[:, None],
    }
    daily["unexplained"] = (net - index_returns - sum(values.sum(axis=1) for values in daily.values()))[:, None]
    link = _links(net, index_returns)
    rows = [
        (name, sector, value + 0.0)
        for name, values in daily.items()
        for sector, value in zip(sectors if name in ("allocation", "selection") else [None], link @ values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["part", "sector", "contribution"])


def _links(net: Vector, index: Vector) -> Vector:
    """The portfolio's growth before each date times the index's after it."""
    return np.r_[1.0, np.cumprod(1 + net[:-1])] * np.r_[1.0, np.cumprod(1 + index[:0:-1])][::-1]


def signal_gap(
    market: Market, days: Iterable[HeldDay], returns: pd.DataFrame, scores: Callable[[int], pd.DataFrame]
) -> pd.DataFrame:
    """signal, active_score, contribution: the same total as `return_gap`, over the dates of `days` and `returns`.

    `scores` gives a rebalance's z-scores, for the members' columns by signal. On each date the members' returns are
    regressed on those, and a signal earns its slope times the portfolio's active exposure to it.
    """
    bets, earned = [], []
    for (row, held, _), decided in zip(
        days, np.searchsorted(market.dates, as_days(returns["rebalance_date"])), strict=True
    ):
        table, index = scores(int(decided)), market.index_weights(row - 1, market.alive[row - 1])
        columns, values = table.index.to_numpy(), table.to_numpy()
        priced = market.priced[row, columns]
        slopes = np.linalg.lstsq(np.c_[np.ones(len(values)), values][priced], market.returns[row, columns[priced]])[0]
        bets.append((held if index is None else held - index)[columns] @ values)
        earned.append(bets[-1] * slopes[1:])
    net, index_returns, gross = (
        returns[name].to_numpy() for name in ("net_return", "benchmark_return", "gross_return")
    )
    daily = np.c_[earned, gross - index_returns - np.sum(earned, axis=1), net - gross]
    return pd.DataFrame(
        {
            "signal": [*table.columns, "(all else)", "(costs)"],
            "active_score": np.r_[np.mean(bets, axis=0), np.nan, np.nan],
            "contribution": _links(net, index_returns) @ daily + 0.0,
        }
    )

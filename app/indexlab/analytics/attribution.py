"""Why a portfolio earned what it did: factor regressions, and its gap to the index by cause."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import NO_VOLATILITY, Track
from indexlab.arrays import Vector, as_days
from indexlab.market.factors import FACTOR_SETS
from indexlab.market.market import Market
from indexlab.market.needs import Needs

REGRESSIONS = {"capm": ("Mkt-RF",), **FACTOR_SETS}
REGRESSION_NEEDS = Needs(series=tuple(name for terms in REGRESSIONS.values() for name in terms))
_LEAST_SPARE_DATES = 10


@dataclass(frozen=True)
class HeldDay:
    row: int  # of the market
    weights: Vector  # on which the date opened, for each of the market's assets
    cash_return: float  # what the cash added to the portfolio's return


@dataclass(frozen=True)
class _Estimate:
    """A row of `regressions`."""

    regression: str
    of: str
    term: str
    estimate: float
    t_statistic: float
    p_value: float
    r_squared: float
    dates: int
    lags: int
    adjusted_r_squared: float


def regressions(track: Track, factors: Mapping[str, Vector]) -> pd.DataFrame:
    """Regress the return over the risk-free rate, and over the index, on each set of factors that there is data for.

    Alpha is annualised. The t-statistics are Newey and West's, with ⌊4(T/100)^(2/9)⌋ lags. With no Mkt-RF, the
    CAPM takes the index as the market.
    """
    has_market = np.isfinite(factors.get("Mkt-RF", np.nan)).any()
    estimates: list[_Estimate] = []
    for name, terms in REGRESSIONS.items():
        if name == "capm" and not has_market:
            estimates += _regress(name, track, {"index": track.benchmark - track.risk_free})
        elif set(terms) <= set(factors):
            estimates += _regress(name, track, {term: factors[term] for term in terms})
    return pd.DataFrame(map(vars, estimates), columns=[column.name for column in fields(_Estimate)])


def _regress(name: str, track: Track, factors: dict[str, Vector]) -> Iterator[_Estimate]:
    from statsmodels.regression.linear_model import OLS

    design = np.column_stack([np.ones(len(track.net)), *factors.values()])
    is_known = np.isfinite(design).all(axis=1)
    count = int(is_known.sum())
    if count < len(factors) + _LEAST_SPARE_DATES or not design[is_known, 1:].std(axis=0).all():
        return

    lags = int(4 * (count / 100) ** (2 / 9))
    annualising = np.r_[track.periods_per_year, np.ones(len(factors))]
    for of, returns in {"excess": track.net - track.risk_free, "active": track.active}.items():
        if not returns[is_known].std() > NO_VOLATILITY:
            continue
        fit = OLS(returns[is_known], design[is_known]).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
        estimates = fit.params * annualising
        for place, term in enumerate(["alpha", *factors]):
            yield _Estimate(
                regression=name,
                of=of,
                term=term,
                estimate=estimates[place],
                t_statistic=fit.tvalues[place],
                p_value=fit.pvalues[place],
                r_squared=fit.rsquared,
                dates=count,
                lags=lags,
                adjusted_r_squared=fit.rsquared_adj,
            )


def return_gap(market: Market, days: Iterable[HeldDay], returns: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """part, sector, contribution: they sum to the portfolio's cumulative return less the index's on the `chosen` dates.

    Each date is split after Brinson and Fachler, with interaction inside selection. A date's parts are then scaled by
    the portfolio's growth before it and the index's after it, which makes them add up over time. What the index earned
    beyond its known weights is `unexplained`; with no weights, that is all but cash and costs.
    """
    sectors, sector_of = np.unique(market.sectors, return_inverse=True)

    def by_sector(values: Vector) -> Vector:
        return np.bincount(sector_of, values, len(sectors)).astype(float)

    allocation = np.zeros((len(returns), len(sectors)))
    selection = np.zeros((len(returns), len(sectors)))
    cash = np.zeros(len(returns))
    for at, day in enumerate(days):
        asset_returns = market.returns[day.row]
        index_weights = _opening_index_weights(market, day)
        index_return = market.benchmark[day.row]
        if index_weights is not None:
            index_return = index_weights @ asset_returns
            in_index = by_sector(index_weights)
            in_portfolio = by_sector(day.weights)
            # A sector that the index lacks is taken to earn what the whole index does.
            sector_returns = np.full(len(sectors), index_return)
            np.divide(by_sector(index_weights * asset_returns), in_index, out=sector_returns, where=in_index > 0)
            allocation[at] = (in_portfolio - in_index) * (sector_returns - index_return)
            selection[at] = by_sector(day.weights * asset_returns) - in_portfolio * sector_returns
        cash[at] = day.cash_return - (1 - day.weights.sum()) * index_return

    returns = returns[chosen]
    net = returns["net_return"].to_numpy()
    benchmark = returns["benchmark_return"].to_numpy()
    growth = 1 + returns["gross_return"].to_numpy()
    costs = (returns["trading_cost"] + returns["borrowing_cost"]).to_numpy() * growth
    fees = returns["fee"].to_numpy() * growth
    # Each part is a matrix of dates by sectors, or with one column.
    parts = {
        "allocation": allocation[chosen],
        "selection": selection[chosen],
        "cash": cash[chosen, None],
        "costs": -costs[:, None],
        "fees": -fees[:, None],
    }
    explained = sum(daily.sum(axis=1) for daily in parts.values())
    parts["unexplained"] = (net - benchmark - explained)[:, None]

    links = _links(net, benchmark)
    rows = []
    for part, daily in parts.items():
        labels = sectors if part in ("allocation", "selection") else [None]
        contributions = links @ daily + 0.0  # which turns −0 into 0
        rows += [(part, sector, value) for sector, value in zip(labels, contributions, strict=True)]
    return pd.DataFrame(rows, columns=["part", "sector", "contribution"])


def signal_gap(
    market: Market, days: Iterable[HeldDay], returns: pd.DataFrame, scores: Callable[[int], pd.DataFrame]
) -> pd.DataFrame:
    """signal, active_score, contribution: the same total as `return_gap`, over the dates of `days` and `returns`.

    `scores` gives a rebalance's z-scores, for the members' columns by signal. On each date the members' returns are
    regressed on those, and a signal earns its slope times the portfolio's active exposure to it.
    """
    rebalance_rows = np.searchsorted(market.dates, as_days(returns["rebalance_date"])).tolist()
    exposures = []
    earned = []
    for day, rebalance_row in zip(days, rebalance_rows, strict=True):
        table = scores(rebalance_row)
        members = table.index.to_numpy()
        z_scores = table.to_numpy()

        is_priced = market.priced[day.row, members]
        design = np.c_[np.ones(len(members)), z_scores]
        coefficients = np.linalg.lstsq(design[is_priced], market.returns[day.row, members[is_priced]])[0]

        index_weights = _opening_index_weights(market, day)
        active_weights = day.weights if index_weights is None else day.weights - index_weights
        exposure = active_weights[members] @ z_scores
        exposures.append(exposure)
        earned.append(exposure * coefficients[1:])

    net = returns["net_return"].to_numpy()
    gross = returns["gross_return"].to_numpy()
    benchmark = returns["benchmark_return"].to_numpy()
    all_else = gross - benchmark - np.sum(earned, axis=1)
    daily = np.c_[earned, all_else, net - gross]
    return pd.DataFrame(
        {
            "signal": [*table.columns, "(all else)", "(costs)"],
            "active_score": np.r_[np.mean(exposures, axis=0), np.nan, np.nan],
            "contribution": _links(net, benchmark) @ daily + 0.0,
        }
    )


def _opening_index_weights(market: Market, day: HeldDay) -> Vector | None:
    return market.index_weights(day.row - 1, market.alive[day.row - 1])


def _links(net: Vector, benchmark: Vector) -> Vector:
    """The portfolio's growth before each date times the index's after it."""
    growth_before = np.r_[1.0, np.cumprod(1 + net[:-1])]
    growth_after = np.r_[1.0, np.cumprod(1 + benchmark[:0:-1])][::-1]
    return growth_before * growth_after

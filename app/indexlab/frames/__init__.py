"""One optimization or one backtest on DataFrames, with no workspace."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from indexlab.analytics.metrics import Track, metrics
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.frames.inputs import INDEX, Signals, market_of, panels
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.market.supply import Lacking
from indexlab.simulation.book import OVERDRAWN
from indexlab.simulation.calendar import first_due, last_known, last_row, stopping_change
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.simulation.position import Position
from indexlab.simulation.readiness import check_readiness
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import REAL, exposure_table
from indexlab.simulation.walk import simulate
from indexlab.units import PERCENT

log = logging.getLogger("indexlab")

_MOST_GROSS = 10


@dataclass(frozen=True)
class Optimum:
    status: str  # optimal, feasible, relaxed, infeasible or failed
    weights: pd.Series = field(repr=False)  # on the last two statuses, the holdings given
    objective: float
    gap: float
    solver: str
    reason: str


@dataclass(frozen=True)
class Backtest:
    returns: pd.DataFrame = field(repr=False)  # by date, as in the view portfolio_returns
    weights: pd.DataFrame = field(repr=False)  # rebalance dates by tickers
    rebalances: pd.DataFrame = field(repr=False)  # by date, as in the view rebalance_log
    metrics: pd.Series
    exposures: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # as in the view portfolio_exposures


def optimize(
    returns: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    spec: Mapping[str, Any] | None = None,
    *,
    prices: pd.DataFrame | None = None,
    holdings: Mapping[str, float] | pd.Series | None = None,
    index_weights: pd.Series | None = None,
    sectors: Mapping[str, str] | pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    volumes: pd.DataFrame | None = None,
    issuers: Mapping[str, str] | pd.Series | None = None,
    trust_unit: bool = False,
    **keys: Any,
) -> Optimum:
    """The weights for the last date, from decimal `returns` or from `prices`; `spec` and `keys` are a spec's keys.

    Unless `window` is given, it is every date that the assets and the benchmark share.
    """
    assets, index = panels(returns, prices, benchmark, trust_unit)
    index = index.between(assets.dates[0], assets.dates[-1])
    snapshot = None if index_weights is None else pd.DataFrame([index_weights], index.dates[-1:])
    market = market_of(assets, index, snapshot, sectors, factors, signals, trust_unit, volumes, issuers)
    defaults = {"window": int((np.isfinite(market.benchmark) & market.listed.any(axis=1)).sum())}
    universe = {} if snapshot is None else {"universe": tuple(market.labels[~market.itself])}
    model = _spec({**defaults, **universe, **(spec or {}), **keys, "start": str(market.dates[-1]), "end": None})
    if model.tune:
        raise InputError(
            "needs a history of rebalances.", f"Set {model.tune.parameter}, or use `backtest`.", place="tune"
        )
    _check(market, model)
    with threadpool_limits(1):
        decision = Rebalancer(market, len(market.dates) - 1).decide(model, _position(market, holdings))
    weights = pd.Series(decision.after.over(np.arange(len(market.tickers))), market.tickers, name="weight")
    _warn_of(pd.DataFrame([decision.summary()], market.dates[-1:]), exposure_table(market, [(REAL, decision)]))
    found = decision.solution
    return Optimum(
        found.status, weights[_names(returns, prices)], found.objective, found.gap, found.solver, found.reason
    )


def backtest(
    returns: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    spec: Mapping[str, Any] | None = None,
    *,
    prices: pd.DataFrame | None = None,
    index_weights: pd.DataFrame | None = None,
    sectors: Mapping[str, str] | pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    volumes: pd.DataFrame | None = None,
    issuers: Mapping[str, str] | pd.Series | None = None,
    trust_unit: bool = False,
    **keys: Any,
) -> Backtest:
    """Walk a model forward under the rules of `run`.

    `index_weights` are snapshots, dates by tickers, and name the members.
    """
    assets, index = panels(returns, prices, benchmark, trust_unit)
    market = market_of(assets, index, index_weights, sectors, factors, signals, trust_unit, volumes, issuers)
    model = _spec({**(spec or {}), **keys})
    _check(market, model)
    if (first := first_due(market, model)) is None:
        end = market.dates[last_known(market, model)]
        raise InputError(f"{model.start} is after the data, which ends on {end}.", "Start earlier.", place="start")
    with threadpool_limits(1):
        record = simulate(market, model, first, last_row(market, model, first))
    decisions, weights = (
        table[table["book"] == REAL].drop(columns="book") for table in (record.rebalances, record.weights)
    )
    figures = pd.Series(metrics(Track.in_market(market.judged_at(first), record.returns, decisions)))
    wide = weights.pivot(index="date", columns="ticker", values="weight").reindex(columns=_names(returns, prices))

    _warn_of(decisions := decisions.set_index("date"), record.exposures)
    if change := stopping_change(market, model, first):
        log.warning("The record stops: the dates turn %s after %s.", change.after, market.dates[change.row])
    if (record.returns["cash_weight"] < OVERDRAWN).any() and not (model.cash_rate or RISK_FREE in market.rates):
        log.warning("It borrows, and there is no interest rate to charge on that. Pass %s in `factors`.", RISK_FREE)
    return Backtest(record.returns.set_index("date"), wide.fillna(0.0), decisions, figures, record.exposures)


def _names(returns: Any, prices: Any) -> list[str]:
    return list(map(str, pd.DataFrame(prices if returns is None else returns).columns))


def _spec(keys: dict[str, Any]) -> Spec:
    model, *more = resolve({"name": "model", **keys, "index": INDEX})
    if more:
        raise InputError(
            f"its grid makes {len(more) + 1} models.", "Set the keys that it varies, or use a Workspace.", place="spec"
        )
    return model


def _check(market: Market, model: Spec) -> None:
    try:
        check_readiness(market, model)
    except Lacking as error:
        raise InputError(error.cause, f"Pass it as `{error.keyword}`.", place=error.place) from None


def _position(market: Market, holdings: Mapping[str, float] | pd.Series | None) -> Position | None:
    if holdings is None:
        return None
    given = pd.to_numeric(pd.Series(holdings), errors="coerce").rename(str)
    if given.isna().any() or given.abs().sum() > _MOST_GROSS:
        cause = "must be weights by ticker, such as 0.05 for 5%, not shares or percent."
        raise InputError(cause, "Divide by the total.", place="holdings")
    if unknown := sorted(set(given.index) - set(market.tickers)):
        cause = f"{listing(unknown)} not among the columns of `returns`."
        raise InputError(cause, "Add them, or leave them out.", place="holdings")
    return Position.by_ticker(given.reindex(market.tickers).fillna(0.0).to_numpy(dtype=float))


def _warn_of(decisions: pd.DataFrame, exposures: pd.DataFrame) -> None:
    """What a workspace would show as the model's warnings."""
    decisions = decisions.reindex(columns=["uncovered_weight", "uncovered", "breaches", "guessed_volumes"])
    for row in exposures.sort_values("coverage").drop_duplicates("signal").itertuples():
        if row.coverage < LEAST_COVERAGE:
            log.warning("On %s, %s covers %.0f%% of the members.", row.date.date(), row.signal, PERCENT * row.coverage)
    for day, tickers in decisions["guessed_volumes"].dropna().tail(1).items():
        log.warning("On %s, %s had no volume, and got the members' lowest decile.", day.date(), tickers)
    for day, weight, members, *_ in decisions.nlargest(1, "uncovered_weight").itertuples():
        if weight > MOST_UNCOVERED:
            log.warning("On %s, %.1f%% of the index could not be held: %s.", day.date(), PERCENT * weight, members)
    for day, broken in decisions["breaches"].dropna().tail(1).items():
        log.warning("On %s, %s.", day.date(), broken)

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
from indexlab.errors import InputError
from indexlab.frames.checks import position_of, require_ready, warn_of
from indexlab.frames.inputs import INDEX, Signals, market_of, panels
from indexlab.market.market import RISK_FREE
from indexlab.simulation.book import OVERDRAWN
from indexlab.simulation.calendar import first_due, last_known, last_row, stopping_change
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import REAL, exposure_table
from indexlab.simulation.walk import simulate

log = logging.getLogger("indexlab")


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
    require_ready(market, model)
    with threadpool_limits(1):
        decision = Rebalancer(market, len(market.dates) - 1).decide(model, position_of(market, holdings))
    weights = pd.Series(decision.after.over(np.arange(len(market.tickers))), market.tickers, name="weight")
    warn_of(pd.DataFrame([decision.summary()], market.dates[-1:]), exposure_table(market, [(REAL, decision)]))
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
    require_ready(market, model)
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

    warn_of(decisions := decisions.set_index("date"), record.exposures)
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

"""One optimization or one backtest on DataFrames, with no workspace."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from indexlab.analytics.metrics import Track, metrics
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.cautions.doors import backtest_door, optimize_door
from indexlab.errors import InputError
from indexlab.frames.checks import read_holdings, require_ready
from indexlab.frames.inputs import INDEX, Labels, Signals, gather
from indexlab.frames.tables import read_history
from indexlab.frames.warning import Call, warn, warning_table
from indexlab.market.assemble import assemble
from indexlab.market.market import Market
from indexlab.simulation.calendar import first_due, last_known, last_row
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import REAL
from indexlab.simulation.walk import simulate


@dataclass(frozen=True)
class Optimum:
    status: str  # optimal, feasible, relaxed, infeasible or failed
    weights: pd.Series = field(repr=False)  # on the last two statuses, the holdings given
    objective: float
    gap: float
    solver: str
    reason: str
    warnings: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # as in the view model_warnings


@dataclass(frozen=True)
class Backtest:
    returns: pd.DataFrame = field(repr=False)  # by date, as in the view portfolio_returns
    weights: pd.DataFrame = field(repr=False)  # rebalance dates by tickers
    rebalances: pd.DataFrame = field(repr=False)  # by date, as in the view rebalance_log
    metrics: pd.Series
    exposures: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # as in the view portfolio_exposures
    events: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # as in the view holding_events
    warnings: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # as in the view model_warnings


def optimize(
    returns: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    spec: Mapping[str, Any] | None = None,
    *,
    prices: pd.DataFrame | None = None,
    holdings: Mapping[str, float] | pd.Series | None = None,
    index_weights: pd.Series | None = None,
    sectors: Labels | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    volumes: pd.DataFrame | None = None,
    issuers: Labels | None = None,
    trust_unit: bool = False,
    **keys: Any,
) -> Optimum:
    """The weights for the last date, from decimal `returns` or from `prices`; `spec` and `keys` are a spec's keys.

    Unless `window` is given, it is every date that the assets and the benchmark share.
    """
    history = read_history(returns, prices, benchmark, trust_unit).on_assets_span()
    snapshot = None
    if index_weights is not None:
        snapshot = pd.DataFrame([index_weights], history.index.dates[-1:])
    data = gather(
        history,
        index_weights=snapshot,
        sectors=sectors,
        issuers=issuers,
        factors=factors,
        signals=signals,
        volumes=volumes,
        trust_unit=trust_unit,
    )
    market = assemble(data)
    model = _spec_for_last_date(market, dict(spec or {}) | keys)
    require_ready(market, model)

    with threadpool_limits(1):
        rebalancer = Rebalancer(market, len(market.dates) - 1)
        decision = rebalancer.decide(model, read_holdings(market, holdings))
    cautions = Call(data, market, model, optimize_door(history.from_prices)).cautions_of_decision(decision)
    warn(cautions)

    every_column = np.arange(len(market.tickers))
    weights = pd.Series(decision.after.over(every_column), market.tickers, name="weight")
    solution = decision.solution
    return Optimum(
        status=solution.status,
        weights=weights[history.tickers],
        objective=solution.objective,
        gap=solution.gap,
        solver=solution.solver,
        reason=solution.reason,
        warnings=warning_table(cautions),
    )


def backtest(
    returns: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    spec: Mapping[str, Any] | None = None,
    *,
    prices: pd.DataFrame | None = None,
    index_weights: pd.DataFrame | None = None,
    sectors: Labels | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    volumes: pd.DataFrame | None = None,
    issuers: Labels | None = None,
    trust_unit: bool = False,
    **keys: Any,
) -> Backtest:
    """Walk a model forward under the rules of `run`.

    `index_weights` are snapshots, dates by tickers, and name the members.
    """
    history = read_history(returns, prices, benchmark, trust_unit)
    data = gather(
        history,
        index_weights=index_weights,
        sectors=sectors,
        issuers=issuers,
        factors=factors,
        signals=signals,
        volumes=volumes,
        trust_unit=trust_unit,
    )
    market = assemble(data)
    model = _one_spec(dict(spec or {}) | keys)
    require_ready(market, model)
    first = _first_due(market, model)
    last = last_row(market, model, first)

    with threadpool_limits(1):
        record = simulate(market, model, first, last)
    cautions = Call(data, market, model, backtest_door(history.from_prices)).cautions_of_record(record, first, last)
    warn(cautions)

    rebalances = _of_own_portfolio(record.rebalances)
    weights = _of_own_portfolio(record.weights).pivot(index="date", columns="ticker", values="weight")
    track = Track.in_market(market.judged_at(first), record.returns, rebalances)
    return Backtest(
        returns=record.returns.set_index("date"),
        weights=weights.reindex(columns=history.tickers).fillna(0.0),
        rebalances=rebalances.set_index("date"),
        metrics=pd.Series(metrics(track)),
        exposures=record.exposures,
        events=record.events,
        warnings=warning_table(cautions),
    )


def _one_spec(keys: dict[str, Any]) -> Spec:
    specs = resolve({"name": "model", **keys, "index": INDEX})
    if len(specs) > 1:
        cause = f"its grid makes {len(specs)} models."
        raise InputError(cause, "Set the keys that it varies, or use a Workspace.", place="spec")
    return specs[0]


def _spec_for_last_date(market: Market, keys: dict[str, Any]) -> Spec:
    is_shared = np.isfinite(market.benchmark) & market.listed.any(axis=1)
    defaults: dict[str, Any] = {"window": int(is_shared.sum())}
    if INDEX in market.members:
        # One date's weights do not narrow the choice: the caller gave each column to be chosen from.
        defaults["universe"] = tuple(market.labels[~market.itself])
    spec = _one_spec(defaults | keys | {"start": str(market.dates[-1]), "end": None})
    if spec.tune:
        remedy = f"Set {spec.tune.parameter}, or use `backtest`."
        raise InputError("needs a history of rebalances.", remedy, place="tune")
    return spec


def _first_due(market: Market, spec: Spec) -> int:
    """A workspace would wait for a start that the data has not reached, but no more data will come here."""
    first = first_due(market, spec)
    if first is None:
        end = market.dates[last_known(market, spec)]
        raise InputError(f"{spec.start} is after the data, which ends on {end}.", "Start earlier.", place="start")
    return first


def _of_own_portfolio(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of the portfolios that tuning compares."""
    return table[table["book"] == REAL].drop(columns="book")

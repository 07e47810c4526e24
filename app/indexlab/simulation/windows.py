"""Cutting one rebalance's Window out of a market."""

from dataclasses import replace

import numpy as np

from indexlab.arrays import Mask, Matrix, Positions, Vector
from indexlab.catalog.spec import SCENARIOS_PER_YEAR, Preselect, Spec
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.needs import Need
from indexlab.market.supply import SUPPLIES, Lacking, Scope
from indexlab.optimization.parts import NoPortfolio
from indexlab.optimization.tails import cvar
from indexlab.optimization.window import Window

_LEAST_GROWTH = 1e-6  # keeps a total loss inside a window from becoming an infinity


def dates_per_scenario(market: Market, spec: Spec) -> int:
    return max(1, round(market.periods_per_year / SCENARIOS_PER_YEAR[spec.frequency])) if spec.frequency else 1


def window_key(spec: Spec) -> tuple[object, ...]:
    """Specs that agree on this, among one model's tuning candidates, can share a window and its estimates."""
    limits = spec.constraints
    return spec.window, spec.preselect, spec.risk_model, limits.budget, limits.long_only, spec.needs


def cut_window(market: Market, spec: Spec, row: int) -> tuple[Window, Positions, str]:
    """The window that ends on `row` as seen from cash, its assets' columns, and a note if the factors lag."""
    scope = scope_of(market, spec, row)
    rows, columns, note = scope.rows, scope.columns, ""
    if scope.series_rows[-1] < row:
        note = f"the factors end on {market.dates[scope.series_rows[-1]]}; the risk model's window ends there."
    try:
        supplied = supply(scope, spec)
    except Lacking as error:
        raise NoPortfolio(f"{error.place} {error.cause}") from None

    simple, benchmark = market.returns[rows[0] : row + 1].take(columns, axis=1), market.benchmark[rows]
    compounded = scope.compound(simple)
    returns, index = _scenarios(compounded, scope.compound(benchmark), spec.scenarios)
    if spec.needs.series:
        compounded = scope.compound(market.returns[np.ix_(scope.series_rows, columns)])
    coarser = spec.frequency if scope.block > 1 else None
    window = Window(
        date=market.dates[row],
        tickers=market.labels[columns],
        returns=returns,
        benchmark=index,
        mean_returns=simple.mean(axis=0),
        mean_benchmark=float(benchmark.mean()),
        periods_per_year=SCENARIOS_PER_YEAR[coarser] if coarser else market.periods_per_year,
        dates_per_scenario=scope.block,
        holdings=np.zeros(len(columns)),
        forced_sales=0.0,
        first_purchase=True,
        selected=np.ones(len(columns), dtype=bool),
        budget=spec.constraints.budget,
        long_only=spec.constraints.long_only,
        risk_model=spec.risk_model,
        series_returns=compounded,
        named=lambda names: market.named(names)[columns],
        supplied=supplied,
        granted=frozenset(spec.needs),
    )
    if spec.preselect:
        selected = _preselect(spec.preselect, window.limited_to(spec.preselect.needs()), simple, benchmark)
        window = replace(window, selected=selected)
    return window, columns, note


def scope_of(market: Market, spec: Spec, row: int) -> Scope:
    rows = series_rows = np.arange(row + 1 - spec.window, row + 1)
    if rows[0] < 0 or np.isnan(market.benchmark[rows]).any():
        raise NoPortfolio(f"the index has fewer than {spec.window} returns in a row up to this date.")
    if series := [market.factors[name][: row + 1] for name in spec.needs.series if name in market.factors]:
        series_rows = np.flatnonzero(np.isfinite(series).all(axis=0))[-spec.window :]
        if len(series_rows) < spec.window:
            raise NoPortfolio(f"the factors cover {len(series_rows)} dates so far, and the window needs {spec.window}.")
    columns = market.eligible(spec.universe, int(series_rows[0]), row)
    if not len(columns):
        raise NoPortfolio("no asset is eligible: none is a member with prices over the whole window.")
    return Scope(market, rows, series_rows, columns, dates_per_scenario(market, spec))


def supply(scope: Scope, spec: Spec) -> dict[Need, object]:
    """The data that the spec needs. Raises Lacking, under the key that asks, for what it cannot do without."""
    supplied = {}
    for need in spec.needs:
        source = SUPPLIES[need.kind]
        try:
            if lack := source.lack(scope.market, need.name):
                raise lack
            supplied[need] = source.cut(scope, need.name)
        except Lacking as error:
            if need in spec.required:
                raise error.within(spec.required[need]) from None
    return supplied


def _scenarios(returns: Matrix, benchmark: Vector, kind: str) -> tuple[Matrix, Vector]:
    if kind == "log":
        return np.log1p(np.maximum(returns, _LEAST_GROWTH - 1)), np.log1p(benchmark)
    if kind == "drift_adjusted":
        # How today's shares would have tracked: each date's active return, at the weight they had on its eve.
        relative = np.maximum(1 + returns, _LEAST_GROWTH) / (1 + benchmark)[:, None]
        growth = np.cumprod(relative, axis=0)
        return benchmark[:, None] + growth / relative / growth[-1] * (returns - benchmark[:, None]), benchmark
    return returns, benchmark


def _preselect(preselect: Preselect, window: Window, returns: Matrix, benchmark: Vector) -> Mask:
    """Ranked on the simple returns of each date, whatever the scenarios."""
    with np.errstate(all="ignore"):
        match preselect.by:
            case "sharpe":
                scores = (returns.mean(axis=0) - window.mean_rate(RISK_FREE)) / returns.std(axis=0)
            case "information_ratio":
                active = returns - benchmark[:, None]
                scores = active.mean(axis=0) / active.std(axis=0)
            case "mean_to_cvar":
                scores = returns.mean(axis=0) / np.maximum([cvar(-each, 0.95) for each in returns.T], 0)
            case "index_weight":
                scores = window.benchmark_weights
    selected = np.ones(window.size, dtype=bool)
    selected[np.argsort(-scores, kind="stable")[preselect.top :]] = False
    return selected

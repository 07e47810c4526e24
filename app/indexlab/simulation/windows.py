"""Cutting one rebalance's Window out of a market."""

import numpy as np

from indexlab.arrays import Mask, Matrix, Positions, Vector
from indexlab.catalog.spec import SCENARIOS_PER_YEAR, Spec
from indexlab.market.market import Market
from indexlab.optimization.parts import NoPortfolio
from indexlab.optimization.risk import History
from indexlab.optimization.tails import cvar
from indexlab.optimization.window import Window

_LEAST_GROWTH = 1e-6  # keeps a total loss inside a window from becoming an infinity


def dates_per_scenario(market: Market, spec: Spec) -> int:
    return max(1, round(market.periods_per_year / SCENARIOS_PER_YEAR[spec.frequency])) if spec.frequency else 1


def window_key(spec: Spec) -> tuple[object, ...]:
    """Specs that agree on this, among one model's tuning candidates, can share a window and its estimates."""
    return spec.window, spec.preselect, spec.risk_model, spec.constraints.budget, spec.constraints.long_only


def cut_window(market: Market, spec: Spec, row: int) -> tuple[Window, Positions, str]:
    """The window that ends on `row` as seen from cash, its assets' columns, and a note if the factors lag."""
    rows = np.arange(row + 1 - spec.window, row + 1)
    if rows[0] < 0 or np.isnan(market.benchmark[rows]).any():
        raise NoPortfolio(f"the index has fewer than {spec.window} returns in a row up to this date.")
    factor_rows, factors, note = rows, None, ""
    if spec.risk_model.series:
        factors = np.column_stack([market.factors[name][: row + 1] for name in spec.risk_model.series])
        factor_rows = np.flatnonzero(np.isfinite(factors).all(axis=1))[-spec.window :]
        if len(factor_rows) < spec.window:
            raise NoPortfolio(f"the factors cover {len(factor_rows)} dates so far, and the window needs {spec.window}.")
        if factor_rows[-1] < row:
            note = f"the factors end on {market.dates[factor_rows[-1]]}; the risk model's window ends there."
    columns = market.eligible(spec.universe, int(factor_rows[0]), row)
    if not len(columns):
        raise NoPortfolio("no asset is eligible: none is a member with prices over the whole window.")

    block = dates_per_scenario(market, spec)
    simple, benchmark = market.returns[rows[0] : row + 1].take(columns, axis=1), market.benchmark[rows]
    returns, index = _scenarios(_compound(simple, block), _compound(benchmark, block), spec.scenarios)
    history = None
    if factors is not None:
        series = market.returns[np.ix_(factor_rows, columns)], market.benchmark[factor_rows], factors[factor_rows]
        history = History(*(_compound(each, block) for each in series))
    index_weights = market.index_weights(row, columns)
    if index_weights is None and (key := spec.needs_index_weights):
        raise NoPortfolio(f"{key} needs index weights, and no eligible asset has one on this date.")
    risk_free = float(market.risk_free[rows].mean())
    window = Window(
        date=market.dates[row],
        tickers=market.labels[columns],
        returns=returns,
        benchmark=index,
        mean_returns=simple.mean(axis=0),
        mean_benchmark=float(benchmark.mean()),
        mean_risk_free=risk_free,
        periods_per_year=SCENARIOS_PER_YEAR[spec.frequency]
        if spec.frequency and block > 1
        else market.periods_per_year,
        dates_per_scenario=block,
        holdings=np.zeros(len(columns)),
        forced_sales=0.0,
        first_purchase=True,
        index_weights=index_weights,
        sectors=np.array(market.sectors, dtype=object)[columns],
        selected=_preselect(spec, simple, benchmark, risk_free, index_weights),
        budget=spec.constraints.budget,
        long_only=spec.constraints.long_only,
        risk_model=spec.risk_model,
        factor_history=history,
        named=lambda names: market.named(names)[columns],
    )
    return window, columns, note


def _compound(returns: Matrix, block: int) -> Matrix:
    """Blocks are counted back from the last date, so that none is partial and the latest data is used."""
    if block == 1:
        return returns
    whole = returns[len(returns) % block :]
    return (1 + whole).reshape(-1, block, *returns.shape[1:]).prod(axis=1) - 1


def _scenarios(returns: Matrix, benchmark: Vector, kind: str) -> tuple[Matrix, Vector]:
    if kind == "log":
        return np.log1p(np.maximum(returns, _LEAST_GROWTH - 1)), np.log1p(benchmark)
    if kind == "drift_adjusted":
        # How today's shares would have tracked: each date's active return, at the weight they had on its eve.
        relative = np.maximum(1 + returns, _LEAST_GROWTH) / (1 + benchmark)[:, None]
        growth = np.cumprod(relative, axis=0)
        return benchmark[:, None] + growth / relative / growth[-1] * (returns - benchmark[:, None]), benchmark
    return returns, benchmark


def _preselect(spec: Spec, returns: Matrix, benchmark: Vector, risk_free: float, weights: Vector | None) -> Mask:
    selected = np.ones(returns.shape[1], dtype=bool)
    if spec.preselect is None:
        return selected
    with np.errstate(all="ignore"):
        match spec.preselect.by:
            case "sharpe":
                scores = (returns.mean(axis=0) - risk_free) / returns.std(axis=0)
            case "information_ratio":
                active = returns - benchmark[:, None]
                scores = active.mean(axis=0) / active.std(axis=0)
            case "mean_to_cvar":
                scores = returns.mean(axis=0) / np.maximum([cvar(-each, 0.95) for each in returns.T], 0)
            case "index_weight":
                scores = np.asarray(weights)
    selected[np.argsort(-scores, kind="stable")[spec.preselect.top :]] = False
    return selected

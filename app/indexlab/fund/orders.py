"""The orders that bring a real portfolio to a model's latest proposal, or to its optimum from that portfolio."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import Mask, Matrix, Positions, Vector
from indexlab.errors import InputError, listing
from indexlab.fund.lots import IDLE, Rounding, whole_lots
from indexlab.fund.state import ModelState
from indexlab.market.tickers import traded_as
from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.trade_sizes import MinTrade
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.optimization.window import NoPortfolio
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.costs import tariff
from indexlab.simulation.posing import pose
from indexlab.simulation.rebalance import Standing
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run, night_of
from indexlab.warehouse.results.status import outdated

# A cash flow may leave the portfolio this far from its target, as a yearly deviation, if that saves trades.
_NEAR_ENOUGH, _NEAR_ENOUGH_OF_FORECAST = 0.0005, 0.25


@dataclass(frozen=True)
class Orders:
    date: date  # of the proposal
    orders: pd.DataFrame = field(repr=False)
    estimated_cost: float
    leftover_cash: float
    breaches: list[str]  # the model's limits that the rounded portfolio breaks
    warnings: list[str]
    forecast_before: float = np.nan  # yearly tracking error, of the holdings with the cash flow as cash
    forecast_after: float = np.nan


def build_orders(
    session: Session, run: Run, value: float, held: pd.Series, cash_flow: float, lot: int, reoptimize: bool
) -> Orders:
    total, held = value + cash_flow, held[held != 0]
    if not (np.isfinite(total) and value >= 0 and total > 0 and lot >= 1):
        raise InputError(
            "--value, and --value plus --cash-flow, must be positive amounts, and --lot 1 or more.", "Change them."
        )
    state = ModelState.of(session, run, run.last_date, list(held.index))
    market = state.rebalancer.market
    start = state.position(_worth(session, state, held, value) / total) if len(held) else None
    target, notes = _reoptimized(run, state, start, total) if reoptimize else (_proposed(session, run, state), [])

    if state.spec.costs.in_budget:  # the cash that it left for costs, which rounding sets aside anyway
        target = Allocation(
            target.columns, target.weights * (state.spec.constraints.budget or 1) / target.weights.sum()
        )
    columns = np.union1d(target.columns, state.columns(held.index))
    quotes = markets.latest_prices(Snapshot(session), list(market.labels[columns]))
    prices, before = quotes["price"].to_numpy(), held.reindex(quotes.index).fillna(0.0).to_numpy()
    wanted, tradable = target.over(columns), market.priced[state.rebalancer.row, columns]
    try:
        task = _rounding(
            state, start, columns, _around_frozen(wanted, before * prices / total, tradable), prices, before, total, lot
        )
    except NoPortfolio as error:
        raise InputError(f"its limits cannot be checked: {error}", place=run.model) from None
    after = whole_lots(task)
    if after is None:
        raise InputError(f"--cash-flow {cash_flow:,.2f} leaves too little to pay for the sales.", "Withdraw less.")

    def breaches(shares: Vector) -> list[str]:
        # Both portfolios are taken as shares of what the costs leave, so that an untouched holding shows no trade.
        left = total - float(task.cost(shares).sum())
        opening = start and Allocation.of(columns, before * prices / left)
        standing = Standing(state.risk_scale, left)
        return state.rebalancer.breaches(state.spec, opening, Allocation.of(columns, task.weights(shares)), standing)

    if cash_flow and start:
        tolerance = max(_NEAR_ENOUGH, _NEAR_ENOUGH_OF_FORECAST * state.tracking_error(target)) / state.risk_scale
        fewer = whole_lots(task.with_few_trades(tolerance**2))
        if (
            fewer is not None
            and len(breaches(fewer)) <= len(breaches(after))
            and _idle(task, fewer) <= max(_idle(task, after), IDLE)
        ):
            after = fewer

    cost, broken = float(task.cost(after).sum()), breaches(after)
    notes += _warnings(session, run, quotes, wanted, tradable)
    if broken and start and not reoptimize:
        notes.append("the proposal was solved from the model's own holdings; --reoptimize solves from yours.")
    if (idle := _idle(task, after)) > IDLE:
        notes.append(f"{idle:.1%} stays in cash, since no further lot can be bought within the money and the limits.")
    return Orders(
        run.last_date,
        _table(task, list(quotes.index), wanted, after),
        cost,
        total - cost - float(after @ prices),
        broken,
        notes + findings.warnings_of(session, [run.model])["message"].to_list(),
        state.tracking_error(Allocation.of(columns, before * prices / total)),
        state.tracking_error(Allocation.of(columns, task.weights(after))),
    )


def _idle(task: Rounding, shares: Vector) -> float:
    return float(task.target.sum() - task.weights(shares).sum())


def _worth(session: Session, state: ModelState, held: pd.Series, value: float) -> pd.Series:
    quotes = markets.latest_prices(Snapshot(session), list(held.index))
    alive = state.rebalancer.market.alive[state.rebalancer.row, state.columns(held.index)]
    if len(gone := held.index[quotes["delisted"].to_numpy(dtype=bool) | ~alive]):
        raise InputError(
            f"{listing(gone)} cannot be sold at a known price, being delisted or long unpriced.",
            "Leave them out, with any cash received in --value, or import newer prices.",
            place="--holdings",
        )
    worth = held * quotes["price"]
    if worth.sum() > value * (1 + 1e-9):
        cause = f"--value {value:,.2f} is less than the holdings' worth of {worth.sum():,.2f}."
        raise InputError(cause, "It is holdings plus cash.")
    return worth


def _proposed(session: Session, run: Run, state: ModelState) -> Allocation:
    night = night_of(session, run.run_id, run.last_date)
    if night.status not in SUCCEEDED:
        cause = f"no proposal to trade to ({night.status or 'its record has ended'})."
        raise InputError(cause, night.reason or "", place=f"{run.model}, {run.last_date}")
    weights = Records(session, [run.run_id]).proposal(run.run_id, run.last_date).set_index("ticker")["weight"]
    if not set(weights.index[weights != 0]) <= set(state.rebalancer.market.tickers):
        raise InputError("the data has changed since it was run.", "Run `indexlab run` first.", place=run.model)
    return state.position(weights[weights != 0])


def _reoptimized(run: Run, state: ModelState, start: Allocation | None, value: float) -> tuple[Allocation, list[str]]:
    spec = state.spec.model_copy(update={"initial": "cash"})
    decision = state.rebalancer.decide(spec, start, Standing(state.risk_scale, value))
    status, reason = decision.solution.status, decision.solution.reason
    if not decision.succeeded:
        raise InputError(f"from these holdings it is {status}.", reason, place=f"{run.model}, {run.last_date}")
    return decision.after, [reason] if status == "relaxed" else []


def _around_frozen(wanted: Vector, held: Vector, tradable: Mask) -> Vector:
    """What has no price stays, and the other targets share the rest. A loan is not taken."""
    room, asked = min(wanted.sum(), 1) - held[~tradable].sum(), wanted[tradable].sum()
    return np.where(tradable, wanted * (max(room / asked, 0) if asked else 1), held)


def _covariance(state: ModelState, columns: Positions) -> Matrix:
    """Yearly. Where a sample has too few dates to tell all the assets apart, each gets some risk of its own."""
    window, among = state.rebalancer.view(state.spec, Allocation(columns, np.ones(len(columns))))
    if whole := window.whole_index():
        window, among = whole.window, whole.columns
    risk, at = window.risk, np.searchsorted(among, columns)
    common = risk.root[:, at].T @ risk.root[:, at]
    typical = float(common.diagonal().mean()) or 1e-4 if len(at) else 0.0
    own = (
        0.1 * min(len(at) / window.length, 1) ** 2 * common.diagonal()
        if risk.specific is None
        else risk.specific[at] ** 2
    )
    return (common + np.diag(own + 1e-4 * typical)) * window.periods_per_year


def _rounding(
    state: ModelState,
    start: Allocation | None,
    columns: Positions,
    target: Vector,
    prices: Vector,
    held: Vector,
    value: float,
    lot: int,
) -> Rounding:
    spec, rebalancer = state.spec, state.rebalancer
    window, among = rebalancer.posed(spec, start, Allocation(columns, target), Standing(state.risk_scale, value))
    problem, at = pose(spec, window), np.searchsorted(among, columns)
    # Rounding answers for the limits that the target keeps. The others are reported.
    broken = problem.broken(Allocation(columns, target).over(among))
    limits = [each for each in problem.constraints if _is_on_sums(each) and all(each is not c for c in broken)]

    def excess(weights: Vector) -> float:
        spread = Allocation(columns, weights).over(among)
        return sum(max(each.violation(spread, window) - each.tolerance, 0) / each.unit for each in limits)

    # A target that is itself beyond a bound, being relaxed, is not pulled back.
    share = spec.constraints.max_participation
    bounds = (problem.swapped(spec.limits["max_participation"]) if share else problem).bounds
    lower, upper = np.minimum(bounds[0][at], target), np.maximum(bounds[1][at], target)
    if size := spec.constraints.holdings and spec.constraints.holdings.size:
        lower, upper = (
            np.where(target >= size, np.maximum(lower, size), lower),
            np.where(target <= -size, np.minimum(upper, -size), upper),
        )
    tradable, costs = (
        rebalancer.market.priced[rebalancer.row, columns],
        tariff(rebalancer.market, spec, rebalancer.row, columns),
    )
    sizes = (spec.constraints.min_trade or 0.0) * value, share * window.volumes[at] if share else np.inf
    covariance = _covariance(state, columns)
    return Rounding(
        target, prices, held, value, lot, tradable, covariance, lower, upper, costs.of_money, excess, *sizes
    )


def _is_on_sums(limit: Constraint) -> bool:
    """The others are ranges for each asset's shares, and the cash."""
    return limit.has_rows if isinstance(limit, Bound) else not isinstance(limit, Budget | MinTrade)


def _warnings(session: Session, run: Run, quotes: pd.DataFrame, wanted: Vector, tradable: Mask) -> Iterator[str]:
    if run.horizon or outdated(session, [run]):
        yield f"the proposal of {run.last_date} may rest on older data or an older spec; run `indexlab run` first."
    if not tradable.all():
        yield f"{listing(quotes.index[~tradable])}: no price on {run.last_date}, so not traded."
    if (newest := quotes["date"].max()) > pd.Timestamp(run.last_date):
        yield f"prices are of {newest:%Y-%m-%d}, later than the proposal of {run.last_date}."
    if wanted.sum() > 1 + 1e-6:
        yield f"the weights sum to {wanted.sum():.4g}, which needs a loan; they were scaled to 1."


def _table(task: Rounding, tickers: list[str], wanted: Vector, after: Vector) -> pd.DataFrame:
    trades = after - task.held
    table = pd.DataFrame(
        {
            "ticker": list(map(traded_as, tickers)),
            "side": np.select([trades > 0, trades < 0], ["buy", "sell"], "hold"),
            "shares": np.abs(trades),
            "price": task.prices,
            "amount": np.abs(trades) * task.prices,
            "estimated_cost": task.cost(after),
            "shares_before": task.held,
            "shares_after": after,
            "target_weight": wanted,
            "weight": task.weights(after),
        }
    )
    is_whole = (task.held % 1 == 0).all()
    return table.astype(dict.fromkeys(("shares", "shares_before", "shares_after"), "int64")) if is_whole else table

"""The orders that bring a real portfolio to a model's latest proposal, or to its optimum from that portfolio."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import Vector
from indexlab.errors import InputError, listing
from indexlab.fund.lots import whole_lots
from indexlab.fund.rounding import MOST_IDLE, Rounding
from indexlab.fund.state import ModelState, require_in_market
from indexlab.fund.ticket import Ticket, rounding_task
from indexlab.market.tickers import traded_as
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.optimization.window import NoPortfolio
from indexlab.simulation.allocation import Allocation
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.caveats import earlier_version_note, warnings_by_name
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run, night_of
from indexlab.warehouse.results.status import outdated

# To save trades, a cash flow may leave the portfolio off its target by the larger of these.
_NEAR_ENOUGH = 0.0005  # an annualised volatility
_NEAR_ENOUGH_OF_FORECAST = 0.25  # a share of the target's forecast tracking error


@dataclass(frozen=True)
class Orders:
    date: date  # of the proposal
    orders: pd.DataFrame = field(repr=False)
    estimated_cost: float
    leftover_cash: float
    breaches: list[str]  # the model's limits that the rounded portfolio breaks
    warnings: list[str]
    forecast_before: float = np.nan  # annualised tracking error, of the holdings with the cash flow as cash
    forecast_after: float = np.nan


def build_orders(
    session: Session, run: Run, value: float, held: pd.Series, cash_flow: float, lot: int, reoptimize: bool
) -> Orders:
    """`held` has shares by ticker, and `value` is their worth plus the cash, before the cash flow."""
    total = value + cash_flow
    if not (np.isfinite(total) and value >= 0 and total > 0 and lot >= 1):
        cause = "--value, and --value plus --cash-flow, must be positive amounts, and --lot 1 or more."
        raise InputError(cause, "Change them.")

    snapshot = Snapshot(session)
    held = held[held != 0]
    state = ModelState.of(session, run, run.last_date, tickers=list(held.index))
    start = None
    if len(held):
        start = state.allocation(_worth(snapshot, state, held, value) / total)

    warnings: list[str] = []
    if reoptimize:
        target, warnings = _reoptimized(state, start, total)
    else:
        target = _proposed(session, state)
    target = _fully_invested(state, target)

    columns = np.union1d(target.columns, state.columns(held.index))
    quotes = reading.latest_prices(snapshot, list(state.market.labels[columns]))
    ticket = Ticket(
        state=state,
        columns=columns,
        quotes=quotes,
        held=held.reindex(quotes.index).fillna(0.0).to_numpy(),
        wanted=target.over(columns),
        value=total,
        lot=lot,
        start=start,
    )
    try:
        task = rounding_task(ticket)
    except NoPortfolio as error:
        raise InputError(f"its limits cannot be checked: {error}", place=run.name) from None

    shares = whole_lots(task)
    if shares is None:
        raise InputError(f"--cash-flow {cash_flow:,.2f} leaves too little to pay for the sales.", "Withdraw less.")
    if cash_flow and start:
        shares = _with_fewer_trades(ticket, task, target, shares)

    breaches = ticket.breaches(task, shares)
    warnings += _warnings_on_inputs(session, ticket)
    if breaches and start and not reoptimize:
        warnings.append("the proposal was solved from the model's own holdings; --reoptimize solves from yours.")
    idle = task.idle(shares)
    if idle > MOST_IDLE:
        warnings.append(
            f"{idle:.1%} stays in cash, since no further lot can be bought within the money and the limits."
        )
    warnings += warnings_by_name(session, [run.name])["message"].to_list()

    cost = task.total_cost(shares)
    return Orders(
        date=run.last_date,
        orders=_table(ticket, task, shares),
        estimated_cost=cost,
        leftover_cash=total - cost - float(shares @ ticket.prices),
        breaches=breaches,
        warnings=warnings,
        forecast_before=state.tracking_error(ticket.allocation(ticket.held_weights)),
        forecast_after=state.tracking_error(ticket.allocation(task.weights(shares))),
    )


def _worth(snapshot: Snapshot, state: ModelState, held: pd.Series, value: float) -> pd.Series:
    """Each holding at its last price. Refuses those that cannot be sold, and a `value` that does not cover them."""
    quotes = reading.latest_prices(snapshot, list(held.index))
    is_gone = quotes["delisted"].to_numpy(dtype=bool) | ~state.is_alive(held.index)
    if is_gone.any():
        raise InputError(
            f"{listing(held.index[is_gone])} cannot be sold at a known price, being delisted or long unpriced.",
            "Leave them out, with any cash received in --value, or import newer prices.",
            place="--holdings",
        )
    worth = held * quotes["price"]
    if worth.sum() > value * (1 + 1e-9):
        cause = f"--value {value:,.2f} is less than the holdings' worth of {worth.sum():,.2f}."
        raise InputError(cause, "It is holdings plus cash.")
    return worth


def _proposed(session: Session, state: ModelState) -> Allocation:
    """The last night's proposal, which was solved from the model's simulated holdings."""
    run = state.run
    night = night_of(session, run.run_id, run.last_date)
    if night.status not in SUCCEEDED:
        cause = f"no proposal to trade to ({night.status or 'its record has ended'})."
        raise InputError(cause, night.reason or "", place=f"{run.name}, {run.last_date}")

    proposal = Records(session, [run.run_id]).proposal(run.run_id, run.last_date)
    weights = proposal.set_index("ticker")["weight"]
    weights = weights[weights != 0]
    require_in_market(run, weights.index, state.market)
    return state.allocation(weights)


def _reoptimized(state: ModelState, start: Allocation | None, value: float) -> tuple[Allocation, list[str]]:
    """The model's optimum from the real holdings, and a warning if limits were relaxed to find it."""
    # A real fund with no holdings starts from cash, whatever the simulation started from.
    spec = state.spec.model_copy(update={"initial": "cash"})
    decision = state.rebalancer.decide(spec, start, state.standing(value))
    solution = decision.solution
    if not decision.succeeded:
        place = f"{state.run.name}, {state.run.last_date}"
        raise InputError(f"from these holdings it is {solution.status}.", solution.reason, place=place)
    warnings = [solution.reason] if solution.status == "relaxed" else []
    return decision.after, warnings


def _fully_invested(state: ModelState, target: Allocation) -> Allocation:
    """Under `in_budget` a target leaves cash for its costs, which rounding would set aside a second time."""
    if not state.spec.costs.in_budget:
        return target
    budget = state.spec.constraints.budget or 1
    return Allocation(target.columns, target.weights * budget / target.weights.sum())


def _with_fewer_trades(ticket: Ticket, task: Rounding, target: Allocation, shares: Vector) -> Vector:
    """The cash flow in as few trades as stay near the target, unless that breaks more limits or idles more cash."""
    state = ticket.state
    near_enough = max(_NEAR_ENOUGH, _NEAR_ENOUGH_OF_FORECAST * state.tracking_error(target))
    # The task's covariance is not calibrated.
    allowed_variance = (near_enough / state.risk_scale) ** 2
    fewer = whole_lots(task.with_few_trades(allowed_variance))
    if fewer is None:
        return shares
    keeps_as_many = len(ticket.breaches(task, fewer)) <= len(ticket.breaches(task, shares))
    invests_as_much = task.idle(fewer) <= max(task.idle(shares), MOST_IDLE)
    return fewer if keeps_as_many and invests_as_much else shares


def _warnings_on_inputs(session: Session, ticket: Ticket) -> Iterator[str]:
    run = ticket.state.run
    if run.is_earlier_version:
        yield f"these orders are to the proposal of {run.last_date}: {earlier_version_note(session, run)}."
    elif not registry.latest(session)[run.model].active:
        yield f"these orders are to the proposal of {run.last_date}: the model is retired, and no job updates it."
    elif run.horizon or outdated(session, [run]):
        yield f"the proposal of {run.last_date} may rest on older data or an older spec; run `indexlab run` first."

    frozen = ticket.quotes.index[~ticket.tradable]
    if len(frozen):
        yield f"{listing(frozen)}: no price on {run.last_date}, so not traded."

    newest_price = ticket.quotes["date"].max()
    if newest_price > pd.Timestamp(run.last_date):
        yield f"prices are of {newest_price:%Y-%m-%d}, later than the proposal of {run.last_date}."

    invested = ticket.wanted.sum()
    if invested > 1 + 1e-6:
        yield f"the weights sum to {invested:.4g}, which needs a loan; they were scaled to 1."


def _table(ticket: Ticket, task: Rounding, shares: Vector) -> pd.DataFrame:
    trades = shares - ticket.held
    table = pd.DataFrame(
        {
            "ticker": [traded_as(ticker) for ticker in ticket.quotes.index],
            "side": np.select([trades > 0, trades < 0], ["buy", "sell"], "hold"),
            "shares": np.abs(trades),
            "price": ticket.prices,
            "amount": np.abs(trades) * ticket.prices,
            "estimated_cost": task.cost(shares),
            "shares_before": ticket.held,
            "shares_after": shares,
            "target_weight": ticket.wanted,
            "weight": task.weights(shares),
        }
    )
    has_fractions = (ticket.held % 1 != 0).any()
    if has_fractions:
        return table
    return table.astype({"shares": "int64", "shares_before": "int64", "shares_after": "int64"})

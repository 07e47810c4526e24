"""A real portfolio beside its target, and the task of rounding that the model's limits and costs make of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.fund.rounding import Rounding
from indexlab.fund.state import ModelState
from indexlab.optimization.compliance import total_excess
from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.trade_sizes import MinTrade
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.problem import Problem
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.costs import tariff
from indexlab.simulation.posing import pose


@dataclass(frozen=True, eq=False)
class Ticket:
    """Vectors run over `columns`: the assets that are held or wanted."""

    state: ModelState
    columns: Indices
    quotes: pd.DataFrame  # by ticker: the last price, and its date
    held: Vector  # shares
    wanted: Vector  # the model's weights
    value: float  # holdings and cash, after the cash flow
    lot: int
    start: Allocation | None  # the holdings as weights; None if all is cash

    @cached_property
    def prices(self) -> Vector:
        return self.quotes["price"].to_numpy()

    @property
    def tradable(self) -> Mask:
        return self.state.market.priced[self.state.row, self.columns]

    @property
    def held_weights(self) -> Vector:
        return self.held * self.prices / self.value

    def allocation(self, weights: Vector) -> Allocation:
        return Allocation.of(self.columns, weights)

    def breaches(self, task: Rounding, shares: Vector) -> list[str]:
        """The model's limits that trading to these shares would break."""
        # Both portfolios are taken as shares of what the costs leave, so that an untouched holding shows no trade.
        left = self.value - task.total_cost(shares)
        before = self.allocation(self.held * self.prices / left) if self.start else None
        after = self.allocation(task.weights(shares))
        state = self.state
        return state.rebalancer.breaches(state.spec, before, after, state.standing(left))


def rounding_task(ticket: Ticket) -> Rounding:
    """Raises NoPortfolio if the data that the model's limits need is missing."""
    state = ticket.state
    spec = state.spec
    target = _target_around_frozen(ticket)
    # Not `Allocation.of`, which would drop the assets that are only sold.
    with_zeros = Allocation(ticket.columns, target)
    standing = state.standing(ticket.value)
    window, window_columns = state.rebalancer.posed(spec, ticket.start, with_zeros, standing)
    in_window = np.searchsorted(window_columns, ticket.columns)
    problem = pose(spec, window)

    # Rounding answers for the limits that the target keeps. The others are reported.
    broken = {id(limit) for limit in problem.broken(with_zeros.over(window_columns))}
    kept = [limit for limit in problem.constraints if _is_on_sums(limit) and id(limit) not in broken]

    def excess(weights: Vector) -> float:
        return total_excess(kept, Allocation(ticket.columns, weights).over(window_columns), window)

    most_trade: Vector | float = np.inf
    if spec.constraints.max_participation:
        # The search takes this limit as a size of trade, and so not as bounds on weights.
        most_trade = spec.constraints.max_participation * window.volumes[in_window]
        problem = problem.swapped(spec.limits["max_participation"])
    lower, upper = _weight_bounds(state, problem, in_window, target)

    return Rounding(
        target=target,
        prices=ticket.prices,
        held=ticket.held,
        value=ticket.value,
        lot=ticket.lot,
        tradable=ticket.tradable,
        costs=tariff(state.market, spec, state.row, ticket.columns).of_money,
        covariance=_covariance(state, ticket.columns),
        lower=lower,
        upper=upper,
        excess=excess,
        least_trade=(spec.constraints.min_trade or 0.0) * ticket.value,
        most_trade=most_trade,
    )


def _target_around_frozen(ticket: Ticket) -> Vector:
    """What has no price stays, and the other targets share the rest. Nothing is borrowed."""
    tradable = ticket.tradable
    frozen_weight = ticket.held_weights[~tradable].sum()
    room = min(ticket.wanted.sum(), 1) - frozen_weight
    asked = ticket.wanted[tradable].sum()
    scale = max(room / asked, 0) if asked else 1
    return np.where(tradable, ticket.wanted * scale, ticket.held_weights)


def _is_on_sums(limit: Constraint) -> bool:
    """Whether the search must check it move by move. The other limits become ranges of shares, or the cash."""
    if isinstance(limit, Bound):
        return limit.has_rows
    return not isinstance(limit, Budget | MinTrade)


def _weight_bounds(state: ModelState, problem: Problem, in_window: Indices, target: Vector) -> tuple[Vector, Vector]:
    """The least and the most that each weight may be rounded to."""
    lower, upper = problem.bounds
    # A target that is itself beyond a bound, being relaxed, is not pulled back.
    lower = np.minimum(lower[in_window], target)
    upper = np.maximum(upper[in_window], target)

    holdings = state.spec.constraints.holdings
    if holdings and holdings.size:
        is_long = target >= holdings.size
        is_short = target <= -holdings.size
        lower[is_long] = np.maximum(lower[is_long], holdings.size)
        upper[is_short] = np.minimum(upper[is_short], -holdings.size)
    return lower, upper


def _covariance(state: ModelState, columns: Indices) -> Matrix:
    """The annualised covariance of these assets under the model's risk model, made positive definite."""
    each_held = Allocation(columns, np.ones(len(columns)))
    window, window_columns = state.rebalancer.view(state.spec, each_held)
    whole_index = window.whole_index()
    if whole_index:
        window = whole_index.window
        window_columns = whole_index.columns
    in_window = np.searchsorted(window_columns, columns)

    risk = window.risk
    common = risk.root[:, in_window].T @ risk.root[:, in_window]
    if risk.specific is None:
        # A sample may have too few dates to tell all the assets apart, so each gets some risk of its own.
        assets_per_date = min(len(columns) / window.length, 1)
        specific = 0.1 * assets_per_date**2 * common.diagonal()
    else:
        specific = risk.specific[in_window] ** 2

    typical_variance = 0.0
    if len(columns):
        typical_variance = float(common.diagonal().mean()) or 1e-4
    return (common + np.diag(specific + 1e-4 * typical_variance)) * window.periods_per_year

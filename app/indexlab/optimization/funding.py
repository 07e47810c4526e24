"""Costs inside the budget: Σw + cost(w − w₀) = budget.

That is not convex. With ≤ it is, and where more money is better its optimum is the answer. Where it leaves money idle,
the budget is lowered by the cost until the two agree; the exact optimum would then burn money on needless trades.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import Constraint
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.solvers.holdings.integer import graded
from indexlab.optimization.trade_cost import cost_expression, cost_term, trade_cost
from indexlab.optimization.window import Window

_ROUNDS = 12
_IDLE = 1e-3  # of the fund: what a search for few names may leave, if its choices go round in a circle


@dataclass(frozen=True)
class _Affordable(Constraint):
    total: float
    adjustable = False

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return [portfolio.times(np.ones(portfolio.window.size)) + cost_expression(portfolio) <= self.total]

    def violation(self, weights: Vector, window: Window) -> float:
        return float(weights.sum()) + trade_cost(weights, window) - self.total

    def structure(self, program: Program) -> None:
        program.at_most_zero(program.linear(np.ones(program.window.size)) + cost_term(program) - self.total)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"budget {self.total:g} with its costs"


def solve_funded(problem: Problem, spent: float) -> Solution:
    """`spent` is the cost of selling what the window does not hold."""
    budget = next(each for each in problem.constraints if isinstance(each, Budget))
    window, limit = problem.window, _Affordable(budget.total - spent)

    def solved(total: float | None) -> Solution:
        changed = problem.swapped(budget, limit if total is None else Budget(total))
        return solve(replace(changed, window=replace(window, budget=total)))

    found = opened = solved(None)
    affordable = None
    for _ in range(_ROUNDS):
        if found.weights is None:
            return affordable or found
        if (over := limit.violation(found.weights, window)) <= limit.tolerance:
            is_plain = found is opened or found.status == "relaxed"
            affordable = found if is_plain else graded(found, opened.objective, found.solver)
            if over >= -limit.tolerance:
                break
        found = solved(limit.total - trade_cost(found.weights, window))
    assert affordable
    if limit.violation(cast(Vector, affordable.weights), window) < -_IDLE:
        return Solution("failed", found.solver, reason="the budget and its costs did not come to agree.")
    return affordable

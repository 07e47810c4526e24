"""The cost of trading from a window's holdings, as a share of the fund: in NumPy, for cvxpy, and as a structure."""

from typing import cast

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program, Term
from indexlab.optimization.statuses import Unstructured
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


def trade_cost(weights: Vector, window: Window) -> float:
    return window.tariff().of_weights(weights - window.holdings, window.fund_value)


def cost_expression(portfolio: Portfolio) -> Expression:
    window, free = portfolio.window, portfolio.free
    tariff, held = window.tariff(), window.holdings
    cost = portfolio.distance(held, tariff.rates)
    if tariff.impacts.any():
        # In percent, where the cones are well scaled.
        impacts = tariff.impacts * np.sqrt(cast(float, window.fund_value)) / PERCENT**1.5
        cost += impacts[free] @ cp.power(cp.abs(PERCENT * (portfolio.variable - held[free])), 1.5)
        cost += (impacts * np.abs(PERCENT * (portfolio.fixed - held)) ** 1.5)[portfolio.pinned].sum()
    return cost


def cost_term(program: Program) -> Term:
    tariff = program.window.tariff()
    if tariff.impacts.any():
        raise Unstructured
    return program.distance(program.window.holdings, tariff.rates) if tariff.rates.any() else Term({})

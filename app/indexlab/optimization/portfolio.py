"""The weights as cvxpy sees them."""

from copy import copy
from typing import Self

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Condition, Expression, cp
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class Portfolio:
    """The unknown weights. Only the `free` assets have a variable; the others are pinned at `fixed`."""

    def __init__(self, window: Window, free: Indices, fixed: Vector, cuts: dict[int, list[Vector]]) -> None:
        self.window, self.free, self.fixed = window, free, fixed
        self.pinned = np.setdiff1d(np.arange(window.size), free)
        self.variable = cp.Variable(len(free))
        self.conditions: list[Condition] = []
        self._cuts = cuts

    def seen_by(self, needs: Needs) -> Self:
        """The same variable and conditions, with the window of a part that has these needs."""
        view = copy(self)
        view.window = self.window.limited_to(needs)
        return view

    @property
    def weights(self) -> Expression:
        """All of w, in the order of the window's tickers."""
        return self.times(np.eye(self.window.size)) if len(self.pinned) else self.variable

    @property
    def percent_returns(self) -> Expression:
        """100 Rw."""
        return self.times(PERCENT * self.window.returns)

    @property
    def percent_shortfall(self) -> Expression:
        """100 e. Build on percent and divide at the end: solvers lose digits on daily decimals."""
        return PERCENT * self.window.benchmark - self.percent_returns

    def times(self, coefficients: Vector | Matrix) -> Expression:
        """`coefficients @ w`."""
        product = coefficients[..., self.free] @ self.variable
        return product + coefficients @ self.fixed if self.fixed.any() else product

    def distance(self, target: Vector, scale: Vector | None = None) -> Expression:
        """Σ scale·|w − target|."""
        scale = np.ones(len(target)) if scale is None else scale
        fixed = scale[self.pinned] @ np.abs(target - self.fixed)[self.pinned]
        return scale[self.free] @ cp.abs(self.variable - target[self.free]) + fixed

    def squared_distance(self, target: Vector, scale: Vector | float = 1.0) -> Expression:
        """Σ scale·(w − target)²."""
        root = np.sqrt(np.broadcast_to(scale, len(target)))
        fixed = np.square(root * (target - self.fixed))[self.pinned].sum()
        return cp.sum_squares(cp.multiply(root[self.free], self.variable - target[self.free])) + fixed

    def within(
        self, lower: Vector | float, upper: Vector | float, slack: Expression = 0.0, gearing: Vector | float = 1.0
    ) -> list[Condition]:
        """Conditions for lower ≤ w ≤ upper, each eased by gearing × slack. Infinite limits are no limits."""
        conditions, gears = [], np.broadcast_to(gearing, self.window.size)
        for sign, given in ((-1, lower), (1, upper)):
            limit = sign * np.broadcast_to(given, self.window.size)
            if len(finite := np.flatnonzero(np.isfinite(limit[self.free]))):
                assets = self.free[finite]
                conditions.append(sign * self.variable[finite] <= limit[assets] + slack * gears[assets])
            if (worst := ((limit - sign * self.fixed) / gears)[self.pinned].min(initial=0.0)) < 0:
                conditions.append(cp.Constant(-worst) <= slack)
        return conditions

    def require(self, *conditions: Condition) -> None:
        """Add the conditions that define an objective's own variables."""
        self.conditions.extend(conditions)

    def cuts_of(self, part: object) -> list[Vector]:
        return self._cuts.get(id(part), [])

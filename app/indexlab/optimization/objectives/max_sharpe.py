from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr

from indexlab.arrays import Vector
from indexlab.market.market import RISK_FREE
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.objectives.expected_return import ExpectedReturn
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.statuses import Unstructured
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class MaxSharpe(Objective):
    """Minus the yearly Sharpe ratio, with penalties taken from its mean.

    A ratio is not convex. Its best weights lie on the efficient frontier, so solvers get `on_frontier`.
    """

    kind: Literal["max_sharpe"] = "max_sharpe"
    in_words = "maximises the Sharpe ratio"
    return_per = "date"
    _appetite: float | None = PrivateAttr(None)

    def needs(self) -> Needs:
        return Needs(rates=(RISK_FREE,), optional=True)

    @property
    def takes_integers(self) -> bool:
        return False

    @property
    def is_ratio(self) -> bool:
        return self._appetite is None

    def on_frontier(self, appetite: float) -> Self:
        """The convex objective variance / 2·appetite − premium."""
        convex = self.model_copy()
        convex._appetite = appetite
        return convex

    def moments(self, weights: Vector, window: Window) -> tuple[float, float]:
        """The premium over the risk-free rate for one date, and the deviation for one scenario."""
        premium = window.risk.worst_mean(weights) - window.mean_rate(RISK_FREE) * float(weights.sum())
        return premium, window.volatility.of(weights)

    def evaluate(self, weights: Vector, window: Window) -> float:
        return self.with_penalty(weights, window, 0.0)

    def with_penalty(self, weights: Vector, window: Window, penalty: float) -> float:
        premium, deviation = self.moments(weights, window)
        if self._appetite:
            return deviation**2 / (2 * self._appetite) - premium + penalty
        return (penalty - premium) * window.dates_per_year / max(deviation * window.periods_per_year**0.5, 1e-300)

    def formulate(self, portfolio: Portfolio) -> Expression:
        assert self._appetite
        window = portfolio.window
        variance = cp.square(window.volatility.in_percent(portfolio)) / PERCENT**2
        interest = portfolio.times(np.full(window.size, window.mean_rate(RISK_FREE)))
        return variance / (2 * self._appetite) + interest + ExpectedReturn().formulate(portfolio)

    def structure(self, program: Program) -> None:
        if not self._appetite:
            raise Unstructured
        window = program.window
        window.volatility.add_square(program, 1 / (2 * self._appetite))
        program.minimise(program.linear(np.full(window.size, window.mean_rate(RISK_FREE))))
        ExpectedReturn().structure(program)

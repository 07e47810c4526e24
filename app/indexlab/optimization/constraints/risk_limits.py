"""Yearly limits on volatility and tracking error, under the spec's risk model."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.risk.estimate import Deviation
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.statuses import Unstructured
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters
from indexlab.units import PERCENT


class PercentileRule(Parameters):
    """A limit that follows the market: a multiple of a percentile of the assets' volatilities."""

    multiple: float = Field(
        gt=0, description="In the place of a number: this multiple of a percentile of the assets' volatilities."
    )
    percentile: float = Field(95.0, ge=0, le=100, description="That percentile.")


@dataclass(frozen=True)
class _RiskLimit(Constraint):
    limit: float | PercentileRule
    key: ClassVar[str]
    unit = 0.01

    @abstractmethod
    def deviation(self, window: Window) -> Deviation: ...

    def loosened(self, window: Window, slack: float) -> Constraint:
        return replace(self, limit=self._yearly(window) + slack)

    def _scale(self, window: Window) -> float:
        return 1.0

    def _yearly(self, window: Window) -> float:
        if not isinstance(self.limit, PercentileRule):
            return self.limit
        volatilities = window.returns.std(axis=0, ddof=1) * np.sqrt(window.periods_per_year)
        return self.limit.multiple * float(np.percentile(volatilities, self.limit.percentile))

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        window = portfolio.window
        deviation = self._scale(window) * self.deviation(window).in_percent(portfolio)
        return [deviation <= PERCENT * (self._yearly(window) + slack) / np.sqrt(window.periods_per_year)]

    def structure(self, program: Program) -> None:
        window = program.window
        most = self._yearly(window) / self._scale(window) / np.sqrt(window.periods_per_year)
        if most <= 0:
            raise Unstructured
        self.deviation(window).add_square(program.at_most_one(), 1 / most**2)

    def _forecast(self, weights: Vector, window: Window) -> float:
        return self._scale(window) * self.deviation(window).of(weights) * np.sqrt(window.periods_per_year)

    def violation(self, weights: Vector, window: Window) -> float:
        return self._forecast(weights, window) - self._yearly(window)

    def measure(self, weights: Vector, window: Window) -> Measurement:
        bound = self._yearly(window)
        return Measurement.at_most(self._forecast(weights, window), bound).out_of(bound)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"{self.key} {rounded(self._yearly(window), slack)}"


class MaxVolatility(_RiskLimit):
    """The worst deviation of w."""

    key = "max_volatility"

    def deviation(self, window: Window) -> Deviation:
        return window.volatility


@dataclass(frozen=True)
class MaxTrackingError(_RiskLimit):
    """The worst deviation of e or, against the index's weights, of w − w_b."""

    against_weights: bool = False
    key = "max_tracking_error"

    def needs(self) -> Needs:
        return Needs(index_weights=self.against_weights)

    def deviation(self, window: Window) -> Deviation:
        return window.tracking_risk

    def _scale(self, window: Window) -> float:
        return window.risk_scale

"""Yearly limits on volatility and tracking error, under the spec's risk model."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters
from indexlab.units import PERCENT


class PercentileRule(Parameters):
    """A limit that follows the market: a multiple of a percentile of the assets' volatilities."""

    multiple: float = Field(gt=0)
    percentile: float = Field(95.0, ge=0, le=100)


@dataclass(frozen=True)
class _RiskLimit(Constraint):
    limit: float | PercentileRule
    key: ClassVar[str]
    unit = 0.01

    @abstractmethod
    def _reference(self, window: Window) -> tuple[Vector, Vector | float]:
        """The origin and offset from which `Risk` measures the deviation."""

    def _yearly(self, window: Window) -> float:
        if not isinstance(self.limit, PercentileRule):
            return self.limit
        volatilities = window.returns.std(axis=0, ddof=1) * np.sqrt(window.periods_per_year)
        return self.limit.multiple * float(np.percentile(volatilities, self.limit.percentile))

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        window = portfolio.window
        deviation = window.risk.percent_deviation(portfolio, *self._reference(window))
        return [deviation <= PERCENT * (self._yearly(window) + slack) / np.sqrt(window.periods_per_year)]

    def violation(self, weights: Vector, window: Window) -> float:
        deviation = window.risk.deviation(weights, *self._reference(window))
        return deviation * np.sqrt(window.periods_per_year) - self._yearly(window)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"{self.key} {rounded(self._yearly(window), slack)}"


class MaxVolatility(_RiskLimit):
    """The worst deviation of w."""

    key = "max_volatility"

    def _reference(self, window: Window) -> tuple[Vector, float]:
        return np.zeros(window.size), 0.0


@dataclass(frozen=True)
class MaxTrackingError(_RiskLimit):
    """The worst deviation of e or, against the index's weights, of w − w_b."""

    against_weights: bool = False
    key = "max_tracking_error"

    def needs(self) -> Needs:
        return Needs(index_weights=self.against_weights)

    def _reference(self, window: Window) -> tuple[Vector, Vector | float]:
        if window.risk.index_root is None:
            return window.benchmark_weights, 0.0
        return np.zeros(window.size), window.risk.index_root

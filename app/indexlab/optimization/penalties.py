"""Costs added to any objective."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Expression
from indexlab.optimization.parts import Penalty
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters


@dataclass(frozen=True)
class Trading(Penalty):
    """a‖w − w₀‖₁."""

    rate: float

    def formulate(self, portfolio: Portfolio) -> Expression:
        return self.rate * portfolio.distance(portfolio.window.holdings)

    def evaluate(self, weights: Vector, window: Window) -> float:
        return self.rate * float(np.abs(weights - window.holdings).sum())

    def structure(self, program: Program) -> None:
        program.minimise(self.rate * program.distance(program.window.holdings))


class ActiveWeights(Parameters, Penalty):
    """The elastic net on bets against the index: λ(α‖w − w_b‖₁ + (1 − α)‖w − w_b‖₂²)."""

    strength: float = Field(ge=0, description="λ.")
    l1_ratio: float = Field(1.0, ge=0, le=1, description="α: 1 is the LASSO, 0 is ridge.")

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def formulate(self, portfolio: Portfolio) -> Expression:
        index = portfolio.window.benchmark_weights
        lasso = self.l1_ratio * portfolio.distance(index) if self.l1_ratio else 0.0
        ridge = (1 - self.l1_ratio) * portfolio.squared_distance(index) if self.l1_ratio < 1 else 0.0
        return self.strength * (lasso + ridge)

    def evaluate(self, weights: Vector, window: Window) -> float:
        active = weights - window.benchmark_weights
        return self.strength * float(self.l1_ratio * np.abs(active).sum() + (1 - self.l1_ratio) * active @ active)

    def structure(self, program: Program) -> None:
        index = program.window.benchmark_weights
        if self.l1_ratio:
            program.minimise(self.strength * self.l1_ratio * program.distance(index))
        program.minimise_squared_distance(index, self.strength * (1 - self.l1_ratio))


class Penalties(Parameters):
    trading: float = Field(0.0, ge=0, description="Per unit of weight bought or sold.")
    active_weights: ActiveWeights | None = None

    def parts(self) -> dict[str, Penalty]:
        """Those that add something, by their keys."""
        parts: dict[str, Penalty] = {}
        if self.trading:
            parts["trading"] = Trading(self.trading)
        if self.active_weights and self.active_weights.strength:
            parts["active_weights"] = self.active_weights
        return parts

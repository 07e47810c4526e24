from typing import Literal

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT


class ActiveRisk(Objective):
    """(w − w_b)'Σ(w − w_b) under the spec's risk model, over all the index's members, held or not."""

    kind: Literal["active_risk"] = "active_risk"
    in_words = "minimises the forecast tracking error against the index's weights"

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    @property
    def scale(self) -> float:
        return PERCENT**2

    def formulate(self, portfolio: Portfolio) -> Expression:
        return cp.square(portfolio.window.active_risk.in_percent(portfolio)) / PERCENT**2

    def evaluate(self, weights: Vector, window: Window) -> float:
        return window.active_risk.of(weights) ** 2

    def structure(self, program: Program) -> None:
        program.window.active_risk.add_square(program)

    def shortcut(self, window: Window, lower: Vector, upper: Vector) -> Vector | None:
        index = window.active_risk.origin
        return index if abs(index.sum() - 1) < 1e-12 else None

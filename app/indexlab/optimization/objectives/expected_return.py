from typing import Literal

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.lazy import Expression
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window


class ExpectedReturn(Objective):
    """−μ'w, in the worst case if the risk model is robust. Give it a risk limit, or it buys one asset."""

    kind: Literal["expected_return"] = "expected_return"
    in_words = "maximises the expected return"
    return_per = "date"

    def formulate(self, portfolio: Portfolio) -> Expression:
        window, risk = portfolio.window, portfolio.window.risk
        if risk.mean_margin is None:
            return -portfolio.times(risk.mean)
        if window.long_only:
            return portfolio.times(risk.mean_margin - risk.mean)
        return portfolio.distance(np.zeros(window.size), risk.mean_margin) - portfolio.times(risk.mean)

    def evaluate(self, weights: Vector, window: Window) -> float:
        return -window.risk.worst_mean(weights)

    def structure(self, program: Program) -> None:
        risk = program.window.risk
        program.minimise(program.linear(-risk.mean))
        if risk.mean_margin is not None:
            program.minimise(program.distance(np.zeros(program.window.size), risk.mean_margin))

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Vector
from indexlab.optimization import tails
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parameters import key_error
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.program import Program, Unstructured
from indexlab.optimization.window import Window


class RiskScore(Objective):
    """A risk measure of the scores S(e − ξ), at the best ξ.

    Scores of x: x², |x|, αx₊ + (1 − α)x₋, αx₊² + (1 − α)x₋², and exp(γx) − γx − 1. Risks of s: E s,
    E s + β√E(s − E s)₊², the CVaR and the expectile at level 1 − α, and max s.
    """

    kind: Literal["risk_score"] = "risk_score"
    risk: Literal["mean", "semideviation", "shortfall", "expectile", "maximum"] = "mean"
    score: Literal["squared", "absolute", "quantile", "expectile", "linex"] = "squared"
    alpha: float = Field(0.05, gt=0, lt=1, description="The tail's share, in both the score and the risk.")
    beta: float = Field(1.0, ge=0, le=1, description="The semideviation's weight; above 1 the risk is not monotone.")
    gamma: float = Field(100.0, gt=0, description="The LINEX score's asymmetry, per unit of return.")

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.risk == "expectile" and self.alpha > 0.5:
            raise key_error("alpha", "the expectile risk is convex only up to 0.5.")
        return self

    @property
    def scale(self) -> float:
        if self.score == "linex":
            return (100 / self.gamma) ** 2
        return 100.0 if self.score in ("absolute", "quantile") else 1e4

    @property
    def takes_integers(self) -> bool:
        return self.score != "linex"

    @property
    def _sides(self) -> tuple[float, float]:
        """The weights of x₊ and x₋."""
        return (self.alpha, 1 - self.alpha) if self.score in ("quantile", "expectile") else (1.0, 1.0)

    def scores(self, spread: Vector) -> Vector:
        if self.score == "linex":
            return np.expm1(np.minimum(self.gamma * spread, 300)) - self.gamma * spread
        size = np.abs(spread) if self.score in ("absolute", "quantile") else spread**2
        return np.where(spread > 0, *self._sides) * size

    def measure(self, scores: Vector) -> float:
        match self.risk:
            case "mean":
                return float(scores.mean())
            case "semideviation":
                return float(scores.mean() + self.beta * np.sqrt((np.maximum(scores - scores.mean(), 0) ** 2).mean()))
            case "shortfall":
                return tails.cvar(scores, 1 - self.alpha)
            case "expectile":
                return tails.expectile(scores, 1 - self.alpha)
            case "maximum":
                return float(scores.max())

    def evaluate(self, weights: Vector, window: Window) -> float:
        from scipy.optimize import minimize_scalar

        shortfall = window.shortfall(weights)
        low, high = float(shortfall.min()), float(shortfall.max())
        found = minimize_scalar(
            lambda centre: self.measure(self.scores(shortfall - centre)),
            bounds=(low, high),
            options={"xatol": 1e-10 * (high - low) + 1e-300},
        )
        return float(found.fun)

    def formulate(self, portfolio: Portfolio) -> Expression:
        length = portfolio.window.length
        spread, scores = cp.Variable(length), cp.Variable(length)
        portfolio.require(spread == portfolio.percent_shortfall - cp.Variable())
        above, below = self._sides
        # Every risk is monotone, so a bound on the scores may stand for them.
        if self.score == "linex":
            tilted = self.gamma / 100 * spread
            portfolio.require(scores / self.scale >= cp.exp(tilted) - tilted - 1)
        elif self.score in ("absolute", "quantile"):
            portfolio.require(scores >= above * spread, scores >= -below * spread)
        else:
            size = cp.Variable(length)
            portfolio.require(size >= above**0.5 * spread, size >= -(below**0.5) * spread, scores >= cp.square(size))

        level, mean = cp.Variable(), cp.mean(scores)
        match self.risk:
            case "mean":
                value = mean
            case "semideviation":
                portfolio.require(level == mean)
                value = level + self.beta * cp.norm(cp.pos(scores - level)) / np.sqrt(length)
            case "shortfall":
                value = level + cp.mean(cp.pos(scores - level)) / self.alpha
            case "expectile":
                portfolio.require((1 - 2 * self.alpha) * cp.mean(cp.pos(scores - level)) <= self.alpha * (level - mean))
                value = level
            case "maximum":
                value = cp.max(scores)
        return value / self.scale

    def structure(self, program: Program) -> None:
        above, below = self._sides
        spread = program.percent_shortfall - program.scalar()
        linear = self.score in ("absolute", "quantile")
        if self.risk == "mean" and self.score in ("squared", "expectile"):
            program.minimise_asymmetric_squares(spread, above / (above + below), (above + below) / self.scale)
            return
        if not linear or self.risk == "semideviation":
            raise Unstructured
        if self.risk == "mean":
            value = (above + below) * program.mean_pinball(spread, above / (above + below))
        else:
            value = level = program.scalar()
            sides = [above * spread - level, -below * spread - level]
            if self.risk == "maximum":
                for side in sides:
                    program.at_most_zero(side)
            else:
                # With a level of zero or more, only one side of a score can exceed it.
                program.at_most_zero(-1.0 * level)
                tail = program.mean_positive_part(sides[0]) + program.mean_positive_part(sides[1])
                if self.risk == "shortfall":
                    value = level + 1 / self.alpha * tail
                else:
                    mean = (above + below) * program.mean_pinball(spread, above / (above + below))
                    program.at_most_zero((1 - 2 * self.alpha) * tail - self.alpha * (level - mean))
        program.minimise(1 / self.scale * value)

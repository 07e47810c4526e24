from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Vector
from indexlab.optimization import tails
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program, Rows, Term
from indexlab.optimization.statuses import Unstructured
from indexlab.optimization.window import Window
from indexlab.parameters import key_error
from indexlab.units import PERCENT

_NEAR = 0.25  # of the score at which the tail begins


def _semideviation(scores: Vector) -> float:
    return float(np.sqrt(np.square(np.maximum(scores - scores.mean(), 0)).mean()))


class RiskScore(Objective):
    """A risk measure of the scores S(e − ξ), at the best ξ.

    Scores of x: x², |x|, αx₊ + (1 − α)x₋, αx₊² + (1 − α)x₋², and exp(γx) − γx − 1. Risks of s: E s,
    E s + β√E(s − E s)₊², the CVaR and the expectile at level 1 − α, and max s.
    """

    kind: Literal["risk_score"] = "risk_score"
    in_words = "minimises a risk measure of its scored errors against the index"
    floor = 0.0
    risk: Literal["mean", "semideviation", "shortfall", "expectile", "maximum"] = Field(
        "mean", description="The measure that is taken of the scores."
    )
    score: Literal["squared", "absolute", "quantile", "expectile", "linex"] = Field(
        "squared", description="How each date's error is scored."
    )
    alpha: float = Field(0.05, gt=0, lt=1, description="The tail's share, in both the score and the risk.")
    beta: float = Field(1.0, ge=0, le=1, description="The semideviation's weight; above 1 the risk is not monotone.")
    gamma: float = Field(100.0, gt=0, description="The LINEX score's asymmetry, per unit of return.")
    centred: bool = Field(True, description="false fixes ξ = 0.")

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.risk == "expectile" and self.alpha > 0.5:
            raise key_error("alpha", "the expectile risk is convex only up to 0.5.", "Lower it.")
        return self

    @property
    def scale(self) -> float:
        if self.score == "linex":
            return (PERCENT / self.gamma) ** 2
        return PERCENT if self.is_linear else PERCENT**2

    @property
    def takes_integers(self) -> bool:
        return self.score != "linex"

    @property
    def is_linear(self) -> bool:
        return self.score in ("absolute", "quantile")

    @property
    def sides(self) -> tuple[float, float]:
        """The weights of x₊ and x₋."""
        return (self.alpha, 1 - self.alpha) if self.score in ("quantile", "expectile") else (1.0, 1.0)

    def scores(self, spread: Vector) -> Vector:
        if self.score == "linex":
            return np.expm1(np.minimum(self.gamma * spread, 300)) - self.gamma * spread
        size = np.abs(spread) if self.is_linear else spread**2
        return np.where(spread > 0, *self.sides) * size

    def measure(self, scores: Vector) -> float:
        match self.risk:
            case "mean":
                return float(scores.mean())
            case "semideviation":
                return float(scores.mean() + self.beta * _semideviation(scores))
            case "shortfall":
                return tails.cvar(scores, 1 - self.alpha)
            case "expectile":
                return tails.expectile(scores, 1 - self.alpha)
            case "maximum":
                return float(scores.max())

    def _centred(self, weights: Vector, window: Window) -> Vector:
        """e − ξ at the best ξ."""
        from scipy.optimize import minimize_scalar

        def search() -> float:
            low, high = float(shortfall.min()), float(shortfall.max())
            options = {"xatol": 1e-10 * (high - low) + 1e-300}
            return minimize_scalar(
                lambda at: self.measure(self.scores(shortfall - at)), bounds=(low, high), options=options
            ).x

        shortfall = window.shortfall(weights)
        return shortfall - window.estimate((self, weights.tobytes()), search) if self.centred else shortfall

    def evaluate(self, weights: Vector, window: Window) -> float:
        return self.measure(self.scores(self._centred(weights, window)))

    def formulate(self, portfolio: Portfolio) -> Expression:
        length = portfolio.window.length
        spread, scores = cp.Variable(length), cp.Variable(length)
        portfolio.require(spread == portfolio.percent_shortfall - (cp.Variable() if self.centred else 0.0))
        above, below = self.sides
        # Every risk is monotone, so a bound on the scores may stand for them.
        if self.score == "linex":
            tilted = self.gamma / PERCENT * spread
            portfolio.require(scores / self.scale >= cp.exp(tilted) - tilted - 1)
        elif self.is_linear:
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
        above, below = self.sides
        if self.risk == "mean" and self.score in ("squared", "expectile"):
            spread = program.spread(self.centred)
            program.minimise_asymmetric_squares(spread, above / (above + below), (above + below) / self.scale)
        elif self.is_linear and self.risk != "semideviation":
            self._minimise_linear(program)
        elif self.risk == "maximum" and self.score != "linex" and not self.centred:
            spread = program.percent_shortfall
            program.minimise_square(program.greatest(above**0.5 * spread, -(below**0.5) * spread), 1 / self.scale)
        elif self.risk == "maximum" and self.score != "linex":
            self._minimise_range(program, (above**-0.5 + below**-0.5) ** -2)
        else:
            raise Unstructured

    def approximate(self, program: Program, weights: Vector) -> None:
        """A smooth score becomes its tangent on each date, plus its curvature weighted as the risk weighs that date."""
        centred = self._centred(weights, program.window)
        scores = self.scale * self.scores(centred)
        if self.is_linear:
            self._minimise_linear(program, scores)
            return
        if self.score == "linex":
            growth = np.exp(self.gamma * centred)
            slopes, bends = PERCENT / self.gamma * (growth - 1), growth
        else:
            bends = 2 * np.where(centred > 0, *self.sides)
            slopes = bends * PERCENT * centred
        if self.risk == "maximum":
            if not self.centred:
                raise Unstructured
            width, slope = PERCENT * np.ptp(centred), 1 / (1 / slopes.max() - 1 / slopes.min())
            self._minimise_range(program, slope / (2 * width), scores.max() - slope * width / 2)
            return
        step = program.spread(self.centred) + -PERCENT * centred
        program.minimise_squares(np.sqrt(self._emphasis(scores) * bends) * step, 0.5 / self.scale)
        tangents = slopes * step + scores
        # Dates far below the tail cannot matter to a short step, and the next round looks at all again.
        near = scores >= _NEAR * self._tail_start(scores)
        self._minimise_risk(program, lambda: tangents.mean, [tangents[near]], scores)

    def _minimise_range(self, program: Program, factor: float, constant: float = 0.0) -> None:
        """The greatest score depends only on the range r of 100e: here as factor·r² + constant."""
        spread = program.spread(self.centred)
        program.minimise_square(program.greatest(2.0 * spread, -2.0 * spread), factor / self.scale)
        program.minimise(Term({}) + constant / self.scale)

    def _tail_start(self, scores: Vector) -> float:
        """The score above which the risk weighs a date more."""
        if self.risk == "shortfall":
            return tails.quantile(scores, 1 - self.alpha)
        return self.measure(scores) if self.risk == "expectile" else float(scores.mean())

    def _emphasis(self, scores: Vector) -> Vector:
        """The risk's slope in each score."""
        start = self._tail_start(scores)
        excess = np.maximum(scores - start, 0)
        match self.risk:
            case "mean":
                shares = np.ones(len(scores))
            case "semideviation":
                shares = 1 + self.beta * (excess - excess.mean()) / _semideviation(scores)
            case "expectile":
                shares = np.where(scores > start, 1 - self.alpha, self.alpha)
            case _:
                shares = np.where(scores >= start, 1.0, 0.0)
        return shares / shares.sum()

    def _minimise_linear(self, program: Program, scores: Vector | None = None) -> None:
        above, below = self.sides
        spread = program.spread(self.centred)

        def mean() -> Term:
            return (above + below) * program.mean_pinball(spread, above / (above + below))

        self._minimise_risk(program, mean, [above * spread, -below * spread], scores)

    def _minimise_risk(
        self, program: Program, mean: Callable[[], Term], sides: list[Rows], scores: Vector | None
    ) -> None:
        """The scores are the greatest of `sides`, of which only one can exceed a level of zero or more."""
        length = program.window.length
        if self.risk in ("mean", "maximum"):
            program.minimise(1 / self.scale * (mean() if self.risk == "mean" else program.greatest(*sides)))
            return
        value = level = program.scalar()
        program.at_most_zero(-1.0 * level)
        if self.risk == "semideviation":
            # √v is the least of v/2σ + σ/2, which it touches at the present σ.
            assert scores is not None
            present = _semideviation(scores) + 1e-300
            program.at_most_zero(mean() - level)
            for side in sides if self.beta else ():
                program.minimise_positive_squares(side - level, self.beta / (2 * present * length * self.scale))
            value += self.beta * present / 2
        else:
            parts = [len(side.offset) / length * program.mean_positive_part(side - level) for side in sides]
            tail = sum(parts[1:], parts[0])
            if self.risk == "shortfall":
                value += 1 / self.alpha * tail
            else:
                program.at_most_zero((1 - 2 * self.alpha) * tail - self.alpha * (level - mean()))
        program.minimise(1 / self.scale * value)

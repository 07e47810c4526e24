"""Risk models: sample moments, or a factor model that may be robust to its own estimation error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from indexlab.arrays import Matrix, Vector
from indexlab.errors import suggest
from indexlab.market.factors import FACTOR_SETS
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parameters import Parameters, key_error


@dataclass(frozen=True)
class History:
    returns: Matrix
    benchmark: Vector
    factors: Matrix


@dataclass(frozen=True, eq=False)
class Risk:
    """The worst mean of x is mean'x − mean_margin'|x|, and its worst deviation, per scenario, is
    √[(‖root x‖ + root_margin'|x|)² + Σ (specific x)²]. A nominal model has no margins.
    """

    mean: Vector
    root: Matrix
    index_root: Vector | None = None  # the index's own column, if tracking error is taken against its returns
    specific: Vector | None = None
    mean_margin: Vector | None = None
    root_margin: Vector | None = None

    @cached_property
    def covariance(self) -> Matrix:
        """The nominal covariance."""
        return self.root.T @ self.root + (0.0 if self.specific is None else np.diag(self.specific**2))

    def worst_mean(self, weights: Vector) -> float:
        return float(self.mean @ weights - (0.0 if self.mean_margin is None else self.mean_margin @ np.abs(weights)))

    def deviation(self, weights: Vector, origin: Vector, offset: Vector | float = 0.0) -> float:
        """The worst deviation of x = weights − origin, less `offset` in the root's coordinates."""
        position = weights - origin
        common = float(np.linalg.norm(self.root @ position - offset))
        if self.root_margin is not None:
            common += float(self.root_margin @ np.abs(position))
        return float(np.hypot(common, 0.0 if self.specific is None else np.linalg.norm(self.specific * position)))

    def percent_deviation(self, portfolio: Any, origin: Vector, offset: Vector | float = 0.0) -> Expression:
        """100 × `deviation` of a Portfolio, for cvxpy."""
        root, centre = 100 * self.root[:, portfolio.free], 100 * (self.root @ origin + offset)
        if len(portfolio.free) + 1 < len(root):
            # The same norm in as many rows as there are free assets.
            triangle = np.asarray(np.linalg.qr(np.c_[root, centre], mode="r"))
            root, centre = triangle[:, :-1], triangle[:, -1]
        common = cp.norm(root @ portfolio.variable - centre)
        if self.specific is None:
            return common
        if self.root_margin is not None:
            common += portfolio.distance(origin, 100 * self.root_margin)
        own = cp.multiply(100 * self.specific[portfolio.free], portfolio.variable - origin[portfolio.free])
        unheld = np.linalg.norm(100 * (self.specific * origin)[portfolio.pinned])
        bound = cp.Variable(1, nonneg=True)
        portfolio.require(common <= bound)
        return cp.norm(cp.hstack([bound, own, np.array([unheld])]))


class RiskModel(Parameters):
    """How `expected_return`, `minimum_variance` and the two risk limits see the window."""

    kind: Literal["sample", "factor"] = "sample"
    against: Literal["returns", "weights"] = Field("returns", description="What tracking error is measured from.")
    factors: str | tuple[str, ...] | None = Field(None, description="ff3, ff5, carhart, or a list of series.")
    confidence: float | None = Field(None, gt=0, lt=1, description="Makes a factor model robust at this level.")

    @model_validator(mode="before")
    @classmethod
    def _factor_defaults(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("kind") == "factor":
            return {"against": "weights", "factors": "ff3"} | given
        return given

    @field_validator("factors")
    @classmethod
    def _known_set(cls, factors: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        if isinstance(factors, str) and factors not in FACTOR_SETS:
            raise ValueError(f"unknown set '{factors}'. {suggest(factors, FACTOR_SETS)} Or give a list of series.")
        if isinstance(factors, tuple) and len({name.lower() for name in factors}) < len(factors):
            raise ValueError("names a series twice.")
        return factors

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "sample" and (self.factors or self.confidence):
            raise key_error("kind", "`factors` and `confidence` need `kind: factor`.")
        if self.kind == "factor" and not self.factors:
            raise key_error("factors", "name at least one series, or ff3 or ff5.")
        if self.kind == "factor" and self.against == "returns":
            raise key_error("against", "a factor model measures tracking error against the index's weights.")
        return self

    @property
    def series(self) -> tuple[str, ...]:
        return FACTOR_SETS[self.factors] if isinstance(self.factors, str) else self.factors or ()

    def fit(self, history: History, mean_returns: Vector, dates_per_scenario: int) -> Risk:
        """Means are per index date, deviations per scenario."""
        length, count = history.factors.shape
        centred = history.returns - history.returns.mean(axis=0)
        root_length = np.sqrt(length - 1)
        if self.kind == "sample":
            index = (history.benchmark - history.benchmark.mean()) / root_length
            return Risk(mean_returns, centred / root_length, index if self.against == "returns" else None)

        factors = history.factors - history.factors.mean(axis=0)
        loadings = np.linalg.lstsq(factors, centred)[0]
        specific = np.linalg.norm(centred - factors @ loadings, axis=0) / np.sqrt(length - count - 1)
        mean = history.returns.mean(axis=0) / dates_per_scenario
        root = np.linalg.qr(factors, mode="r") @ loadings / root_length
        if self.confidence is None:
            return Risk(mean, root, specific=specific)
        from scipy.special import fdtri

        radius = specific * np.sqrt((count + 1) * fdtri(count + 1, length - count - 1, self.confidence))
        return Risk(mean, root, None, specific, radius / np.sqrt(length) / dates_per_scenario, radius / root_length)

"""What a risk model makes of a window: means and a covariance, with margins for their own estimation error."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.statuses import Unstructured
from indexlab.units import PERCENT


class Factors(NamedTuple):
    """The part of a covariance that has names: loadings' × covariance × loadings."""

    names: tuple[str, ...]
    loadings: Matrix  # factors by assets
    covariance: Matrix


@dataclass(frozen=True, eq=False)
class Deviation:
    """The worst deviation, per scenario, of weights w, with x = w − origin:

    √[(‖root w − centre‖ + margin'|x| + outer_margin)² + Σ (specific x)² + outer_specific²].

    The outer terms are those of index members that the window cannot hold.
    """

    root: Matrix
    centre: Vector
    origin: Vector
    specific: Vector | None
    margin: Vector | None
    outer_specific: float
    outer_margin: float

    def of(self, weights: Vector) -> float:
        position = weights - self.origin
        common = float(np.linalg.norm(self.root @ weights - self.centre)) + self.outer_margin
        if self.margin is not None:
            common += float(self.margin @ np.abs(position))
        own = 0.0 if self.specific is None else float(np.linalg.norm(self.specific * position))
        return math.hypot(common, own, self.outer_specific)

    def add_square(self, program: Any, factor: float = 1.0) -> None:
        """Add a multiple of the variance to a Program's objective."""
        if self.margin is not None:
            raise Unstructured
        rows = program.rows(self.root, -self.centre)
        program.minimise_squares(rows, factor)
        if self.specific is not None:
            program.minimise_squared_distance(self.origin, factor * self.specific**2)
            program.add_constant(factor * self.outer_specific**2)

    def in_percent(self, portfolio: Any) -> Expression:
        """100 × the deviation of a Portfolio, for cvxpy."""
        free, pinned = portfolio.free, portfolio.pinned
        root, centre = PERCENT * self.root[:, free], PERCENT * (self.centre - self.root @ portfolio.fixed)
        if len(free) + 1 < len(root):
            # The same norm in as many rows as there are free assets.
            triangle = np.asarray(np.linalg.qr(np.c_[root, centre], mode="r"))
            root, centre = triangle[:, :-1], triangle[:, -1]
        common = cp.norm(root @ portfolio.variable - centre)
        if self.specific is None:
            return common
        if self.margin is not None:
            common += portfolio.distance(self.origin, PERCENT * self.margin) + PERCENT * self.outer_margin
        own = cp.multiply(PERCENT * self.specific[free], portfolio.variable - self.origin[free])
        unheld = math.hypot(self.outer_specific, *(self.specific * (portfolio.fixed - self.origin))[pinned])
        bound = cp.Variable(1, nonneg=True)
        portfolio.require(common <= bound)
        return cp.norm(cp.hstack([bound, own, np.array([PERCENT * unheld])]))


@dataclass(frozen=True, eq=False)
class Risk:
    """The worst mean of x is mean'x − mean_margin'|x|, and its worst deviation, per scenario, is
    √[(‖root x‖ + root_margin'|x|)² + Σ (specific x)²]. A nominal model has no margins.
    """

    mean: Vector
    root: Matrix
    index_root: Vector | None = None  # the index's own column, where the model has one
    specific: Vector | None = None
    mean_margin: Vector | None = None
    root_margin: Vector | None = None
    factors: Factors | None = field(default=None, kw_only=True)

    def times(self, weights: Vector) -> Vector:
        """The nominal covariance times these weights, without forming it."""
        return self.root @ weights @ self.root + (0.0 if self.specific is None else self.specific**2 * weights)

    @cached_property
    def covariance(self) -> Matrix:
        """The nominal covariance."""
        return self.root.T @ self.root + (0.0 if self.specific is None else np.diag(self.specific**2))

    def worst_mean(self, weights: Vector) -> float:
        return float(self.mean @ weights - (0.0 if self.mean_margin is None else self.mean_margin @ np.abs(weights)))

    def about(
        self, origin: Vector | None = None, offset: Vector | float = 0.0, inside: Mask | None = None
    ) -> Deviation:
        """The deviation of w − origin, less `offset` in the root's coordinates. Only assets `inside` have a weight."""
        size = len(self.mean)
        origin = np.zeros(size) if origin is None else origin
        inside = np.ones(size, dtype=bool) if inside is None else inside
        unheld = origin * ~inside
        return Deviation(
            root=self.root if inside.all() else self.root[:, inside],
            centre=self.root @ origin + offset,
            origin=origin[inside],
            specific=None if self.specific is None else self.specific[inside],
            margin=None if self.root_margin is None else self.root_margin[inside],
            outer_specific=0.0 if self.specific is None else float(np.linalg.norm(self.specific * unheld)),
            outer_margin=0.0 if self.root_margin is None else float(self.root_margin @ np.abs(unheld)),
        )

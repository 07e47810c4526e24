"""What a risk model makes of a window: means and a covariance, with margins for their own estimation error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.units import PERCENT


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
        root, centre = PERCENT * self.root[:, portfolio.free], PERCENT * (self.root @ origin + offset)
        if len(portfolio.free) + 1 < len(root):
            # The same norm in as many rows as there are free assets.
            triangle = np.asarray(np.linalg.qr(np.c_[root, centre], mode="r"))
            root, centre = triangle[:, :-1], triangle[:, -1]
        common = cp.norm(root @ portfolio.variable - centre)
        if self.specific is None:
            return common
        if self.root_margin is not None:
            common += portfolio.distance(origin, PERCENT * self.root_margin)
        own = cp.multiply(PERCENT * self.specific[portfolio.free], portfolio.variable - origin[portfolio.free])
        unheld = np.linalg.norm(PERCENT * (self.specific * origin)[portfolio.pinned])
        bound = cp.Variable(1, nonneg=True)
        portfolio.require(common <= bound)
        return cp.norm(cp.hstack([bound, own, np.array([unheld])]))

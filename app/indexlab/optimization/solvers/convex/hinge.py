"""The arrays that the interior-point method works on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Hessian:
    """diag(diagonal) + root' diag(factors) root. With more assets than rows, it is never formed."""

    diagonal: Vector
    root: Matrix
    factors: Vector

    @cached_property
    def whole(self) -> Matrix:
        weighted = self.root * np.sqrt(np.abs(self.factors))[:, None]
        whole = weighted.T @ weighted
        if len(negative := weighted[self.factors < 0]):
            whole -= 2 * (negative.T @ negative)
        whole[np.diag_indices(len(whole))] += self.diagonal
        return whole

    def times(self, x: Vector) -> Vector:
        if 2 * len(self.root) > len(x) and "whole" in vars(self):
            return self.whole @ x
        return self.diagonal * x + (self.factors * (self.root @ x)) @ self.root


class Bowl(NamedTuple):
    """½x'Hx + linear'x + constant ≤ 0."""

    hessian: Hessian
    linear: Vector
    constant: float


@dataclass(frozen=True)
class HingeProgram:
    """Minimise ½x'Hx + ½Σ curvature·s² + linear'(x, s) + constant.

    The rows are `dense @ x`, then `signs * x[columns]`, each at most its limit. After the first `hard`
    of them, one row for each s may exceed its limit by that s ≥ 0. The few `joint` rows run over (x, s);
    the last `equalities` of them hold exactly.
    """

    hessian: Hessian
    linear: Vector
    constant: float
    curvature: Vector
    dense: Matrix
    hard: int
    columns: Indices
    signs: Vector
    limits: Vector
    joint: Matrix
    joint_limits: Vector
    equalities: int
    typical_weight: float
    bowls: tuple[Bowl, ...] = ()

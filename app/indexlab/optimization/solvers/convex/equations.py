"""The linear equations of one interior-point step, solved in the space of the assets or in that of the dates.

With A for the dense rows, of scalings e, and B for the border of joint rows, they are

    (H + diag(d))x + A'u + B'v = top,    u = e·Ax + push,    Bx − Cv = bottom.

Eliminating u leaves a system of the number of assets. With more assets than rows it is cheaper to eliminate x, which
the diagonal allows once H is kept as its root's rows. The cost then grows with the assets, not with their cube.
"""

from abc import ABC, abstractmethod

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.solvers.convex.hinge import HingeProgram

_RIDGE = 1e-10
_LEAST_SAVING = 1.5  # in arithmetic, for which the space of the dates is chosen
_FEW = 120  # assets; up to here either way costs NumPy's calls alone


class Equations(ABC):
    def __init__(self, program: HingeProgram) -> None:
        self.dense, self.width = program.dense, program.dense.shape[1]
        self.hessians = [program.hessian, *(bowl.hessian for bowl in program.bowls)]

    @abstractmethod
    def factorise(self, bends: Vector, diagonal: Vector, scalings: Vector, border: Matrix, corner: Matrix) -> None:
        """H is the objective's Hessian, plus each bowl's times its bend."""

    @abstractmethod
    def solve(self, top: Vector, push: Vector, bottom: Vector) -> tuple[Vector, Vector, Vector]:
        """x, Ax and v."""


class InAssets(Equations):
    def factorise(self, bends: Vector, diagonal: Vector, scalings: Vector, border: Matrix, corner: Matrix) -> None:
        from scipy.linalg.lapack import dgetrf

        width = self.width
        matrix = np.empty((width + len(border),) * 2)
        matrix[:width, :width] = self.hessians[0].whole
        for bend, hessian in zip(bends, self.hessians[1:], strict=True):
            matrix[:width, :width] += bend * hessian.whole
        if len(scalings):
            weighted = self.dense * np.sqrt(scalings)[:, None]
            matrix[:width, :width] += weighted.T @ weighted
        matrix.ravel()[: width * (len(matrix) + 1) : len(matrix) + 1] += diagonal + _RIDGE
        matrix[width:, :width], matrix[:width, width:], matrix[width:, width:] = border, border.T, -corner
        self.factors = dgetrf(matrix.T, overwrite_a=True)[:2]

    def solve(self, top: Vector, push: Vector, bottom: Vector) -> tuple[Vector, Vector, Vector]:
        from scipy.linalg.lapack import dgetrs

        solved = dgetrs(*self.factors, np.concatenate([top - push @ self.dense, bottom]))[0]
        return solved[: self.width], self.dense @ solved[: self.width], solved[self.width :]


class InDates(Equations):
    """The roots' rows, A and B are one block of rows. Unknowns with no diagonal cannot be eliminated, and stay."""

    def __init__(self, program: HingeProgram) -> None:
        super().__init__(program)
        self.rows = np.vstack([*(each.root for each in self.hessians), self.dense, program.joint[:, : self.width]])
        self.kept = _without_diagonal(program)
        self.first_joint = len(self.rows) - len(program.joint)
        self.first_dense = self.first_joint - len(self.dense)

    def factorise(self, bends: Vector, diagonal: Vector, scalings: Vector, border: Matrix, corner: Matrix) -> None:
        from scipy.linalg.lapack import dgetrf

        rows, count, joint = self.rows, len(self.rows), slice(self.first_joint, len(self.rows))
        rows[joint], self.scalings = border, scalings
        shares = list(zip((1.0, *bends), self.hessians, strict=True))
        diagonal = diagonal + _RIDGE + sum(share * each.diagonal for share, each in shares)
        self.inverse = 1 / diagonal
        self.inverse[self.kept] = 0.0
        weighted = rows * np.sqrt(self.inverse)

        matrix = np.empty((count + len(self.kept),) * 2)
        matrix[:count, :count] = weighted @ weighted.T
        matrix[np.diag_indices(self.first_joint)] += 1 / np.concatenate(
            [*(share * each.factors for share, each in shares), scalings]
        )
        matrix[joint, joint] += corner
        matrix[:count, count:], matrix[count:, :count] = -rows[:, self.kept], -rows[:, self.kept].T
        matrix[count:, count:] = -np.diag(diagonal[self.kept])
        # The diagonal spans twenty orders of magnitude near the optimum, which would mislead the pivoting.
        self.balance = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1e-30)
        self.balance[count:] = 1 / (np.abs(matrix[count:, :count] * self.balance[:count]).max(axis=1) + _RIDGE)
        matrix *= self.balance
        matrix *= self.balance[:, None]
        self.factors = dgetrf(matrix.T, overwrite_a=True)[:2]

    def solve(self, top: Vector, push: Vector, bottom: Vector) -> tuple[Vector, Vector, Vector]:
        from scipy.linalg.lapack import dgetrs

        count, scaled = len(self.rows), self.inverse * top
        wanted = np.concatenate([np.zeros(self.first_dense), -push / self.scalings, bottom])
        right = np.concatenate([self.rows @ scaled - wanted, -top[self.kept]])
        solved = self.balance * dgetrs(*self.factors, self.balance * right)[0]
        x = scaled - self.inverse * (solved[:count] @ self.rows)
        x[self.kept] = solved[count:]
        # Ax from u: the product's rounding, times a binding row's huge scaling, would spoil that row's dual.
        moved = (solved[self.first_dense : self.first_joint] - push) / self.scalings
        return x, moved, solved[self.first_joint : count]


def _without_diagonal(program: HingeProgram) -> np.ndarray:
    has_one = program.hessian.diagonal > 0
    has_one[program.columns] = True
    return np.flatnonzero(~has_one)


def cheapest(program: HingeProgram) -> type[Equations]:
    scenarios, width = program.dense.shape
    if width <= _FEW:
        return InAssets
    rows = scenarios + len(program.joint) + len(program.hessian.root)
    rows += sum(len(bowl.hessian.root) for bowl in program.bowls)
    in_assets = scenarios * width**2 + 2 / 3 * width**3
    in_dates = rows**2 * width + 2 / 3 * (rows + len(_without_diagonal(program))) ** 3
    return InDates if rows and _LEAST_SAVING * in_dates < in_assets else InAssets

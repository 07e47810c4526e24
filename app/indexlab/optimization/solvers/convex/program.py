"""A problem stated as linear terms, positive parts and squares: the form that the fast path solves.

Most of the models are of this form, because |z| = 2z₊ − z and every tail measure is a mean of positive parts.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.optimization.solvers.convex.hinge import Bowl, Hessian, HingeProgram
from indexlab.optimization.window import Window
from indexlab.units import PERCENT

_WEIGHTS, _CONSTANT = "weights", "constant"


@dataclass(frozen=True)
class Term:
    """A linear function of the weights, the free scalars and the positive parts: coefficients by block."""

    blocks: dict[Hashable, Vector | float]

    __array_ufunc__ = None  # so that NumPy scalars defer to __rmul__

    def __add__(self, other: "Term | float") -> "Term":
        more = (other if isinstance(other, Term) else Term({_CONSTANT: other})).blocks
        return Term({key: self.blocks.get(key, 0.0) + more.get(key, 0.0) for key in self.blocks | more})

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -1.0 * other

    def __rmul__(self, factor: float) -> "Term":
        return Term({key: factor * value for key, value in self.blocks.items()})


@dataclass(frozen=True)
class Rows:
    """One affine function per scenario: matrix @ w + offset + Σ coefficient·scalar."""

    matrix: Matrix
    offset: Vector
    scalars: dict[Hashable, Vector | float]

    __array_ufunc__ = None

    def __sub__(self, scalar: Term) -> "Rows":
        taken = {key: self.scalars.get(key, 0.0) - float(value) for key, value in scalar.blocks.items()}
        return Rows(self.matrix, self.offset, self.scalars | taken)

    def __add__(self, offset: Vector | float) -> "Rows":
        return Rows(self.matrix, self.offset + offset, self.scalars)

    def __rmul__(self, factor: Vector | float) -> "Rows":
        """By one factor, or by one for each row."""
        scalars = {key: factor * value for key, value in self.scalars.items()}
        return Rows(np.reshape(factor, (-1, 1)) * self.matrix, factor * self.offset, scalars)

    def __getitem__(self, chosen: Mask) -> "Rows":
        scalars = {key: np.broadcast_to(value, len(chosen))[chosen] for key, value in self.scalars.items()}
        return Rows(self.matrix[chosen], self.offset[chosen], dict(scalars))

    @property
    def mean(self) -> Term:
        means = {key: float(np.mean(value)) for key, value in (self.scalars | {_CONSTANT: self.offset}).items()}
        return Term({_WEIGHTS: self.matrix.mean(axis=0), **means})


class Program:
    """Collects the parts' structure over the `free` assets, then lays it out for the interior-point method."""

    def __init__(
        self, window: Window, free: Indices, bounds: tuple[Vector, Vector], cuts: dict[int, list[Vector]]
    ) -> None:
        self.window, self.free, self._cuts = window, free, cuts
        self._fixed = np.where(bounds[0] == bounds[1], bounds[0], 0.0)
        self._lower, self._upper = bounds[0][free], bounds[1][free]
        self._objective = Term({})
        self._diagonal = np.zeros(len(free))
        self._scalars: list[Hashable] = []
        self._squares: list[tuple[Rows, Vector | float]] = []
        self._hinges: dict[Hashable, tuple[Rows, float]] = {}  # rows, and the weight of their squares
        self._kinks: dict[Hashable, tuple[Indices, Vector]] = {}  # (w − target)₊ for some assets
        self._inequalities: list[Rows] = []
        self._couplings: list[Term] = []
        self._equalities: list[Term] = []
        self._bowls: list[Program] = []
        self._bounds = bounds

    def cuts_of(self, part: object) -> list[Vector]:
        return self._cuts.get(id(part), [])

    def scalar(self) -> Term:
        self._scalars.append(key := ("scalar", len(self._scalars)))
        return Term({key: 1.0})

    def linear(self, coefficients: Vector) -> Term:
        return Term({_WEIGHTS: coefficients[self.free], _CONSTANT: float(coefficients @ self._fixed)})

    def rows(self, matrix: Matrix, offset: Vector | float = 0.0) -> Rows:
        if self._fixed.any():
            offset = offset + matrix @ self._fixed
        return Rows(
            matrix if len(self.free) == matrix.shape[1] else matrix[:, self.free],
            np.broadcast_to(offset, len(matrix)),
            {},
        )

    @property
    def percent_shortfall(self) -> Rows:
        return self.rows(-PERCENT * self.window.returns, PERCENT * self.window.benchmark)

    def spread(self, centred: bool) -> Rows:
        """100(e − ξ), with a free ξ if `centred`."""
        return self.percent_shortfall - self.scalar() if centred else self.percent_shortfall

    def mean_positive_part(self, rows: Rows) -> Term:
        self._hinges[key := ("hinge", len(self._hinges))] = rows, 0.0
        return Term({key: 1 / len(rows.offset)})

    def greatest(self, *blocks: Rows) -> Term:
        level = self.scalar()
        self._inequalities += [rows - level for rows in blocks]
        return level

    def mean_pinball(self, rows: Rows, tau: float) -> Term:
        """E[τz₊ + (1 − τ)z₋]."""
        return self.mean_positive_part(rows) - (1 - tau) * rows.mean

    def distance(self, target: Vector, scale: Vector | None = None) -> Term:
        """Σ scale·|w − target|. An asset whose bounds keep it on one side of its target needs no kink."""
        aim, scale = target[self.free], np.ones(len(target)) if scale is None else scale
        above, kinked = aim <= self._lower, (aim > self._lower) & (aim < self._upper)
        self._kinks[key := ("kink", aim.tobytes())] = np.flatnonzero(kinked), aim[kinked]
        slopes = np.where(above, 1.0, -1.0) * scale[self.free]
        pinned = (scale * np.abs(target - self._fixed)).sum() - (scale[self.free] * np.abs(aim)).sum()
        return Term({_WEIGHTS: slopes, key: 2 * scale[self.free][kinked], _CONSTANT: float(pinned - slopes @ aim)})

    def minimise(self, term: Term) -> None:
        self._objective += term

    def add_constant(self, value: float) -> None:
        self._objective += value

    def minimise_squared_distance(self, target: Vector, factor: Vector | float) -> None:
        """Add Σ factor·(w − target)²."""
        self._diagonal += 2 * np.broadcast_to(factor, len(target))[self.free]
        pull = factor * (target - self._fixed)
        self.minimise(Term({_WEIGHTS: -2 * pull[self.free], _CONSTANT: float((target - self._fixed) @ pull)}))

    def minimise_squares(self, rows: Rows, factor: Vector | float) -> None:
        """Add Σ factor·z². A factor may be negative, as long as the whole objective is convex."""
        self._squares.append((rows, factor))

    def minimise_square(self, scalar: Term, factor: float) -> None:
        self.minimise_squares(self.rows(np.zeros((1, self.window.size))) - scalar, factor)

    def minimise_positive_squares(self, rows: Rows, factor: float) -> None:
        """Add factor·Σz₊²."""
        self._hinges["hinge", len(self._hinges)] = rows, factor

    def minimise_asymmetric_squares(self, rows: Rows, tau: float, factor: float) -> None:
        """Add factor·E[τz₊² + (1 − τ)z₋²]: a plain square, plus a one-sided one on the heavier side."""
        factor /= len(rows.offset)
        self.minimise_squares(rows, factor * min(tau, 1 - tau))
        if tau != 0.5:
            self.minimise_positive_squares(rows if tau > 0.5 else -1.0 * rows, factor * abs(2 * tau - 1))

    def at_most_zero(self, left: Term | Rows) -> None:
        if isinstance(left, Rows):
            self._inequalities.append(left)
        else:
            self._couplings.append(left)

    def at_most_one(self) -> "Program":
        """A program for squares of the weights, whose objective becomes a constraint of this one."""
        self._bowls.append(Program(self.window, self.free, self._bounds, self._cuts))
        return self._bowls[-1]

    def equals_zero(self, left: Term) -> None:
        self._equalities.append(left)

    def quadratic(self) -> tuple[Matrix, Vector] | None:
        """C and b, if the objective is w'Cw − 2b'w and a constant."""
        if self._scalars or self._hinges or self._kinks:
            return None
        arrays = self.compile(0.5)
        return arrays.hessian.whole, -arrays.linear

    def compile(self, scale: float) -> HingeProgram:
        """The arrays, with the objective multiplied by `scale`. The unknowns are weights, scalars, positive parts."""
        count, width = len(self.free), len(self.free) + len(self._scalars)
        sizes = {_WEIGHTS: count} | dict.fromkeys(self._scalars, 1)
        sizes |= {key: len(rows.offset) for key, (rows, _) in self._hinges.items()}
        sizes |= {key: len(columns) for key, (columns, _) in self._kinks.items()}

        def flat(term: Term) -> Vector:
            return np.concatenate([np.broadcast_to(term.blocks.get(key, 0.0), size) for key, size in sizes.items()])

        def dense(rows: Rows) -> Matrix:
            scalars = (np.broadcast_to(rows.scalars.get(key, 0.0), len(rows.offset)) for key in self._scalars)
            return np.column_stack([rows.matrix, *scalars])

        linear, constant = flat(self._objective), float(self._objective.blocks.get(_CONSTANT, 0.0))
        root = np.vstack([np.empty((0, width)), *(dense(rows) for rows, _ in self._squares)])
        offsets = np.concatenate([[], *(rows.offset for rows, _ in self._squares)])
        factors = np.concatenate([[], *(np.broadcast_to(factor, len(rows.offset)) for rows, factor in self._squares)])
        linear[:width] += 2 * (factors * offsets) @ root
        constant += float(factors @ offsets**2)
        if not factors.all():
            root, factors = root[factors != 0], factors[factors != 0]

        blocks = [*self._inequalities, *(rows for rows, _ in self._hinges.values())]
        floors, caps = np.flatnonzero(np.isfinite(self._lower)), np.flatnonzero(np.isfinite(self._upper))
        edges = [*self._kinks.values(), (caps, self._upper[caps]), (floors, -self._lower[floors])]
        columns = np.concatenate([columns for columns, _ in edges])
        squared = [np.full(len(rows.offset), 2 * factor) for rows, factor in self._hinges.values()]
        joint, bowls = [*self._couplings, *self._equalities], [each._as_bowl(self._scalars) for each in self._bowls]
        return HingeProgram(
            hessian=Hessian(scale * np.r_[self._diagonal, np.zeros(width - count)], root, 2 * scale * factors),
            linear=scale * linear,
            constant=scale * constant,
            curvature=scale * np.concatenate([*squared, np.zeros(len(columns) - len(caps) - len(floors))]),
            dense=np.vstack([np.empty((0, width)), *map(dense, blocks)]),
            hard=sum(len(rows.offset) for rows in self._inequalities),
            columns=columns,
            signs=np.r_[np.ones(len(columns) - len(floors)), -np.ones(len(floors))],
            limits=np.concatenate([*(-rows.offset for rows in blocks), *(limits for _, limits in edges)]),
            joint=np.array([flat(term) for term in joint]).reshape(len(joint), len(linear)),
            joint_limits=np.array([-float(term.blocks.get(_CONSTANT, 0.0)) for term in joint]),
            equalities=len(self._equalities),
            typical_weight=1 / count,
            bowls=tuple(bowls),
        )

    def _as_bowl(self, scalars: list[Hashable]) -> Bowl:
        self._scalars = scalars
        arrays = self.compile(1.0)
        return Bowl(arrays.hessian, arrays.linear, arrays.constant - 1)

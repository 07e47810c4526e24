"""Mehrotra's predictor-corrector method for programs with one positive part per scenario or asset.

A general solver factorises a sparse system with a row for each of them, around a dense block of returns.
Each positive part touches one row only, so here they are eliminated by hand. What is left is one dense
system (equations.py), which BLAS forms and solves several times faster.

Write z = (x, s) for the weights with the free scalars, and the positive parts. The program is

    minimise ½z'Pz + q'z   subject to   Gz + t = h with slacks t ≥ 0,   Az = b.

With duals λ ≥ 0 and ν, its optimum has no residuals, and t·λ = 0 in each row:

    dual = Pz + q + G'λ + A'ν,    primal = Gz + t − h,    equal = Az − b.

Newton's step toward a target for the products t·λ has Δt = −primal − GΔz and Δλ = D(GΔz + primal − centring), where
D = λ/t and centring = t − target/λ. That leaves

    (P + G'DG)Δz + A'Δν = −dual − G'D(primal − centring),    AΔz = −equal.

A positive part s stands in its own row a'x − s ≤ limit, of scaling d, and in its floor −s ≤ 0. With r for its
curvature plus the floor's scaling, its equation has the pivot d + r, and gives Δs = d/(d + r)·a'Δx + what does not
depend on Δx. Putting that back turns the row's scaling into dr/(d + r), and removes s. The few joint rows touch many
s at once, so they keep their duals as unknowns, in a border around the system in x.

A convex quadratic constraint is one more joint row: its tangent at the iterate, with its curvature times its dual
added to P.

Each iteration factorises that system once and solves it twice: a predictor aims at t·λ = 0, and a corrector aims at
a share of today's mean product that is the smaller the further the predictor got.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.solvers.convex.equations import cheapest
from indexlab.optimization.solvers.convex.hinge import HingeProgram
from indexlab.optimization.solvers.convex.tolerances import DRIFT, GAP, LOOSEST, RESIDUAL

_MOST_STEPS = 60
_TO_BOUNDARY = 0.995  # the share of the longest possible step that is taken
_FAR_TOO_SMALL = 10
_DIVERGED = 1e6  # times the first gap: the mark of a program with no optimum


class _Point(NamedTuple):
    """An iterate, or a step from one."""

    z: Vector
    slacks: Vector
    duals: Vector
    equal_duals: Vector

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.duals)

    def moved(self, step: "_Point", length: float) -> "_Point":
        return _Point(*(now + length * change for now, change in zip(self, step, strict=True)))

    def reach(self, step: "_Point") -> float:
        """How far along `step` the slacks and duals stay positive."""
        pairs = (self.slacks, step.slacks), (self.duals, step.duals)
        return 1 / max(*(float((-change / now).max(initial=0.0)) for now, change in pairs), 1e-12)


class _Residuals(NamedTuple):
    dual: Vector
    primal: Vector
    equal: Vector
    value: float


class _System:
    """The inequalities Gz ≤ h (rows, then −s ≤ 0, then joint rows) and their Newton equations."""

    def __init__(self, program: HingeProgram) -> None:
        if count := len(program.bowls):  # their tangents come first among the joint rows
            joint = np.vstack([np.zeros((count, len(program.linear))), program.joint])
            program = replace(program, joint=joint, joint_limits=np.r_[np.zeros(count), program.joint_limits])
        self.program, self.equations = program, cheapest(program)(program)
        (self.scenarios, self.width), self.rows = program.dense.shape, len(program.limits)
        self.soft = slice(program.hard, program.hard + len(program.curvature))
        self.floors = slice(self.rows, self.rows + len(program.curvature))
        self.couplings = len(program.joint) - program.equalities
        # A squared positive part is never negative at an optimum; a distant floor keeps it from being degenerate.
        floors = (program.curvature > 0).astype(float)
        self.limits = np.concatenate([program.limits, floors, program.joint_limits[: self.couplings]])

    def linearise(self, z: Vector) -> None:
        for row, (hessian, linear, constant) in enumerate(self.program.bowls):
            curved = hessian.times(weights := z[: self.width])
            self.program.joint[row, : self.width] = curved + linear
            self.limits[self.floors.stop + row] = weights @ curved / 2 - constant

    def rises(self, step: Vector) -> Vector:
        """For each row, by how much a step in z raises it above its tangent."""
        rises = np.zeros(len(self.limits))
        for row, bowl in enumerate(self.program.bowls):
            rises[self.floors.stop + row] = step[: self.width] @ bowl.hessian.times(step[: self.width]) / 2
        return rises

    def apply(self, z: Vector) -> Vector:
        """Gz."""
        program, x, s = self.program, z[: self.width], z[self.width :]
        parts = [program.dense @ x, program.signs * x[program.columns], -s, program.joint[: self.couplings] @ z]
        image = np.concatenate(parts)
        image[self.soft] -= s
        return image

    def _on_assets(self, values: Vector) -> Vector:
        """The sum of the rows that each touch one asset, each times its value."""
        program = self.program
        return self._by_asset(program.signs * values[self.scenarios : self.rows])

    def _by_asset(self, values: Vector) -> Vector:
        return np.bincount(self.program.columns, values, self.width).astype(float, copy=False)

    def _gather(self, values: Vector) -> Vector:
        """The same for all the rows."""
        return values[: self.scenarios] @ self.program.dense + self._on_assets(values)

    def curved(self, z: Vector) -> Vector:
        """Pz."""
        return np.concatenate([self.program.hessian.times(z[: self.width]), self.program.curvature * z[self.width :]])

    def residuals(self, point: _Point) -> _Residuals:
        program, (z, slacks, duals, equal_duals) = self.program, point
        self.linearise(z)
        curved = self.curved(z)
        of_rows = np.concatenate([self._gather(duals), -duals[self.soft] - duals[self.floors]])
        of_joint = np.concatenate([duals[self.floors.stop :], equal_duals]) @ program.joint
        return _Residuals(
            dual=curved + program.linear + (of_rows + of_joint),
            primal=self.apply(z) + slacks - self.limits,
            equal=program.joint[self.couplings :] @ z - program.joint_limits[self.couplings :],
            value=float(z @ (curved / 2 + program.linear)) + program.constant,
        )

    def factorise(self, point: _Point) -> None:
        """Eliminate s and factorise what remains, bordered by the joint rows."""
        program, width, scaling = self.program, self.width, point.duals / point.slacks
        self.scaling, soft = scaling, scaling[self.soft]
        rest = program.curvature + scaling[self.floors]
        self.pivots = soft + rest
        self.shares = soft / self.pivots
        effective = scaling[: self.rows].copy()
        effective[self.soft] = self.shares * rest

        # The joint rows, with each s replaced by its share of its own row.
        on_parts = program.joint[:, width:]
        border = program.joint[:, :width].copy()
        lifted = np.zeros(self.rows)
        for row in range(self.couplings):
            lifted[self.soft] = on_parts[row] * self.shares
            border[row] += self._gather(lifted)
        corner = (on_parts / self.pivots) @ on_parts.T
        corner += np.diag(np.r_[1 / scaling[self.floors.stop :], np.zeros(program.equalities)])

        bends = point.duals[self.floors.stop :][: len(program.bowls)]
        diagonal = self._by_asset(effective[self.scenarios :])
        self.equations.factorise(bends, diagonal, effective[: self.scenarios], border, corner)

    def direction(self, residuals: _Residuals, centring: Vector) -> _Point:
        """Newton's step: solve for Δx and the joint duals, then recover Δs, Δt and Δλ."""
        program, width, first_joint = self.program, self.width, self.floors.stop
        dual, primal, equal, _ = residuals
        excess = primal - centring
        push = self.scaling * excess
        on_parts = (push[self.soft] + push[self.floors] - dual[width:]) / self.pivots
        push[self.soft] -= self.scaling[self.soft] * on_parts
        joint = -np.concatenate([excess[first_joint:], equal]) - program.joint[:, width:] @ on_parts
        top = -dual[:width] - self._on_assets(push)
        x, on_dates, joint_duals = self.equations.solve(top, push[: self.scenarios], joint)

        moved = np.concatenate([on_dates, program.signs * x[program.columns]])
        s = on_parts + self.shares * moved[self.soft] - joint_duals @ program.joint[:, width:] / self.pivots
        moved[self.soft] -= s
        z = np.concatenate([x, s])
        image = np.concatenate([moved, -s, program.joint[: self.couplings] @ z])
        duals = self.scaling * (image + excess)
        duals[first_joint:] = joint_duals[: self.couplings]
        return _Point(z, -primal - image, duals, joint_duals[self.couplings :])


def _starting_point(system: _System) -> _Point:
    """Even weights, with slacks of each row's natural size and every product of slack and dual equal."""
    program = system.program
    z = np.zeros(len(program.linear))
    z[: round(1 / program.typical_weight)] = program.typical_weight
    system.linearise(z)
    overshoot = system.apply(z) - system.limits

    natural = np.full(len(system.limits), program.typical_weight)
    mean_overshoot = float(np.abs(overshoot[: system.scenarios]).sum()) / (system.scenarios or 1)
    natural[: system.scenarios] = max(mean_overshoot, 0.01)
    natural[system.floors] = natural[system.soft]
    natural[system.floors.stop :] = 0.1
    bowls = slice(system.floors.stop, system.floors.stop + len(program.bowls))
    natural[bowls] = 1.0

    z[system.width :] = np.maximum(overshoot[system.soft], 0) + natural[system.soft]
    slacks = np.maximum(system.limits - system.apply(z), natural)
    sizes = np.where(z == 0, natural[0] if system.scenarios else 0.0, z)  # a free scalar is as large as a row
    gap = max(float(np.abs(program.linear + system.curved(z)) @ sizes), 1e-3)
    duals = gap / max(len(slacks), 1) / slacks
    # A free scalar's cost falls on its own rows alone. If they are few among many, even shares are far too small.
    scalars = slice(round(1 / program.typical_weight), system.width)
    borne = duals[: system.scenarios] @ np.abs(program.dense[:, scalars])
    lacking = (np.abs(program.linear[scalars])[borne > 0] / borne[borne > 0]).max(initial=0.0)
    duals *= lacking if lacking > _FAR_TOO_SMALL else 1.0
    duals[bowls] = gap  # one such row may hold back the whole objective
    return _Point(z, slacks, duals, np.zeros(program.equalities))


def _error(point: _Point, residuals: _Residuals, typical_weight: float) -> float:
    """The worst of the gap and the residuals, each over its tolerance."""
    size = max(abs(residuals.value), 1e-3)
    drift = float(np.abs(residuals.dual) @ (np.abs(point.z) + typical_weight))
    infeasibility = max(np.abs(residuals.primal).max(initial=0.0), np.abs(residuals.equal).max(initial=0.0))
    return max(point.gap / size / GAP, drift / size / DRIFT, infeasibility / RESIDUAL)


def _step(system: _System, point: _Point, residuals: _Residuals) -> _Point:
    system.factorise(point)
    predictor = system.direction(residuals, point.slacks)
    if not len(point.slacks):
        return predictor
    length = min(1.0, point.reach(predictor))
    gap_left = point.moved(predictor, length).gap / point.gap
    if system.program.bowls:
        residuals = residuals._replace(primal=residuals.primal + length * system.rises(predictor.z))
    target = gap_left**3 * point.gap / len(point.slacks)
    second_order = predictor.slacks * predictor.duals
    return system.direction(residuals, point.slacks + (second_order - target) / point.duals)


def minimise(program: HingeProgram) -> tuple[Vector, float] | None:
    """The optimal x and value, certified by its duality gap; None if there is none or the method stalls."""
    system = _System(program)
    point = _starting_point(system)
    best, least_error, widest_gap = None, LOOSEST, _DIVERGED * point.gap
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            residuals = system.residuals(point)
            error = _error(point, residuals, program.typical_weight)
            if error < least_error:
                best, least_error = (point.z[: system.width].copy(), residuals.value), error
            elif best is not None or not point.gap <= widest_gap:
                break
            if error <= 1:
                break
            step = _step(system, point, residuals)
            point = point.moved(step, min(1.0, _TO_BOUNDARY * point.reach(step)))
    return best

"""Mehrotra's predictor-corrector method for programs with one positive part per scenario or asset.

A general solver factorises a sparse system with a row for each of them, around a dense block of returns.
Each positive part touches one row only, so here they are eliminated by hand. What is left is one dense
system of the number of assets, which BLAS forms and solves several times faster.
"""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Matrix, Positions, Vector

_MOST_STEPS = 60
_GAP, _RESIDUAL = 1e-9, 1e-9
# Accepted when rounding stops progress before the tolerances above are reached.
_LOOSEST = 1e2


@dataclass(frozen=True)
class HingeProgram:
    """Minimise ½x'Hx + ½Σ curvature·s² + linear'(x, s) + constant.

    The rows are `dense @ x`, then `signs * x[columns]`, each at most its limit. After the first `hard`
    of them, one row for each s may exceed its limit by that s ≥ 0. The few `joint` rows run over (x, s);
    the last `equalities` of them hold exactly.
    """

    hessian: Matrix
    linear: Vector
    constant: float
    curvature: Vector
    dense: Matrix
    hard: int
    columns: Positions
    signs: Vector
    limits: Vector
    joint: Matrix
    joint_limits: Vector
    equalities: int
    typical_weight: float


class _System:
    """The inequalities Gz ≤ h (rows, then −s ≤ 0, then joint rows) and their Newton equations."""

    def __init__(self, program: HingeProgram) -> None:
        self.program = program
        self.width, self.rows, self.scenarios = len(program.hessian), len(program.limits), len(program.dense)
        self.soft = slice(program.hard, program.hard + len(program.curvature))
        self.floors = slice(self.rows, self.rows + len(program.curvature))
        self.couplings = len(program.joint) - program.equalities
        # A squared positive part is never negative at an optimum; a distant floor keeps it from being degenerate.
        floors = (program.curvature > 0).astype(float)
        self.limits = np.concatenate([program.limits, floors, program.joint_limits[: self.couplings]])

    def apply(self, z: Vector) -> Vector:
        program, x, s = self.program, z[: self.width], z[self.width :]
        parts = [program.dense @ x, program.signs * x[program.columns], -s, program.joint[: self.couplings] @ z]
        image = np.concatenate(parts)
        image[self.soft] -= s
        return image

    def _gather(self, values: Vector) -> Vector:
        program = self.program
        single = np.bincount(program.columns, program.signs * values[self.scenarios : self.rows], self.width)
        return values[: self.scenarios] @ program.dense + single

    def transpose(self, duals: Vector, joint_duals: Vector) -> Vector:
        plain = np.concatenate([self._gather(duals), -duals[self.soft] - duals[self.floors]])
        return plain + joint_duals @ self.program.joint

    def factorise(self, scaling: Vector) -> None:
        """Eliminate s and factorise what remains, bordered by the joint rows."""
        from scipy.linalg.lapack import dgetrf

        program, width = self.program, self.width
        self.scaling, soft = scaling, scaling[self.soft]
        rest = program.curvature + scaling[self.floors]
        self.pivots = soft + rest
        self.shares = soft / self.pivots
        effective = scaling[: self.rows].copy()
        effective[self.soft] = self.shares * rest

        on_parts = program.joint[:, width:]
        border = program.joint[:, :width].copy()
        lifted = np.zeros(self.rows)
        for row in range(self.couplings):
            lifted[self.soft] = on_parts[row] * self.shares
            border[row] += self._gather(lifted)
        corner = (on_parts / self.pivots) @ on_parts.T
        corner += np.diag(np.r_[1 / scaling[self.floors.stop :], np.zeros(program.equalities)])

        matrix = np.empty((width + len(border),) * 2)
        matrix[:width, :width] = program.hessian
        if self.scenarios:
            weighted = program.dense * np.sqrt(effective[: self.scenarios])[:, None]
            matrix[:width, :width] += weighted.T @ weighted
        diagonal = np.arange(width)
        matrix[diagonal, diagonal] += np.bincount(program.columns, effective[self.scenarios :], width) + 1e-10
        matrix[width:, :width], matrix[:width, width:], matrix[width:, width:] = border, border.T, -corner
        self.factors = dgetrf(matrix.T, overwrite_a=True)[:2]

    def direction(self, dual: Vector, primal: Vector, equal: Vector, centring: Vector) -> tuple[Vector, ...]:
        """The steps in z, the slacks, their duals and the equalities' duals; `centring` is per unit of dual."""
        from scipy.linalg.lapack import dgetrs

        program, width, first_joint = self.program, self.width, self.floors.stop
        excess = primal - centring
        push = self.scaling * excess
        on_parts = (push[self.soft] + push[self.floors] - dual[width:]) / self.pivots
        push[self.soft] -= self.scaling[self.soft] * on_parts
        joint = -np.concatenate([excess[first_joint:], equal]) - program.joint[:, width:] @ on_parts
        solved = dgetrs(*self.factors, np.concatenate([-dual[:width] - self._gather(push), joint]))[0]
        x, joint_duals = solved[:width], solved[width:]

        moved = np.concatenate([program.dense @ x, program.signs * x[program.columns]])
        s = on_parts + self.shares * moved[self.soft] - joint_duals @ program.joint[:, width:] / self.pivots
        moved[self.soft] -= s
        z = np.concatenate([x, s])
        image = np.concatenate([moved, -s, program.joint[: self.couplings] @ z])
        duals = self.scaling * (image + excess)
        duals[first_joint:] = joint_duals[: self.couplings]
        return z, -primal - image, duals, joint_duals[self.couplings :]


def _reach(values: Vector, step: Vector) -> float:
    """How far along `step` the values stay positive."""
    return 1 / max(float((-step / values).max(initial=0.0)), 1e-12)


def _starting_point(system: _System) -> tuple[Vector, Vector, Vector]:
    """Even weights, with slacks of each row's natural size and every product of slack and dual equal."""
    program = system.program
    z = np.zeros(len(program.linear))
    z[: round(1 / program.typical_weight)] = program.typical_weight
    natural = np.full(len(system.limits), program.typical_weight)
    overshoot = system.apply(z) - system.limits
    natural[: system.scenarios] = max(
        float(np.abs(overshoot[: system.scenarios]).sum()) / (system.scenarios or 1), 0.01
    )
    natural[system.floors], natural[system.floors.stop :] = natural[system.soft], 0.1
    z[system.width :] = np.maximum(overshoot[system.soft], 0) + natural[system.soft]
    slacks = np.maximum(system.limits - system.apply(z), natural)
    gradient = program.linear + np.r_[program.hessian @ z[: system.width], program.curvature * z[system.width :]]
    sizes = np.where(z == 0, natural[0] if system.scenarios else 0.0, z)  # a free scalar is as large as a row
    return z, slacks, max(float(np.abs(gradient) @ sizes), 1e-3) / max(len(slacks), 1) / slacks


def minimise(program: HingeProgram) -> tuple[Vector, float] | None:
    """The optimal x and value, certified by its duality gap; None if there is none or the method stalls."""
    system = _System(program)
    z, slacks, duals = _starting_point(system)
    equal_duals = np.zeros(program.equalities)
    equal_rows, equal_limits = program.joint[system.couplings :], program.joint_limits[system.couplings :]
    best, least_error = None, _LOOSEST
    first_gap = float(slacks @ duals)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            curved = np.concatenate([program.hessian @ z[: system.width], program.curvature * z[system.width :]])
            joint_duals = np.concatenate([duals[system.floors.stop :], equal_duals])
            dual = curved + program.linear + system.transpose(duals, joint_duals)
            primal, equal = system.apply(z) + slacks - system.limits, equal_rows @ z - equal_limits
            gap = float(slacks @ duals)
            value = float(z @ (curved / 2 + program.linear)) + program.constant
            size = max(abs(value), 1e-3)
            infeasibility = max(np.abs(primal).max(initial=0.0), np.abs(equal).max(initial=0.0))
            drift = float(np.abs(dual) @ (np.abs(z) + program.typical_weight))
            error = max(gap / size / _GAP, drift / size / (100 * _GAP), infeasibility / _RESIDUAL)
            if error < least_error:
                best, least_error = (z[: system.width].copy(), value), error
            elif best is not None or not gap <= 1e6 * first_gap:
                break
            if error <= 1:
                break

            system.factorise(duals / slacks)
            step = system.direction(dual, primal, equal, slacks)
            if len(slacks):
                trial = min(1.0, _reach(slacks, step[1]), _reach(duals, step[2]))
                left = float((slacks + trial * step[1]) @ (duals + trial * step[2])) / gap
                target = left**3 * gap / len(slacks)
                step = system.direction(dual, primal, equal, slacks + (step[1] * step[2] - target) / duals)
            length = min(1.0, 0.995 * min(_reach(slacks, step[1]), _reach(duals, step[2])))
            z, slacks, duals, equal_duals = (
                now + length * change for now, change in zip((z, slacks, duals, equal_duals), step, strict=True)
            )
    return best

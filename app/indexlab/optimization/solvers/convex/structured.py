"""The fast path: one interior-point solve for a structured problem, or a few for a smooth objective."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.objectives.tracking_variance import TrackingVariance
from indexlab.optimization.parts import Objective, Part
from indexlab.optimization.problem import Problem
from indexlab.optimization.solvers.convex.interior import minimise
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.statuses import Unstructured

_MOST_ROUNDS = 50
_NEWTON_TOLERANCE = 1e-6


def solve_structured(problem: Problem) -> tuple[Vector, str] | None:
    """The optimal weights and the method's name; None hands the problem to the general path."""
    for method, name in ((_direct, "interior_point"), (_newton, "newton")):
        try:
            for _ in range(_MOST_ROUNDS):
                if (weights := method(problem)) is None:
                    return None
                if not problem.add_cuts(weights, problem.parts if method is _direct else problem.constraints):
                    return weights, name
            return None
        except Unstructured:
            continue
    return None


def _program(problem: Problem, parts: Iterable[Part]) -> Program:
    program = Program(problem.window, problem.free, problem.bounds, problem.cuts)
    for part in parts:
        program.window = problem.seen_by(part)
        part.structure(program)
    program.window = problem.seen_by(problem.objective)  # for `approximate`
    return program


def _optimum(problem: Problem, program: Program) -> tuple[Vector, float] | None:
    scale = problem.objective.scale
    found = minimise(program.compile(scale))
    return found and (problem.spread(found[0][: len(program.free)]), found[1] / scale)


def _direct(problem: Problem) -> Vector | None:
    found = _optimum(problem, _program(problem, problem.parts))
    return found[0] if found else None


def _newton(problem: Problem) -> Vector | None:
    """Minimise the objective's local model under the true penalties and constraints, and repeat."""
    objective = problem.objective
    if type(objective).approximate is Objective.approximate:
        raise Unstructured
    # The least-squares tracker is feasible, and close enough to save several rounds.
    if (weights := _direct(replace(problem, objective=TrackingVariance(), penalties=()))) is None:
        return None
    value = problem.value(weights)
    for _ in range(_MOST_ROUNDS):
        program = _program(problem, problem.parts[1:])
        with np.errstate(all="ignore"):  # a model that is not finite has no optimum, and the general path takes over
            objective.approximate(program, weights)
            if (found := _optimum(problem, program)) is None:
                return None
        target, promised = found[0], value - found[1]
        if promised <= _NEWTON_TOLERANCE * max(abs(value), 1e-3 / objective.scale):
            return target if problem.value(target) <= value + abs(promised) else weights
        for length in 0.5 ** np.arange(20):
            reached = problem.value(trial := weights + length * (target - weights))
            if reached <= value - 0.1 * length * promised:
                break
        else:
            return None
        weights, value = trial, reached
    return None

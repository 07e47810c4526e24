"""The fast path: one interior-point solve for a structured problem, or a few for a smooth objective."""

from collections.abc import Iterable

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.parts import Part
from indexlab.optimization.problem import Problem
from indexlab.optimization.solvers.interior import minimise
from indexlab.optimization.solvers.program import Program, Unstructured

_MOST_ROUNDS = 50
_NEWTON_TOLERANCE = 1e-7


def solve_structured(problem: Problem) -> tuple[Vector, str] | None:
    """The optimal weights and the method's name; None hands the problem to the general path."""
    for method, name in ((_direct, "interior_point"), (_newton, "newton")):
        try:
            for _ in range(_MOST_ROUNDS):
                if (weights := method(problem)) is None:
                    return None
                if not problem.add_cuts(weights, problem.constraints):
                    return weights, name
            return None
        except Unstructured:
            continue
    return None


def _program(problem: Problem, parts: Iterable[Part]) -> Program:
    program = Program(problem.window, problem.free, problem.bounds, problem.cuts)
    for part in parts:
        part.structure(program)
    return program


def _weights(problem: Problem, program: Program) -> Vector | None:
    found = minimise(program.compile(problem.objective.scale))
    return None if found is None else problem.spread(found[: len(program.free)])


def _direct(problem: Problem) -> Vector | None:
    return _weights(problem, _program(problem, problem.parts))


def _newton(problem: Problem) -> Vector | None:
    """Minimise the objective's quadratic model under the true penalties and constraints, and repeat."""
    window, objective = problem.window, problem.objective
    weights = problem.spread(np.full(len(problem.free), (window.budget or 1.0) / len(problem.free)))
    value = np.inf  # the start need not be feasible, so the first step is taken whole
    for _ in range(_MOST_ROUNDS):
        program = _program(problem, problem.parts[1:])
        values, gradients, hessian = objective.expand(weights, window)
        program.minimise_quadratic(hessian / 2, weights)
        intercepts, scale = values - gradients @ weights, objective.scale
        if len(values) == 1:
            program.minimise(program.linear(gradients[0]) + float(intercepts[0]))
        else:
            greatest = program.scalar()
            program.at_most_zero(program.rows(scale * gradients, scale * intercepts) - greatest)
            program.minimise(1 / scale * greatest)
        if not np.isfinite(hessian).all() or (target := _weights(problem, program)) is None:
            return None
        step = target - weights
        penalties = sum(penalty.evaluate(target, window) for penalty in problem.penalties)
        promised = value - ((values + gradients @ step).max() + step @ hessian @ step / 2 + penalties)
        if np.isfinite(value) and promised <= _NEWTON_TOLERANCE * max(abs(value), 1e-3 / scale):
            return target if problem.value(target) <= value + abs(promised) else weights
        for length in 0.5 ** np.arange(20):
            reached = problem.value(weights + length * step)
            if np.isinf(value) or reached <= value - 0.1 * length * promised:
                break
        else:
            return None
        weights, value = weights + length * step, reached
    return None

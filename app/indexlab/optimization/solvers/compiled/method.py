"""The predictor-corrector method of convex/interior.py, on the program of system.py."""

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.solvers.compiled.loops import add, clear, compiled, dot, factorise, summed
from indexlab.optimization.solvers.compiled.system import (
    KINKED,
    LINEX,
    Local,
    Model,
    Point,
    assemble,
    direction,
    eliminate,
    residuals,
    set_scores,
)
from indexlab.optimization.solvers.convex.tolerances import DRIFT, GAP, LOOSEST, RESIDUAL

_MOST_STEPS = 80
_BLOCK = 128
_TO_BOUNDARY = 0.99
_FURTHEST_TILT = 1.0  # of a step in the exponent of linex, beyond which Newton's model of it is worthless


@compiled
def _reach(point: Point, step: Point) -> float:
    """How far along the step the slacks and duals stay positive."""
    length = 1e12
    for values, changes in ((point.slacks, step.slacks), (point.duals, step.duals)):
        for begin in range(0, len(values), _BLOCK):
            # Counting takes several rows to an instruction, and few blocks hold a row that shortens the step.
            block, moves, crossing = values[begin : begin + _BLOCK], changes[begin : begin + _BLOCK], 0
            for at in range(len(block)):
                crossing += block[at] + length * moves[at] < 0
            for at in range(len(block) if crossing else 0):
                if block[at] + length * moves[at] < 0:
                    length = -block[at] / moves[at]
    return length


@compiled
def _correct(model: Model, point: Point, local: Local, step: Point, excess: Vector, least_gap: float) -> None:
    """From the predictor's step, the corrector's excess, and residuals that allow for what the model leaves out."""
    slacks, duals, primal, count = point.slacks, point.duals, local.primal, len(point.q)
    slack_steps, dual_steps, moves, bends = step.slacks, step.duals, local.work[0], local.bends
    length, gap, left = min(1.0, _reach(point, step)), dot(slacks, duals), 0.0
    for at in range(len(slacks)):
        left += (slacks[at] + length * slack_steps[at]) * (duals[at] + length * dual_steps[at])
    target = max((left / gap) ** 3 * gap, least_gap) / len(slacks)
    if model.beta:
        gradient = local.work[1]
        for t in range(count):
            gradient[t] = local.own_bends[t] * point.q[t]
        add(local.dual_q, -length * dot(gradient, step.q) / (dot(gradient, point.q) + 1e-300), gradient)
    for piece in range(0 if model.shape == KINKED else len(model.multiples)):
        own, factor = primal[piece * count : (piece + 1) * count], length * model.multiples[piece] / 2
        for t in range(count):
            own[t] += factor * bends[t] * moves[t] * moves[t]
    for at in range(len(slacks)):
        excess[at] = primal[at] - slacks[at] - (length * slack_steps[at] * dual_steps[at] - target) / duals[at]


@compiled
def _distance(model: Model, point: Point, local: Local, value: float) -> float:
    """From the optimum: the sum of the gap and the residuals, each over its tolerance."""
    width, size, drift = len(model.exposures), max(abs(value), 1e-3), 0.0
    for row in range(width + 1):
        drift += abs(local.dual_head[row]) * (abs(point.head[row]) + 1 / model.assets)
    for t in range(len(point.q)):
        drift += abs(local.dual_q[t] * point.q[t])
    primal = np.sqrt(dot(local.primal, local.primal) / len(local.primal)) / max(size, 1.0)
    primal += abs(local.dual_head[width + 1]) + abs(local.dual_head[width + 2])
    return dot(point.slacks, point.duals) / size / GAP + drift / size / DRIFT + primal / RESIDUAL


@compiled
def _begin(model: Model, point: Point, local: Local, size: float) -> None:
    """From x and η: each q a little above its pieces, and every product of slack and dual the same."""
    (width, count), head, q = model.exposures.shape, point.head, point.q
    set_scores(model, head, local)
    head[width + 1] = model.price or len(model.multiples) / summed(model.multiples)
    for piece in range(len(model.multiples)):
        scores, slacks = local.scores[model.lines[piece]], point.slacks[piece * count : (piece + 1) * count]
        for t in range(count):
            slacks[t] = model.multiples[piece] * (head[width] - scores[t])
            q[t] = max(q[t], -slacks[t]) if piece else -slacks[t]
    for t in range(count):
        q[t] += size / head[width + 1]
    for piece in range(len(model.multiples)):
        add(point.slacks[piece * count : (piece + 1) * count], 1.0, q)
    for at in range(len(model.bounded)):
        room = model.limits[at] - model.signs[at] * head[model.bounded[at]]
        point.slacks[len(model.multiples) * count + at] = max(room, 1 / model.assets)
    for at in range(len(point.slacks)):
        point.duals[at] = size / count / point.slacks[at]


@compiled
def _iterate(model: Model, point: Point, step: Point, local: Local, excess: Vector, best: Vector) -> bool:
    least_error = LOOSEST
    for _ in range(_MOST_STEPS):
        value = residuals(model, point, local)
        error = _distance(model, point, local, value)
        if error < least_error:
            least_error = error
            clear(best)
            add(best, 1.0, point.head)
        if error <= 1 or np.isnan(value):
            break
        eliminate(model, point, local)
        assemble(model, local)
        factorise(local.matrix, local.order)
        for at in range(len(excess)):
            excess[at] = local.primal[at] - point.slacks[at]
        direction(model, local, excess, step)
        _correct(model, point, local, step, excess, GAP / 10 * max(abs(value), 1e-3))
        direction(model, local, excess, step)

        length = min(1.0, _TO_BOUNDARY * _reach(point, step))
        if model.shape == LINEX:
            for move in local.work[0]:
                length = min(length, _FURTHEST_TILT / max(model.above * move, 1e-12))
        for part in range(4):
            add(point[part], length, step[part])
    return least_error < LOOSEST


def minimise(model: Model, start: Vector, size: float) -> Vector | None:
    """The optimal x and η, certified by its duality gap; None if the method stalls.

    `start` holds a first x and η, and `size` the gap to begin with, for each piece.
    """
    width, count = model.exposures.shape
    rows, unknowns = len(model.multiples) * count + len(model.bounded), width + 3
    point, step = (Point(*map(np.zeros, (unknowns, count, rows, rows))) for _ in range(2))
    local, best = Local.blank(count, rows, unknowns), np.zeros(unknowns)
    point.head[: len(start)] = start
    _begin(model, point, local, size)
    return best[: width + 1] if _iterate(model, point, step, local, np.zeros(rows), best) else None

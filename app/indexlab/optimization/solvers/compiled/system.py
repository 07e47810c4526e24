"""Every risk of every score as one program, and the Newton equations of its interior-point steps.

With x for the weights and ξ, the spreads are u = y − A'x and the scores S(u). Every risk is the least η + F(q) over η
and one q for each date, where

    q ≥ m(S(u) − η) for each of one or two multiples m,    and perhaps mean(q) = 0.

| risk          | m        | F                | mean(q) = 0 |
| mean          | 1        |                  | yes         |
| semideviation | 1        | β√mean(q₊²)      | yes         |
| expectile     | α, 1 − α |                  | yes         |
| shortfall     | 0, 1     | mean(q)/α        | no          |

The maximum is the shortfall of less than one date. A score with a kink is the greater of two lines, so each date has
up to four such rows, its *pieces*. The method is that of interior.py. A date's q meets only its own pieces and the
mean, so it is eliminated, which leaves a system in x, η and two duals. With D for the pieces' scalings, P = ΣD + F″,
g = mS′, and ḡ and m̄ for the means of g and m weighted by D/P, a date adds to that system

    in (u, u): ΣD(g − ḡ)² + F″ḡ² + ΣλmS″,    in (u, η): −ΣD(g − ḡ)(m − m̄) − F″ḡm̄,    in (η, η): ΣD(m − m̄)² + F″m̄².

Taken about the means, these sums do not cancel when one piece's scaling is huge.
"""

from typing import NamedTuple

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector
from indexlab.optimization.solvers.compiled.loops import (
    add,
    clear,
    compiled,
    dot,
    dots,
    substitute,
    subtract_rows,
    summed,
)

KINKED, SQUARED, LINEX = range(3)
_RIDGE = 1e-10


class Model(NamedTuple):
    """In percent. The rows of `exposures` are the free assets' returns, then ones if there is a ξ."""

    exposures: Matrix
    target: Vector
    shape: int
    above: float  # the weight of u₊ or, for linex, the tilt
    below: float
    multiples: Vector  # by piece
    lines: Indices  # by piece: which of a kinked score's two lines it bounds
    price: float  # of mean(q); zero where that is held at zero instead
    beta: float
    bounded: Indices  # the bounds are signs·x[bounded] ≤ limits
    signs: Vector
    limits: Vector
    assets: int
    budget: float  # NaN for none


class Point(NamedTuple):
    """An iterate, or a step. Slacks and duals run over each piece's dates, then over the bounds."""

    head: Vector  # x, η, and the duals of mean(q) and of the budget
    q: Vector
    slacks: Vector
    duals: Vector


class Local(NamedTuple):
    """What is known about an iterate, by date, by row or by unknown."""

    spreads: Vector
    bends: Vector
    dual_q: Vector
    own_bends: Vector  # F″
    inverse_pivots: Vector
    mean_slopes: Vector  # ḡ
    mean_multiples: Vector  # m̄
    scores: Matrix  # by line
    slopes: Matrix  # by line
    work: Matrix
    primal: Vector
    scalings: Vector
    dual_head: Vector
    matrix: Matrix
    order: Indices  # of its rows, once factorised

    @classmethod
    def blank(cls, dates: int, rows: int, unknowns: int) -> "Local":
        by_date = [*np.zeros((7, dates)), np.zeros((2, dates)), np.zeros((2, dates)), np.zeros((4, dates))]
        by_unknown = [np.zeros(unknowns), np.zeros((unknowns, unknowns)), np.zeros(unknowns, dtype=np.intp)]
        return cls._make([*by_date, *np.zeros((2, rows)), *by_unknown])


@compiled
def set_scores(model: Model, head: Vector, local: Local) -> None:
    """The spreads, and their scores with two derivatives."""
    spreads, scores, slopes, bends = local.spreads, local.scores[0], local.slopes[0], local.bends
    above, below = model.above, model.below
    clear(spreads)
    add(spreads, 1.0, model.target)
    subtract_rows(spreads, head, model.exposures)
    if model.shape == KINKED:
        other_scores, other_slopes = local.scores[1], local.slopes[1]
        for t in range(len(spreads)):
            scores[t], slopes[t] = above * spreads[t], above
            other_scores[t], other_slopes[t] = -below * spreads[t], -below
    elif model.shape == SQUARED:
        for t in range(len(spreads)):
            side = above if spreads[t] > 0 else below
            scores[t], slopes[t], bends[t] = side * spreads[t] * spreads[t], 2 * side * spreads[t], 2 * side
    else:
        for t in range(len(spreads)):
            gain = np.expm1(above * spreads[t]) / above
            scores[t], slopes[t], bends[t] = (gain - spreads[t]) / above, gain, 1 + above * gain


@compiled
def residuals(model: Model, point: Point, local: Local) -> float:
    """Fill in the residuals of the optimum's conditions, and give the objective's value."""
    width, count = model.exposures.shape
    head, q, dual_head, dual_q, own_bends = point.head, point.q, local.dual_head, local.dual_q, local.own_bends
    level, mean_dual, pulls = head[width], head[width + 1], local.work[0]
    set_scores(model, head, local)

    squares = 0.0
    for t in range(count):
        squares += max(q[t], 0.0) ** 2
    deviation = np.sqrt(squares / count) + 1e-300
    # The root's Hessian is taken without its one term that joins the dates. The corrector makes up for that.
    bend = model.beta / (count * deviation)
    for t in range(count):
        own_bends[t] = bend if q[t] > 0 else 0.0
        dual_q[t], pulls[t] = own_bends[t] * q[t] + mean_dual / count, 0.0

    dual_head[width] = 1.0
    for piece in range(len(model.multiples)):
        rows, multiple = slice(piece * count, (piece + 1) * count), model.multiples[piece]
        scores, slopes = local.scores[model.lines[piece]], local.slopes[model.lines[piece]]
        slacks, duals, primal = point.slacks[rows], point.duals[rows], local.primal[rows]
        for t in range(count):
            primal[t] = multiple * (scores[t] - level) - q[t] + slacks[t]
        for t in range(count):
            pulls[t] += duals[t] * multiple * slopes[t]
        add(dual_q, -1.0, duals)
        dual_head[width] -= multiple * summed(duals)

    dots(model.exposures, pulls, dual_head)
    for row in range(width):
        dual_head[row] = (head[width + 2] if row < model.assets else 0.0) - dual_head[row]
    first = len(model.multiples) * count
    for at in range(len(model.bounded)):
        asset, sign = model.bounded[at], model.signs[at]
        dual_head[asset] += sign * point.duals[first + at]
        local.primal[first + at] = sign * head[asset] + point.slacks[first + at] - model.limits[at]
    mean = summed(q) / count
    dual_head[width + 1] = 0.0 if model.price else mean
    dual_head[width + 2] = 0.0 if np.isnan(model.budget) else summed(head[: model.assets]) - model.budget
    return level + model.price * mean + model.beta * deviation


@compiled
def eliminate(model: Model, point: Point, local: Local) -> None:
    """Each date's q. Its terms in (u, u), (u, η) and (η, η) are left in the first rows of `work`."""
    count, pieces = len(point.q), len(model.multiples)
    inverse, mean_slopes, mean_multiples = local.inverse_pivots, local.mean_slopes, local.mean_multiples
    in_uu, in_ul, in_ll, own_bends, bends = local.work[0], local.work[1], local.work[2], local.own_bends, local.bends
    every = local.scalings
    for at in range(len(every)):
        every[at] = point.duals[at] / point.slacks[at]

    for t in range(count):
        inverse[t], mean_slopes[t], mean_multiples[t] = own_bends[t], 0.0, 0.0
    for piece in range(pieces):
        scalings, multiple = every[piece * count : (piece + 1) * count], model.multiples[piece]
        slopes = local.slopes[model.lines[piece]]
        add(inverse, 1.0, scalings)
        add(mean_multiples, multiple, scalings)
        for t in range(count):
            mean_slopes[t] += scalings[t] * multiple * slopes[t]
    for t in range(count):
        inverse[t] = 1 / inverse[t]
        mean_slopes[t] *= inverse[t]
        mean_multiples[t] *= inverse[t]

    for t in range(count):
        in_uu[t] = own_bends[t] * mean_slopes[t] * mean_slopes[t]
        in_ul[t] = -own_bends[t] * mean_slopes[t] * mean_multiples[t]
        in_ll[t] = own_bends[t] * mean_multiples[t] * mean_multiples[t]
    for piece in range(pieces):
        rows, multiple = slice(piece * count, (piece + 1) * count), model.multiples[piece]
        scalings, duals, slopes = every[rows], point.duals[rows], local.slopes[model.lines[piece]]
        for t in range(count):
            slope, share = multiple * slopes[t] - mean_slopes[t], multiple - mean_multiples[t]
            in_uu[t] += scalings[t] * slope * slope + duals[t] * multiple * bends[t]
            in_ul[t] -= scalings[t] * slope * share
            in_ll[t] += scalings[t] * share * share


@compiled
def assemble(model: Model, local: Local) -> None:
    """The symmetric system in x, η and the two duals. A dual that is not in use gets a row of the identity."""
    (width, count), exposures, matrix, weighted = model.exposures.shape, model.exposures, local.matrix, local.work[3]
    level, mean, budget, in_uu = width, width + 1, width + 2, local.work[0]
    is_held, has_budget = (0.0 if model.price else 1.0), (0.0 if np.isnan(model.budget) else 1.0)
    for row in range(width):
        own = exposures[row]
        for t in range(count):
            weighted[t] = own[t] * in_uu[t]
        dots(exposures[: row + 1], weighted, matrix[row])
        matrix[row, row] += _RIDGE
        matrix[level, row] = -dot(own, local.work[1])
        matrix[mean, row] = -is_held * dot(own, local.mean_slopes) / count
        matrix[budget, row] = has_budget if row < model.assets else 0.0
    for at in range(len(model.bounded)):
        matrix[model.bounded[at], model.bounded[at]] += local.scalings[len(model.multiples) * count + at]
    matrix[level, level] = summed(local.work[2]) + _RIDGE
    matrix[mean, level] = -is_held * summed(local.mean_multiples) / count
    matrix[mean, mean] = -summed(local.inverse_pivots) / count**2 if is_held else 1.0
    matrix[budget, level], matrix[budget, mean], matrix[budget, budget] = 0.0, 0.0, 1 - has_budget
    for row in range(len(matrix)):
        for other in range(row):
            matrix[other, row] = matrix[row, other]


@compiled
def direction(model: Model, local: Local, excess: Vector, step: Point) -> None:
    """Newton's step, for each row's `excess` of primal residual over centring. Δu is left in `work[0]`."""
    (width, count), head, first = model.exposures.shape, step.head, len(model.multiples) * len(step.q)
    mean_slopes, mean_multiples, inverse = local.mean_slopes, local.mean_multiples, local.inverse_pivots
    pulls, drift, dual_q, q = local.work[0], local.work[1], local.dual_q, step.q

    for t in range(count):
        pulls[t], drift[t] = mean_slopes[t] * dual_q[t], -dual_q[t]
    on_level = dot(mean_multiples, dual_q)
    for piece in range(len(model.multiples)):
        rows, multiple = slice(piece * count, (piece + 1) * count), model.multiples[piece]
        scalings, own, slopes = local.scalings[rows], excess[rows], local.slopes[model.lines[piece]]
        for t in range(count):
            push = scalings[t] * own[t]
            pulls[t] += push * (multiple * slopes[t] - mean_slopes[t])
            on_level += push * (multiple - mean_multiples[t])
            drift[t] += push
    dots(model.exposures, pulls, head)
    add(head[:width], -1.0, local.dual_head)
    for at in range(len(model.bounded)):
        head[model.bounded[at]] -= model.signs[at] * local.scalings[first + at] * excess[first + at]
    head[width] = on_level - local.dual_head[width]
    head[width + 1] = 0.0 if model.price else -local.dual_head[width + 1] - dot(drift, inverse) / count
    head[width + 2] = -local.dual_head[width + 2]
    substitute(local.matrix, local.order, head)

    moves, level, mean_dual = pulls, head[width], head[width + 1] / count
    clear(moves)
    subtract_rows(moves, head, model.exposures)
    for t in range(count):
        drift[t] = (drift[t] - mean_dual) * inverse[t]
        q[t] = mean_slopes[t] * moves[t] - mean_multiples[t] * level + drift[t]
    for piece in range(len(model.multiples)):
        rows, multiple = slice(piece * count, (piece + 1) * count), model.multiples[piece]
        images, slopes = step.slacks[rows], local.slopes[model.lines[piece]]
        for t in range(count):
            rise = (multiple * slopes[t] - mean_slopes[t]) * moves[t] - (multiple - mean_multiples[t]) * level
            images[t] = rise - drift[t]
    for at in range(len(model.bounded)):
        step.slacks[first + at] = model.signs[at] * head[model.bounded[at]]
    slacks, duals, scalings, primal = step.slacks, step.duals, local.scalings, local.primal
    for at in range(len(slacks)):
        duals[at] = scalings[at] * (slacks[at] + excess[at])
        slacks[at] = -primal[at] - slacks[at]

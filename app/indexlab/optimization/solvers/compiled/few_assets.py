"""A risk of a score on few assets, under its bounds and budget alone, posed for the compiled method."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.optimization import tails
from indexlab.optimization.objectives.risk_score import RiskScore
from indexlab.optimization.problem import Problem
from indexlab.units import PERCENT

if TYPE_CHECKING:
    from indexlab.optimization.solvers.compiled.system import Model

_MOST_ASSETS = 100  # beyond which BLAS beats plain loops
_FIRST_GAP = 10  # times the objective; a narrower one jams the first steps against the boundary
_MARGIN = 0.12  # the share of the dates, on each side and beyond the tail, that might yet enter it


class _Fit(NamedTuple):
    """The scenarios in percent, and their least squares."""

    exposures: Matrix
    target: Vector
    solution: Vector
    depths: Vector  # for each date, the share of the residuals that lie further out on its side

    @classmethod
    def of(cls, problem: Problem, centred: bool) -> "_Fit":
        window, free = problem.window, problem.free
        exposures, target = np.ones((len(free) + centred, window.length)), PERCENT * window.shortfall(problem.fixed)
        exposures[: len(free)] = PERCENT * window.returns.T[free]
        solution = np.linalg.solve(exposures @ exposures.T + 1e-6 * np.eye(len(exposures)), exposures @ target)
        ranks = np.argsort(np.argsort(target - solution @ exposures, kind="stable"))
        return cls(exposures, target, cast(Vector, solution), np.minimum(ranks, len(ranks) - 1 - ranks) / len(ranks))


def solve_few(problem: Problem, objective: RiskScore) -> tuple[Vector, float] | None:
    """The weights and ξ. None if the problem is not of this kind, or the method stalls."""
    window, free = problem.window, problem.free
    if problem.penalties or len(free) > min(_MOST_ASSETS, window.length // 2):
        return None
    from indexlab.optimization.solvers.compiled.method import minimise  # Numba takes half a second to load

    key = _Fit, free.tobytes(), problem.fixed.tobytes(), objective.centred
    fit = window.estimate(key, lambda: _Fit.of(problem, objective.centred))

    def scores(x: Vector) -> Vector:
        return objective.scale * objective.scores((fit.target - x @ fit.exposures) / PERCENT)

    start, tail = fit.solution.copy(), _tail(objective, window.length)
    start[: len(free)] = np.minimum(np.maximum(start[: len(free)], problem.bounds[0][free]), problem.bounds[1][free])
    level = tails.quantile(scores(start), 1 - tail) if tail else float(scores(start).mean())
    # A date that scores below the tail changes nothing, so the middle ones are left out until one does not.
    dates = fit.depths < (tail + _MARGIN + len(start) / window.length if tail else 1.0)
    first, gap = np.append(start, level), _FIRST_GAP * max(level, 1e-3)
    while (found := minimise(_model(problem, objective, fit, dates), first, gap)) is not None:
        x, reached = found[:-1], found[-1]
        if dates.all() or (scores(x)[~dates] <= reached).all():
            return problem.spread(x[: len(free)]), float(x[-1]) / PERCENT if objective.centred else 0.0
        dates = dates | (scores(x) > min(reached / 2, reached))
    return None


def _tail(objective: RiskScore, length: int) -> float | None:
    """The share of the dates that alone decide the risk, if some do."""
    return {"shortfall": objective.alpha, "maximum": 0.5 / length}.get(objective.risk)


def _model(problem: Problem, objective: RiskScore, fit: _Fit, dates: Mask) -> "Model":
    from indexlab.optimization.solvers.compiled.system import KINKED, LINEX, SQUARED, Model

    free, budget, tail = problem.free, problem.window.budget, _tail(objective, len(dates))
    lower, upper = (each[free] for each in problem.bounds)
    floors, caps = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    multiples = (objective.alpha, 1 - objective.alpha) if objective.risk == "expectile" else (1.0,)
    pieces = [(each, line) for each in multiples for line in range(1 + objective.is_linear)] + [(0.0, 0)] * bool(tail)
    is_linex, count = objective.score == "linex", int(np.count_nonzero(dates))
    above, below = (objective.gamma / PERCENT, 0.0) if is_linex else objective.sides
    return Model(
        exposures=fit.exposures if count == len(dates) else fit.exposures.compress(dates, axis=1),
        target=fit.target[dates],
        shape=LINEX if is_linex else KINKED if objective.is_linear else SQUARED,
        above=above,
        below=below,
        multiples=np.array([multiple for multiple, _ in pieces]),
        lines=np.array([line for _, line in pieces], dtype=np.intp),
        price=count / len(dates) / tail if tail else 0.0,
        beta=objective.beta if objective.risk == "semideviation" else 0.0,
        bounded=np.concatenate([floors, caps]),
        signs=np.array([-1.0] * len(floors) + [1.0] * len(caps)),
        limits=np.concatenate([-lower[floors], upper[caps]]),
        assets=len(free),
        budget=np.nan if budget is None else budget - float(problem.fixed.sum()),
    )

"""The papers' formulations as a competent user would write them: cvxpy, built for each window, solved by Clarabel.

They share no code with indexlab, so the tests use them as a reference and the benchmarks as the other side.
Each returns the optimal value in decimals; returns are scaled to percent inside, for the solver's sake.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np


def _solve(value: Any, conditions: list[Any]) -> float:
    problem = cp.Problem(cp.Minimize(value), conditions)
    for fraction in (0.99, 0.9, 0.7):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver="CLARABEL", max_threads=1, max_step_fraction=fraction)
            break
        except cp.SolverError:
            continue
    return float(problem.value)


def _long_only(weights: Any, held: np.ndarray | None, turnover: float) -> list[Any]:
    limit = [] if held is None else [cp.norm1(weights - held) <= 2 * turnover]
    return [weights >= 0, cp.sum(weights) == 1, *limit]


def quantile_regression(
    returns: np.ndarray, index: np.ndarray, tau: float, held: np.ndarray | None = None, trading: float = 0.0,
    turnover: float = 0.25, excess: float | None = None, dominance: bool = False,
) -> float:  # fmt: skip
    """With `dominance`, second order through a doubly stochastic matrix."""
    (length, size), returns, index = returns.shape, 100 * returns, 100 * index
    weights, behind, ahead = cp.Variable(size), cp.Variable(length, nonneg=True), cp.Variable(length, nonneg=True)
    conditions = [behind - ahead == index - returns @ weights - cp.Variable(), *_long_only(weights, held, turnover)]
    if excess is not None:
        conditions.append(returns.mean(axis=0) @ weights >= index.mean() + 100 * excess)
    if dominance:
        mixing = cp.Variable((length, length), nonneg=True)
        conditions += [cp.sum(mixing, axis=0) == 1, cp.sum(mixing, axis=1) == 1, returns @ weights >= mixing @ index]
    penalty = 0.0 if held is None else 100 * trading * cp.norm1(weights - held)
    return _solve(cp.sum(tau * behind + (1 - tau) * ahead) / length + penalty, conditions) / 100


def tracking_cvar(
    returns: np.ndarray, index: np.ndarray, level: float, held: np.ndarray | None = None, trading: float = 0.0,
    turnover: float = 0.25, gross: float | None = None,
) -> float:  # fmt: skip
    """With `gross`, CLEIR: short sales under a LASSO bound."""
    weights, threshold = cp.Variable(returns.shape[1]), cp.Variable()
    tail = cp.sum(cp.pos(100 * index - 100 * returns @ weights - threshold)) / (len(index) * (1 - level))
    conditions = [cp.sum(weights) == 1, cp.norm1(weights) <= gross] if gross else _long_only(weights, held, turnover)
    penalty = 0.0 if held is None else 100 * trading * cp.norm1(weights - held)
    return _solve(threshold + tail + penalty, conditions) / 100


def penalized_deviation(
    returns: np.ndarray, index: np.ndarray, index_weights: np.ndarray, squared: bool, strength: float, l1_ratio: float
) -> float:
    """The quantile or (`squared`) expectile deviation at τ = 0.1, from the benchmark, under the presets' limits."""
    length, size = returns.shape
    weights, above, below = cp.Variable(size), cp.Variable(length, nonneg=True), cp.Variable(length, nonneg=True)
    scale, total, active = (
        (1e4, cp.sum_squares, weights - index_weights) if squared else (100, cp.sum, weights - index_weights)
    )
    net = l1_ratio * cp.norm1(active) + (1 - l1_ratio) * cp.sum_squares(active)
    conditions = [
        above - below == 100 * returns @ weights - cp.Variable(),
        cp.sum(weights) == 1,
        cp.norm1(weights) <= 1.1,
        cp.norm1(active) <= 0.2,
        100 * returns.mean(axis=0) @ weights >= 100 * (index.mean() + 0.0001),
    ]
    return _solve((0.1 * total(above) + 0.9 * total(below)) / length + scale * strength * net, conditions) / scale


def risk_score(returns: np.ndarray, index: np.ndarray, risk: str, score: str) -> float:
    """Long-only with no budget, at α = 0.05, β = 1 and γ = 100."""
    (length, size), alpha = returns.shape, 0.05
    weights, scores, level = cp.Variable(size, nonneg=True), cp.Variable(length), cp.Variable()
    x = 100 * index - 100 * returns @ weights - cp.Variable()
    bound, scale = {
        "squared": (cp.square(x), 1e4),
        "absolute": (cp.abs(x), 100),
        "quantile": (cp.maximum(alpha * x, (alpha - 1) * x), 100),
        "expectile": (alpha * cp.square(cp.pos(x)) + (1 - alpha) * cp.square(cp.neg(x)), 1e4),
        "linex": (cp.exp(x) - x - 1, 1),
    }[score]
    mean, tail = cp.sum(scores) / length, cp.sum(cp.pos(scores - level)) / length
    value, conditions = {
        "mean": (mean, []),
        "semideviation": (level + cp.norm(cp.pos(scores - level)) / np.sqrt(length), [level == mean]),
        "shortfall": (level + tail / alpha, []),
        "expectile": (level, [(1 - 2 * alpha) * tail <= alpha * (level - mean)]),
        "maximum": (cp.max(scores), []),
    }[risk]
    return _solve(value, [scores >= bound, *conditions]) / scale


def enhanced(
    alpha: np.ndarray,
    covariance: np.ndarray,
    index: np.ndarray,
    sectors: np.ndarray,
    held: np.ndarray,
    most: float = 0.02,
) -> float:
    """The preset's limits and 5 bps a month, under a dense yearly covariance."""
    weights = cp.Variable(len(alpha))
    active, by_sector = weights - index, np.array([sectors == each for each in set(sectors)], dtype=float)
    conditions = [
        *_long_only(weights, None, 0),
        cp.quad_form(active, cp.psd_wrap(1e4 * covariance)) <= 1e4 * most**2,
        cp.abs(active) <= 0.01,
        cp.abs(by_sector @ active) <= 0.02,
    ]
    return _solve(100 * (12 * 0.0005 * cp.norm1(weights - held) - alpha @ active), conditions) / 100


def momentum_alpha(returns: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Grinold's rule at an IC of 0.05, on daily returns."""

    def scored(values: np.ndarray) -> np.ndarray:
        return (values - values.mean()) / values.std()

    design = np.c_[np.ones(len(index)), index]
    residuals = returns - design @ np.linalg.lstsq(design, returns)[0]
    z = scored(scored(np.prod(1 + returns[:-21], axis=0)).clip(-3, 3))
    return 0.05 * residuals.std(axis=0, ddof=1) * np.sqrt(252) * z

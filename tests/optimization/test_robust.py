import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from indexlab.optimization.mixture import fit_regimes, worst_weights
from indexlab.optimization.objectives.mixture_shortfall import partial_moment
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from tests.support import random_problem

ROBUST = {
    "objective": {"kind": "expected_return"},
    "risk_model": {"kind": "factor", "factors": "ff3", "confidence": 0.95},
}


def test_the_closed_form_worst_case_is_attained_and_never_exceeded():
    window, random = random_problem(ROBUST).window, np.random.default_rng(0)
    returns, factors = window.returns, np.column_stack([window.series(name) for name in window.risk_model.series])
    length, count = factors.shape
    design = np.c_[np.ones(length), factors - factors.mean(axis=0)]
    fit, squares, *_ = np.linalg.lstsq(design, returns)
    specific, covariance = squares / (length - count - 1), np.cov(factors.T)
    radius = np.sqrt(specific * (count + 1) * stats.f.ppf(0.95, count + 1, length - count - 1))
    root = np.linalg.cholesky((length - 1) * covariance)
    position = random.normal(size=6)

    def risk(directions):  # a column of length one or less for each asset
        exposure = (fit[1:] + np.linalg.solve(root.T, directions) * radius) @ position
        return np.sqrt(exposure @ covariance @ exposure + specific @ position**2)

    worst = window.volatility.of(position)
    draws = random.normal(size=(3000, count, 6))
    assert max(risk(each / np.linalg.norm(each, axis=0)) for each in draws) <= worst
    along = root.T @ fit[1:] @ position
    assert risk(np.outer(along / np.linalg.norm(along), np.sign(position))) == pytest.approx(worst)
    assert window.risk.worst_mean(position) == pytest.approx(
        (fit[0] - np.sign(position) * radius / np.sqrt(length)) @ position
    )


def test_the_percentile_rule_follows_the_assets_volatilities():
    problem = random_problem(
        {"objective": {"kind": "expected_return"}, "constraints": {"max_tracking_error": {"multiple": 0.2}}}
    )
    window = problem.window
    limit = 0.2 * np.percentile(window.returns.std(axis=0, ddof=1), 95)
    assert window.shortfall(solve(problem).weights).std(ddof=1) == pytest.approx(limit, rel=1e-5)


def mixture(**keys):
    return random_problem({"objective": {"kind": "mixture_shortfall", "target": 0.0002, **keys}}, 5, 6, 150)


@pytest.mark.parametrize("order", [1, 2])
def test_shortfall_formulas_agree_with_simulation(order):
    problem, random, weights = mixture(order=order), np.random.default_rng(1), np.full(6, 1 / 6)
    regimes = problem.objective.regimes(problem.window)
    active = [
        random.multivariate_normal(m, c, 400_000)[:, :-1] @ weights
        for m, c in zip(regimes.means, covariances(regimes), strict=True)
    ]
    simulated = regimes.weights @ (np.maximum(0.0002 - np.array(active), 0) ** order).mean(axis=1)
    assert problem.value(weights) == pytest.approx(simulated, rel=0.01)
    assert partial_moment(np.zeros(1), np.ones(1), order) == pytest.approx([(2 * np.pi) ** -0.5, 0.5][order - 1])


@pytest.mark.parametrize("radius", [0, 0.05, 5])
@pytest.mark.parametrize("order", [1, 2])
def test_the_mixture_optimum_agrees_with_a_smooth_solver(order, radius):
    problem = mixture(order=order, radius=radius)
    start = np.full(6, 1 / 6)
    budget = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    smooth = minimize(
        lambda w: problem.value(w) / problem.value(start), start, bounds=[(0, 1)] * 6, constraints=budget, tol=1e-12
    )
    for fast in (True, False):
        found = solve_continuous(mixture(order=order, radius=radius), fast)
        assert found.solver == ("newton" if fast else "clarabel")
        assert found.objective == pytest.approx(problem.value(smooth.x), rel=1e-4)


def test_radius_zero_is_nominal_and_the_objective_rises_with_the_radius():
    values = [solve(mixture(radius=radius)).objective for radius in (0, 1e-12, 0.01, 0.05, 0.3)]
    assert values[0] == solve(mixture()).objective == pytest.approx(values[1], rel=1e-5)
    assert (np.diff(values[1:]) > 0).all()


def test_worst_weights_lie_on_the_ball_and_beat_every_other_point_of_it():
    fitted, risks = np.array([0.6, 0.3, 0.1]), np.array([1.0, 2.0, 5.0])
    worst = worst_weights(fitted, risks, 0.05)
    others = np.random.default_rng(0).dirichlet(20 * fitted, 20_000)
    assert stats.entropy(worst, fitted) == pytest.approx(0.05)
    assert 0.99 * worst @ risks < (others[stats.entropy(others, fitted, axis=1) <= 0.05] @ risks).max() <= worst @ risks


def test_em_recovers_a_planted_mixture():
    random = np.random.default_rng(0)
    stormy = random.random(3000) < 0.25
    returns = np.where(stormy[:, None], random.normal(-0.02, 0.03, (3000, 8)), random.normal(0.002, 0.005, (3000, 8)))
    regimes = fit_regimes(returns, np.zeros(3000), 2, 0.01, 0)
    assert regimes.weights == pytest.approx([0.75, 0.25], abs=0.02)
    assert regimes.means[:, :8].mean(axis=1) == pytest.approx([0.002, -0.02], abs=0.001)
    assert [np.sqrt(np.diag(each)[:8]).mean() for each in covariances(regimes)] == pytest.approx(
        [0.005, 0.03], rel=0.08
    )


def covariances(regimes):
    return [root.T @ root + np.diag(regimes.ridge**2) for root in regimes.roots]

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import indexlab
from benchmarks import literal
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from tests.support import ROOT, random_frames, random_problem

RISKS = ["mean", "semideviation", "shortfall", "expectile", "maximum"]
SCORES = ["squared", "absolute", "quantile", "expectile", "linex"]


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        # One asset, so e = y − r = (−2, 0, 1, 5)% and Rw = (2, 0, −1, −5)%.
        ({"kind": "tracking_variance"}, (9 + 1 + 0 + 16) / 4 * 1e-4),
        ({"kind": "tracking_cvar", "level": 0.5}, 0.03),
        ({"kind": "tracking_cvar", "level": 0.6}, (0.25 * 0.05 + 0.15 * 0.01) / 0.4),
        ({"kind": "tracking_quantile", "tau": 0.75}, (0.25 * (3 + 1) + 0.75 * 4) / 4 / 100),
        ({"kind": "quantile_deviation", "tau": 0.25}, 0.25 * (7 + 5 + 4) / 4 / 100),
        ({"kind": "expectile_deviation", "tau": 0.25}, (0.25 * (169 + 49 + 16) + 0.75 * 64) / 9 / 4 * 1e-4),
        ({"kind": "minimum_variance"}, 26 / 3 * 1e-4),
        ({"kind": "expected_return"}, 0.01),
        ({"kind": "risk_score", "risk": "maximum", "score": "absolute"}, 0.035),
        ({"kind": "risk_score", "risk": "mean", "score": "absolute"}, 0.02),
    ],
)
def test_hand_worked_values(objective, expected):
    dates = pd.bdate_range("2020-01-01", periods=4)
    found = indexlab.optimize(
        pd.DataFrame({"A": [0.02, 0, -0.01, -0.05]}, dates), pd.Series(0.0, dates), objective=objective
    )
    assert found.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("risk", RISKS)
def test_risk_scores_match_the_literal_form(risk, score, fast):
    problem = random_problem(
        {"objective": {"kind": "risk_score", "risk": risk, "score": score}, "constraints": {"budget": None}}
    )
    expected = literal.risk_score(problem.window.returns, problem.window.benchmark, risk, score)
    found = solve_continuous(problem, fast)
    assert found.solver == ("compiled" if fast else "clarabel")
    assert found.objective == pytest.approx(expected, rel=1e-4)


def test_the_five_maximum_models_share_their_weights():
    keys = [{"objective": {"kind": "risk_score", "risk": "maximum", "score": score}} for score in SCORES]
    weights = [solve_continuous(random_problem(each), fast=False).weights for each in keys]
    assert np.ptp(weights, axis=0).max() < 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_cutting_planes_equal_the_doubly_stochastic_form(seed):
    tau = (0.05, 0.5, 0.95)[seed % 3]
    keys = {"objective": {"kind": "tracking_quantile", "tau": tau}, "constraints": {"dominance": "second_order"}}
    window = random_problem(keys, seed, 10, 30, edge=0.0008).window
    expected = literal.quantile_regression(window.returns, window.benchmark, tau, dominance=True)
    assert expected > 1.01 * literal.quantile_regression(window.returns, window.benchmark, tau)  # it binds
    for fast in (True, False):
        found = solve_continuous(random_problem(keys, seed, 10, 30, edge=0.0008), fast)
        if np.isinf(expected):
            assert found.status == "infeasible"
        else:
            assert found.solver == ("interior_point" if fast else "clarabel")
            assert found.objective == pytest.approx(expected, rel=1e-5)


def test_first_order_dominance_equals_trying_every_permutation():
    from itertools import permutations

    from scipy.optimize import linprog

    problem = random_problem(
        {"objective": {"kind": "expected_return"}, "constraints": {"dominance": "first_order"}}, 3, 6, 5
    )
    window = problem.window
    tried = [
        linprog(-window.mean_returns, -window.returns, -np.array(order), np.ones((1, 6)), 1)
        for order in permutations(window.benchmark)
    ]
    found = solve(problem)
    assert found.objective == pytest.approx(min(each.fun for each in tried if each.success), rel=2e-4)
    assert found.objective > -window.mean_returns.max() + 1e-5


@pytest.mark.parametrize("squared", [False, True])
def test_penalized_deviations_match_the_literal_form(squared):
    strength = 2e-5 if squared else 1e-3
    keys = {"preset": "me_net" if squared else "mq_net", "penalties": {"active_weights": {"strength": strength}}}
    returns, index, weights, _ = random_frames(2, 10)
    found = indexlab.optimize(returns, index, keys, index_weights=weights)
    expected = literal.penalized_deviation(
        returns.to_numpy(), index.to_numpy(), weights.to_numpy(), squared, strength, 0.5
    )
    assert found.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("min_weight", [0, None])
def test_tangency_portfolio_has_the_greatest_sharpe_ratio(min_weight):
    returns, index, *_ = random_frames(4, 5, 200)
    returns += 0.001
    found = indexlab.optimize(returns, index, preset="mean_variance", constraints={"min_weight": min_weight}).weights

    def loss(weights):
        return -(returns @ weights).mean() / (returns @ weights).std()

    best = minimize(
        loss,
        np.full(5, 0.2),
        bounds=[(min_weight, None)] * 5,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert found.to_numpy() == pytest.approx(best.x, abs=1e-3)


def test_a_rule_under_constraints_takes_the_nearest_weights():
    returns, index, *_ = random_frames(size=3)
    weights = pd.Series([0.6, 0.3, 0.1], returns.columns)
    found = indexlab.optimize(
        returns, index, preset="index_weight", index_weights=weights, constraints={"max_weight": 0.5}
    )
    assert found.weights.to_list() == pytest.approx([0.5, 0.35, 0.15], abs=1e-6)


def test_recency_weights_and_shrinkage_follow_their_formula():
    problem = random_problem(
        {"objective": {"kind": "tracking_variance", "half_life": 20, "shrinkage": 0.8}}, size=20, length=40
    )
    window, weights, share = problem.window, np.full(20, 0.05), 0.8 * 20 / 40
    joint = np.cov(np.c_[window.returns, window.benchmark].T, aweights=0.5 ** (np.arange(40)[::-1] / 20), bias=True)
    betas = joint[-1] / joint[-1, -1]
    one_factor = np.outer(betas, betas) * joint[-1, -1]
    np.fill_diagonal(one_factor, np.diag(joint))
    position = np.r_[weights, -1]
    assert problem.value(weights) == pytest.approx(position @ ((1 - share) * joint + share * one_factor) @ position)


def test_drift_adjusted_scenarios_recover_a_buy_and_hold_index():
    returns, _, weights, _ = random_frames(size=5)
    values = (1 + returns).cumprod() * weights
    index = values.sum(axis=1).pct_change().fillna(returns.iloc[0] @ weights)
    found = indexlab.optimize(returns, index, preset="min_te", scenarios="drift_adjusted")
    assert found.weights.to_numpy() == pytest.approx(values.iloc[-1] / values.iloc[-1].sum(), abs=1e-5)


def test_weekly_frequency_compounds_blocks_that_end_today():
    returns, index, *_ = random_frames(length=53)
    window = random_problem({"preset": "min_te", "frequency": "weekly"}, length=53).window
    assert window.length == 10
    assert window.returns[-1] == pytest.approx((1 + returns.tail(5)).prod() - 1)
    assert window.benchmark[0] == pytest.approx((1 + index.iloc[3:8]).prod() - 1)


@pytest.mark.parametrize("by", ["sharpe", "information_ratio", "mean_to_cvar", "index_weight"])
def test_preselection_keeps_the_best(by):
    returns, index, weights, _ = random_frames(size=10)
    active = returns.sub(index, axis=0)
    scores = {
        "sharpe": returns.mean() / returns.std(),
        "information_ratio": active.mean() / active.std(),
        "mean_to_cvar": returns.mean() / -returns.apply(lambda each: each.nsmallest(4).mean()),
        "index_weight": weights,
    }[by]
    found = indexlab.optimize(
        returns, index, preset="equal_weight", preselect={"by": by, "top": 3}, index_weights=weights
    )
    assert set(found.weights[found.weights > 0].index) == set(scores.nlargest(3).index)


@pytest.mark.thorough
def test_the_process_that_compiles_gets_the_bits_of_those_that_load_its_code(tmp_path):
    script = f"""
from indexlab.optimization.solve import solve
from tests.support import random_problem
for risk in {list(RISKS)}:
    found = solve(random_problem(dict(objective=dict(kind="risk_score", risk=risk)), size=16, length=1000))
    print(found.solver, found.weights.tolist())
"""
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": ROOT, "text": True}
    first, later = (subprocess.check_output([sys.executable, "-c", script], **options) for _ in range(2))
    assert first == later and first.count("compiled") == len(RISKS) and any(tmp_path.rglob("*.nbc"))

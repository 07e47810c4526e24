"""The field's standard models, and the thesis's budget, against their literal formulations."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from indexlab import backtest, optimize
from tests.support import random_frames

RETURNS, INDEX, WEIGHTS, _ = random_frames(2, 6, 30)
R, Y = 100 * RETURNS.to_numpy(), 100 * INDEX.to_numpy()
W = cp.Variable(6, nonneg=True)
SHORTFALL = Y - R @ W
WORST = cp.hstack([np.sort(Y)[:k].sum() - cp.sum_smallest(R @ W, k) for k in range(1, 30)] + [cp.sum(SHORTFALL)])


@pytest.mark.parametrize(
    ("objective", "literal"),
    [
        ({"kind": "tracking_shortfall", "target": 0.001}, cp.mean(cp.pos(SHORTFALL + 0.1)) / 100),
        ({"kind": "tracking_quantile", "tau": 0.5, "centred": False}, cp.norm1(SHORTFALL) / 6000),
        ({"kind": "risk_score", "score": "absolute", "centred": False}, cp.norm1(SHORTFALL) / 3000),
        ({"kind": "risk_score", "risk": "maximum", "centred": False}, cp.max(cp.square(SHORTFALL)) / 1e4),
        ({"kind": "dominance_gap"}, cp.max(WORST) / 3000),
        ({"kind": "dominance_gap", "scaled": True}, cp.max(WORST / np.arange(1, 31)) / 100),
    ],
)
def test_the_optimum(objective, literal):
    theirs = cp.Problem(cp.Minimize(1e4 * literal), [cp.sum(W) == 1]).solve(solver="CLARABEL") / 1e4
    ours = optimize(RETURNS, INDEX, objective=objective)
    solver = "compiled" if objective["kind"] == "risk_score" else "interior_point"
    assert (ours.solver, ours.objective) == (solver, pytest.approx(theirs, rel=1e-5))


@pytest.mark.parametrize(("least", "most"), [(0, 1), (0, 0.3), (-0.2, 0.5)])
def test_max_sharpe_against_the_homogenised_program(least, most):
    returns = RETURNS - RETURNS.mean() + np.linspace(0.0002, 0.002, 6)
    scaled, size = cp.Variable(6), cp.Variable(nonneg=True)
    limits = [cp.sum(scaled) == size, scaled >= least * size, scaled <= most * size]
    limits.append(100 * (returns.mean().to_numpy() - 0.0001) @ scaled == 1)
    variance = cp.Problem(cp.Minimize(cp.quad_form(scaled, 1e4 * returns.cov().to_numpy())), limits).solve(
        solver="CLARABEL"
    )
    keys = {"objective": "max_sharpe", "constraints": {"min_weight": least, "max_weight": most}}
    ours = optimize(returns, INDEX, keys, factors=pd.DataFrame({"RF": 0.0001}, RETURNS.index))
    assert -ours.objective == pytest.approx((252 / variance) ** 0.5, rel=1e-6)
    assert ours.weights.to_numpy() == pytest.approx(scaled.value / size.value, abs=1e-3)


@pytest.mark.parametrize("objective", ["tracking_shortfall", "minimum_variance", "equal_weight"])
def test_costs_inside_the_budget_from_any_holdings(objective):
    bps, caps = pd.Series(np.linspace(20, 200, 6), WEIGHTS.index), pd.Series(np.linspace(0.5, 0.2, 6), WEIGHTS.index)
    held, returns = WEIGHTS[::-1].set_axis(WEIGHTS.index), RETURNS + 0.02
    keys = {
        "objective": objective,
        "costs": {"trade_bps": "bps", "in_budget": True},
        "constraints": {"max_weight": "cap"},
    }
    ours = optimize(returns, INDEX + 0.02, keys, holdings=held, signals={"bps": bps, "cap": caps}, trust_unit=True)
    assert ours.weights.sum() + (ours.weights - held).abs() @ bps / 1e4 == pytest.approx(1, abs=2e-6)
    assert (ours.weights <= caps + 1e-6).all()
    if objective == "tracking_shortfall":  # more money is better here, so the budget may be an inequality
        spent = cp.sum(W) + bps.to_numpy() / 1e4 @ cp.abs(W - held.to_numpy())
        theirs = cp.Problem(cp.Minimize(cp.mean(cp.pos(Y + 2 - (R + 2) @ W))), [spent <= 1, caps.to_numpy() >= W])
        assert (ours.status, 100 * ours.objective) == (
            "optimal",
            pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-5),
        )


def test_the_accounts_take_such_costs_from_the_cash_left_for_them():
    keys = {
        "preset": "equal_weight",
        "window": 10,
        "rebalance": "never",
        "costs": {"trade_bps": 100, "in_budget": True},
    }
    found = backtest(RETURNS, INDEX, keys)
    assert found.weights.to_numpy() == pytest.approx(1 / 6.06, abs=1e-6)
    assert found.returns["wealth"].iloc[-1] == pytest.approx((1 + RETURNS[10:]).prod().mean() / 1.01, rel=1e-5)


def test_the_largest_before_the_window_are_preselected():
    weights = pd.DataFrame([[1.0, 1, 1, 1, 8, 9], [9, 8, 1, 1, 1, 1]], RETURNS.index[[0, 15]], WEIGHTS.index)
    keys = {
        "preset": "equal_weight",
        "window": 10,
        "start": "2020-01-29",
        "rebalance": "never",
        "index_weights": weights,
    }
    for at, names in ((None, ["S00", "S01"]), ("window_start", ["S04", "S05"])):
        held = backtest(RETURNS, INDEX, preselect={"by": "index_weight", "top": 2, "at": at}, **keys).weights.iloc[0]
        assert list(held[held > 0].index) == names

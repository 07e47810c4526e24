"""Forecasts, mandates and costs in one rebalance, against formulas written here."""

import re
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from benchmarks import literal
from indexlab import InputError, optimize
from indexlab.optimization.objectives import built_in
from tests.support import random_frames

RETURNS, INDEX, WEIGHTS, _ = random_frames(3, 30, 120)
RANDOM = np.random.default_rng(0)
SECTORS = pd.Series(list("ABC") * 10, WEIGHTS.index)
CARBON = pd.Series(RANDOM.lognormal(5, 1, 30), WEIGHTS.index)
HELD = pd.Series(RANDOM.dirichlet(200 * WEIGHTS), WEIGHTS.index)
VOLUMES = pd.DataFrame(RANDOM.lognormal(16, 0.5, RETURNS.shape), RETURNS.index, RETURNS.columns)
USUAL = VOLUMES.tail(21).median()
COVARIANCE = 252 * RETURNS.cov().to_numpy()
TILT = {"objective": {"kind": "active_return", "signals": "carbon", "raw": True, "risk_aversion": 5}}


def best(**keys):
    data = {"index_weights": WEIGHTS, "sectors": SECTORS, "signals": {"carbon": CARBON}, "volumes": VOLUMES}
    return optimize(RETURNS, INDEX, **{"objective": "active_risk"} | data | keys)


def least(value, *conditions):
    weights = cp.Variable(30, nonneg=True)
    problem = cp.Problem(cp.Minimize(value(weights)), [cp.sum(weights) == 1, *(each(weights) for each in conditions)])
    return problem.solve(solver="CLARABEL")


def variance(weights):
    return cp.quad_form(weights - WEIGHTS.to_numpy(), COVARIANCE)


@pytest.mark.parametrize("most", [0.005, 0.02])
def test_the_preset_matches_the_literal_formulation_on_the_fast_path(most):
    keys = {"risk_model": {"kind": "sample", "against": "weights"}, "constraints": {"max_tracking_error": most}}
    ours = best(preset="enhanced", objective={"kind": "active_return"}, holdings=HELD, **keys)
    alpha = literal.momentum_alpha(RETURNS.to_numpy(), INDEX.to_numpy())
    theirs = literal.enhanced(alpha, COVARIANCE, *(each.to_numpy() for each in (WEIGHTS, SECTORS, HELD)), most)
    assert (ours.solver, ours.objective) == ("interior_point", pytest.approx(theirs, rel=1e-5))


@pytest.mark.parametrize(("rebalance", "years"), [("quarterly", 0.25), (63, 0.25), ("never", 1)])
def test_impact_and_costs_by_asset_in_the_objective(rebalance, years):
    alpha, bps = (CARBON / 1e4).to_numpy(), pd.Series(np.linspace(1, 30, 30), WEIGHTS.index)
    impact = (0.8 * RETURNS.std() * np.sqrt(2e8 / USUAL)).to_numpy()

    def value(weights):
        trades = cp.abs(weights - HELD.to_numpy())
        costs = bps.to_numpy() / 1e4 @ trades + impact @ trades**1.5
        return 5 * variance(weights) + 2 * costs / years - alpha @ (weights - WEIGHTS.to_numpy())

    ours = best(
        **TILT, signals={"carbon": CARBON / 1e4, "bps": bps}, holdings=HELD, rebalance=rebalance,
        penalties={"costs": 2}, costs={"trade_bps": "bps", "impact": 0.8}, fund_value=2e8,
    )  # fmt: skip
    assert ours.objective == pytest.approx(least(value), rel=1e-4)


def test_scores_are_taken_within_sectors_clipped_and_summed():
    other = CARBON.rank().mask(CARBON.index == "S04")
    objective = {"kind": "active_return", "signals": {"carbon": -1, "other": 0.5}, "neutral": "sector", "ic": 0.1}
    ours = best(objective=objective, signals={"carbon": CARBON, "other": other}, constraints={"max_weight": 0.1})

    def scored(values):
        return (values - values.mean()) / values.std(ddof=0)

    first, second = (each.groupby(SECTORS).transform(scored).clip(-3, 3).fillna(0) for each in (CARBON, other))
    residuals = RETURNS - np.outer(INDEX, RETURNS.apply(INDEX.cov) / INDEX.var())
    alpha = 0.1 * residuals.std() * 252**0.5 * scored(0.5 * second - first)
    assert ours.objective == pytest.approx(alpha @ WEIGHTS - alpha.nlargest(10).sum() / 10)


def test_with_no_forecast_it_holds_the_index():
    found = best(objective={"kind": "active_return", "signals": "carbon"}, signals={"carbon": CARBON * 0})
    assert found.weights.to_numpy() == pytest.approx(WEIGHTS.to_numpy(), abs=1e-4)


def test_exposures_fill_a_hole_with_its_sectors_mean():
    given = CARBON.mask(CARBON.index == "S00")
    filled, betas = given.fillna(given[SECTORS == "A"].mean()), RETURNS.apply(INDEX.cov) / INDEX.var()
    limits = {"carbon": {"max_ratio": 0.5}, "beta": {"min_active": 0.05, "max_active": 0.06}}
    ours = best(signals={"carbon": given}, constraints={"exposures": limits})
    theirs = least(
        variance,
        lambda weights: filled.to_numpy() @ weights <= 0.5 * filled @ WEIGHTS,
        lambda weights: betas.to_numpy() @ weights >= betas @ WEIGHTS + 0.05,
    )
    assert 252 * ours.objective == pytest.approx(theirs, rel=1e-4)


def test_screens_bounds_by_asset_and_preselection_by_a_signal():
    signals = {"carbon": CARBON[1:], "cap": pd.Series({"S02": 0.01}), "floor": pd.Series({"S03": 0.2})}
    limits = {"screens": {"carbon": {"max": 400, "missing": "drop"}}, "max_weight": "cap", "min_weight": "floor"}
    weights = best(signals=signals, constraints=limits | {"screens": None}).weights
    assert (weights["S02"], weights["S03"], weights.min() >= 0) == (pytest.approx(0.01), pytest.approx(0.2), True)
    weights = best(objective="equal_weight", signals=signals, constraints={"screens": limits["screens"]}).weights
    assert list(weights[weights > 0].index) == list(CARBON[1:][CARBON <= 400].index)
    weights = best(objective="equal_weight", preselect={"by": "carbon", "top": 4}).weights
    assert set(weights[weights > 0].index) == set(CARBON.nlargest(4).index)


def test_concentration_joins_share_classes_and_matches_enumeration():
    index = pd.Series(0.9 ** np.arange(30), WEIGHTS.index)
    index /= index.sum()
    ours = best(
        objective="index_weight", index_weights=index, issuers={"S01": "S00"}, constraints={"concentration": "ucits"}
    )
    totals = np.eye(30)[1:]
    totals[0, 0] = 1

    def with_large(large):
        large = np.r_[large, np.zeros(22)]
        return least(
            lambda weights: cp.sum_squares(100 * (weights - index.to_numpy())),
            lambda weights: totals @ weights <= 0.05 + 0.05 * large,
            lambda weights: large @ totals @ weights <= 0.4,
        )

    theirs = min(with_large([1, 1, *rest]) for rest in product([0, 1], repeat=5)) / 1e4
    assert (ours.status, ours.objective) == ("optimal", pytest.approx(theirs, rel=1e-4))


def test_min_trade_matches_enumeration():
    index, held = np.array([0.3, 0.25, 0.25, 0.19, 0.01]), np.array([0.27, 0.26, 0.21, 0.24, 0.02])
    names = list(RETURNS)[:5]
    keys = {"objective": "index_weight", "constraints": {"min_trade": 0.045}}
    ours = optimize(RETURNS[names], INDEX, keys, index_weights=pd.Series(index, names), holdings=pd.Series(held, names))
    grid = np.array(list(product(np.arange(-8, 9) * 0.01, repeat=4)))
    grid = np.r_[grid, grid + 0.005 * np.sign(grid)]
    trades = np.c_[grid, -grid.sum(axis=1)].round(9)
    allowed = ((trades == 0) | (np.abs(trades) >= 0.045) | (held + trades == 0)) & (held + trades >= 0)
    assert ours.status == "optimal"
    assert ours.objective <= np.square(held + trades - index)[allowed.all(axis=1)].sum(axis=1).min() + 1e-9
    moved = (ours.weights - held).abs()
    assert ((moved == 0) | (moved >= 0.045 - 1e-6) | (ours.weights == 0)).all()


@pytest.mark.parametrize("kind", sorted(built_in()))
def test_the_whole_mandate_holds_under_every_objective(kind):
    limits = {
        "exposures": {"carbon": {"max_ratio": 0.9}},
        "screens": {"carbon": {"max": CARBON.nlargest(2).mean()}},
        "concentration": {"max_weight": 0.12, "above": 0.06, "max_total": 0.4},
        "min_trade": 0.004,
        "max_participation": 0.5,
        "holdings": {"at_most": 26} if kind in ("active_risk", "active_return", "tracking_cvar") else None,
    }
    found = best(objective=kind, holdings=HELD, constraints=limits, fund_value=5e7)
    weights, trades = found.weights, (found.weights - HELD).abs()
    assert found.status in ("optimal", "feasible") and weights.sum() == pytest.approx(1) and weights.min() >= 0
    assert CARBON @ weights <= 0.9 * CARBON @ WEIGHTS + 1e-3 and weights[CARBON.idxmax()] == 0
    assert weights.max() <= 0.12 + 1e-6 and weights[weights > 0.060001].sum() <= 0.4 + 1e-6
    assert ((trades == 0) | (trades >= 0.004 - 1e-6) | (weights == 0)).all()
    assert (trades <= 0.5 * USUAL / 5e7 + 1e-6).all() and (weights > 0).sum() <= (26 if limits["holdings"] else 30)


@pytest.mark.parametrize(
    ("limits", "key", "value"),
    [
        ({"exposures": {"carbon": {"max": 1}}}, "exposures.carbon.max", CARBON.min()),
        (
            {"exposures": {"carbon": {"max_ratio": 0.01}}},
            "exposures.carbon.max_ratio",
            CARBON.min() / (CARBON @ WEIGHTS),
        ),
        ({"screens": {"carbon": {"max": 1}}, "max_weight": 0.25}, "screens.carbon.max", CARBON.nsmallest(4).max()),
        ({"max_participation": 0.01}, "max_participation", 1e8 / USUAL.sum()),
        ({"concentration": {"max_weight": 0.02}}, "concentration.max_weight", 1 / 30),
        ({"concentration": {"above": 0.02, "max_total": 0.1}}, "concentration.max_total", 1 - 29 * 0.02),
        ({"min_trade": 0.06, "max_weight": 0.05}, "min_trade", 0.05),
    ],
)
def test_a_conflict_names_the_value_that_works_and_relax_takes_it(limits, key, value):
    keys = {"objective": "equal_weight", "constraints": limits, "fund_value": 1e8}
    refused, relaxed = best(**keys), best(**keys, relax=[key.partition(".")[0]])
    assert (refused.status, relaxed.status) == ("infeasible", "relaxed")
    for text in (refused.reason, relaxed.reason):
        assert float(re.findall(rf"{key} ([\d.]*\d)", text)[-1]) == pytest.approx(value, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": {"kind": "active_return", "signals": "momentun"}}, "no signal 'momentun'"),
        ({"costs": {"impact": 1}}, "costs.impact: needs the fund's size. Add `fund_value`"),
        ({"costs": {"impact": 1}, "fund_value": 1, "volumes": None}, "costs.impact: needs volumes.*`volumes`"),
        ({"penalties": {"costs": 1}}, "penalties.costs: active_risk is not a return"),
        ({"constraints": {"concentration": "ucit"}}, "Did you mean 'ucits'"),
        ({"constraints": {"max_weight": "5%"}}, "constraints.max_weight: must be a valid number"),
        ({"constraints": {"exposures": {"carbon": {"yearly_cut": 0.07}}}}, "yearly_cut: has no limit to cut"),
        ({"constraints": {"exposures": {"momentum": {"min": 0}}}, "window": 20}, "window: momentum needs 22 dates"),
        ({"preselect": {"by": "sharp", "top": 3}}, "Did you mean 'sharpe'"),
    ],
)
def test_what_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        best(**keys)

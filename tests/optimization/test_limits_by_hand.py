"""Limits and penalties on four assets, where the answer can be worked by hand."""

import numpy as np
import pandas as pd
import pytest

from indexlab import backtest, optimize
from tests.support import random_frames

RETURNS, INDEX, *_ = random_frames(size=4, length=60)
TICKERS = RETURNS.columns
EQUAL = pd.Series(0.25, TICKERS)
SCORE = pd.Series([1.0, 2.0, 3.0, 4.0], TICKERS)


def nearest_to_equal(**keys):
    return optimize(RETURNS, INDEX, objective="equal_weight", index_weights=EQUAL, signals={"score": SCORE}, **keys)


@pytest.mark.parametrize(
    ("limit", "exposure"),
    [
        # The index's exposure is 2.5.
        ({"min": 2.8}, 2.8),
        ({"max": 2.1}, 2.1),
        ({"min_active": 0.2}, 2.7),
        ({"max_active": -0.2}, 2.3),
        ({"min_ratio": 1.2}, 3.0),
        ({"max_ratio": 0.8}, 2.0),
    ],
)
def test_each_kind_of_exposure_limit_binds_where_it_says(limit, exposure):
    weights = nearest_to_equal(constraints={"exposures": {"score": limit}}).weights
    assert SCORE @ weights == pytest.approx(exposure, abs=1e-5)


def test_a_yearly_cut_starts_from_the_tightest_limit():
    limits = {"exposures": {"score": {"max": 2.0, "max_ratio": 0.95, "yearly_cut": 0.5}}}
    snapshot = EQUAL.to_frame(RETURNS.index[0]).T
    keys = {"objective": "equal_weight", "window": 30, "rebalance": 20, "constraints": limits}
    weights = backtest(RETURNS, INDEX, keys, index_weights=snapshot, signals={"score": SCORE}).weights
    assert (weights @ SCORE).to_list() == pytest.approx([2.0, 2.0 * 0.5 ** (28 / 365.25)], abs=1e-5)


def test_a_value_on_a_screens_edge_passes():
    weights = nearest_to_equal(constraints={"screens": {"score": {"min": 2, "max": 3}}}).weights
    assert weights.to_list() == pytest.approx([0, 0.5, 0.5, 0])


def test_a_sectors_own_band_takes_the_place_of_the_common_one():
    sectors = pd.Series(["A", "A", "A", "B"], TICKERS)
    bands = {"max_weight": 0.5, "by_sector": {"A": {"max_weight": 0.6}}}
    weights = nearest_to_equal(sectors=sectors, constraints={"sectors": bands}).weights
    assert weights.to_list() == pytest.approx([0.2, 0.2, 0.2, 0.4], abs=1e-5)


def test_participation_limits_a_sale_as_it_does_a_purchase():
    volumes = pd.DataFrame(1e6, RETURNS.index, TICKERS)
    held = pd.Series([0.7, 0.1, 0.1, 0.1], TICKERS)
    found = nearest_to_equal(holdings=held, volumes=volumes, fund_value=1e6, constraints={"max_participation": 0.09})
    assert found.weights.to_list() == pytest.approx([0.61, 0.13, 0.13, 0.13], abs=1e-5)


def test_with_no_budget_a_leavers_proceeds_are_reinvested_free_of_the_turnover_limit():
    flat = pd.DataFrame(0.0, RETURNS.index, ["A", "B"])
    members = pd.DataFrame({"A": [0.5, np.nan], "B": [0.5, 1.0]}, RETURNS.index[[0, 40]])
    limits = {"budget": None, "max_turnover": 0}
    keys = {"objective": "equal_weight", "window": 30, "rebalance": 20, "constraints": limits}
    weights = backtest(flat, flat["A"], keys, index_weights=members).weights
    assert weights["B"].to_list() == pytest.approx([0.5, 1.0], abs=1e-5)


def test_a_volatility_limit_may_follow_a_percentile_of_the_assets():
    limit = {"multiple": 0.9, "percentile": 50}
    weights = optimize(RETURNS, INDEX, objective="expected_return", constraints={"max_volatility": limit}).weights
    assert (RETURNS @ weights).std() == pytest.approx(0.9 * RETURNS.std().median(), rel=1e-4)


def test_costs_are_spread_over_the_dates_for_which_an_expected_return_is_held():
    found = optimize(
        RETURNS,
        INDEX,
        objective="expected_return",
        holdings=EQUAL,
        rebalance=20,
        costs={"trade_bps": 10},
        penalties={"costs": 1},
    )
    traded = (found.weights - EQUAL).abs().sum()
    assert traded > 0.1
    assert found.objective == pytest.approx(0.001 * traded / 20 - RETURNS.mean() @ found.weights)


def test_a_relative_trading_penalty_goes_by_the_number_of_names_allowed():
    found = optimize(
        RETURNS,
        INDEX,
        objective="tracking_variance",
        holdings=EQUAL,
        penalties={"trading": {"relative": 0.3}},
        constraints={"holdings": {"at_most": 2}},
    )
    rate = 0.3 * RETURNS.sub(INDEX, axis=0).var(ddof=0).median() / 2
    variance = (RETURNS @ found.weights - INDEX).var(ddof=0)
    assert found.objective == pytest.approx(variance + rate * (found.weights - EQUAL).abs().sum())

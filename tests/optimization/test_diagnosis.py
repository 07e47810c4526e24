import re

import pandas as pd
import pytest

import indexlab

DATES = pd.bdate_range("2020-01-01", periods=4)
# Mean returns of 0.1% and 0: each point of weight moved to A adds 0.001% of excess return.
RETURNS = pd.DataFrame({"A": [0.011, -0.009, 0.011, -0.009], "B": [0.01, 0.01, -0.01, -0.01]}, DATES)
INDEX = pd.Series(0.0, DATES)


def attempt(**limits):
    return indexlab.optimize(RETURNS, INDEX, preset="min_te", constraints=limits, holdings=pd.Series({"B": 1.0}))


def test_the_conflicting_limits_and_their_nearest_values_are_named():
    found = attempt(min_excess_return=0.0005, max_turnover=0.25, max_volatility=5)
    assert found.status == "infeasible"
    assert found.weights.to_list() == [0, 1]
    assert found.reason.startswith("max_turnover 0.25 conflicts with min_excess_return 0.0005")
    assert "max_volatility" not in found.reason
    turnover, excess = map(
        float, re.search(r"; max_turnover (\S+) or min_excess_return (\S+) can be", found.reason).groups()
    )
    assert (turnover, excess) == pytest.approx((0.5, 0.00025), rel=0.01)
    assert attempt(min_excess_return=excess, max_turnover=0.25).status == "optimal"
    assert attempt(min_excess_return=0.0005, max_turnover=turnover).status == "optimal"


def test_a_limit_that_no_portfolio_meets_is_set_against_the_budget():
    assert "max_weight 0.4 conflicts with budget 1" in attempt(max_weight=0.4).reason


def test_excluding_everything_is_explained():
    assert "exclude conflicts with budget 1" in attempt(exclude=["a", "b"]).reason


def test_an_unbounded_objective_is_a_failure_with_its_remedy():
    found = indexlab.optimize(RETURNS, INDEX, objective="expected_return", constraints={"min_weight": None})
    assert (found.status, "max_gross" in found.reason) == ("failed", True)

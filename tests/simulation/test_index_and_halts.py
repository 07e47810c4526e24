"""The index's true weights, new members, frozen holdings and limits that give way, worked by hand."""

import numpy as np
import pandas as pd
import pytest

import indexlab
from indexlab.optimization.objectives import built_in
from tests.simulation.test_rules import DATES, prices, stored
from tests.support import random_frames

WEIGHTS = pd.DataFrame({"A": 0.5, "B": 0.2, "C": 0.3}, DATES[:1])


def backtest(table, **keys):
    keys = {"preset": "equal_weight", "window": 10, "rebalance": 10} | keys
    return indexlab.backtest(prices=table, benchmark=pd.Series(100.0, DATES), **keys)


def with_newcomer():
    table = prices(A={}, B={}, C={})
    table.iloc[:8, 2] = np.nan
    return table


def test_a_skipped_member_still_counts_in_the_index_and_is_named(empty):
    empty.import_constituents(
        pd.DataFrame({"date": DATES[0], "ticker": list("ABCD"), "weight": [0.4, 0.2, 0.3, 0.1]}), "idx"
    )
    stored(empty, with_newcomer(), window=10, rebalance="never")
    assert empty.sql("FROM portfolio_weights ORDER BY ticker")["benchmark_weight"].to_list() == pytest.approx(
        [0.4, 0.2, 0.3, 0.1]
    )
    assert empty.sql("SELECT uncovered_weight, active_share FROM rebalance_log").iloc[0].to_list() == pytest.approx(
        [0.4, 0.4]
    )
    (warning,) = empty.sql("FROM model_warnings WHERE kind = 'uncovered_weight'")["message"]
    assert "C 30.00% with too little history" in warning and "D 10.00% with no prices" in warning


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"preset": "index_weight"}, [0.5, 0.2, 0.3]),
        ({"preset": "index_weight", "new_members": "skip"}, [5 / 7, 2 / 7, 0]),
        ({"new_members": "capped"}, [0.35, 0.35, 0.3]),
        ({"constraints": {"max_active_weight": 0.1}}, [0.4, 0.3, 0.3]),
    ],
)
def test_new_members(keys, expected):
    assert backtest(with_newcomer(), index_weights=WEIGHTS, **keys).weights.iloc[0].to_list() == pytest.approx(expected)


def test_tracking_error_against_weights_counts_members_that_cannot_be_held():
    returns, index, weights, _ = random_frames()
    keys = {"universe": list(returns)[1:], "risk_model": {"against": "weights"}, "index_weights": weights}
    found = indexlab.optimize(
        returns, index, preset="minimum_variance", constraints={"max_tracking_error": 0.06}, **keys
    )
    assert (returns @ (found.weights - weights)).std() * 252**0.5 == pytest.approx(0.06, abs=1e-6)


def test_stand_ins_and_the_return_that_ends_a_gap_compound_to_the_truth():
    seen = {}

    class Spy(built_in()["equal_weight"]):
        def scores(self, window):
            seen["returns"] = window.returns
            return super().scores(window)

    table = prices(A={5: 110}, B={}, C={6: 132}).iloc[:11]
    table.iloc[5, 2] = np.nan
    keys = {"objective": Spy(), "index_weights": WEIGHTS.iloc[0], "new_members": "capped"}
    indexlab.optimize(prices=table, benchmark=prices(I={5: 120})["I"], sectors={"A": "x", "B": "y", "C": "x"}, **keys)
    assert seen["returns"][4:6, 2] == pytest.approx([0.1, 0.2])
    indexlab.optimize(prices=table, benchmark=prices(I={5: 120})["I"], **keys)
    assert seen["returns"][4:6, 2] == pytest.approx([0.2, 0.1])


def test_an_index_built_from_weights_takes_halts_and_late_delistings_as_a_fund_does(empty):
    days = pd.bdate_range("2021-01-04", periods=140)
    table = pd.DataFrame(100.0, days, list("ABCDE"))
    table.loc[days[10] :, "A"] = table.loc[days[10:30], "B"] = np.nan
    table.loc[days[30] :, "B"] = 50
    empty.import_prices(table)
    empty.import_constituents(pd.DataFrame({"date": days[0], "ticker": list("ABCDE"), "weight": 0.2}), "idx")
    empty.import_assets(pd.DataFrame({"ticker": ["A"], "delisting_date": days[120], "delisting_return": -0.5}))
    empty.add_models({"preset": "index_weight", "index": "idx", "window": 2, "rebalance": 20})
    empty.run()
    returns = empty.sql("FROM portfolio_returns ORDER BY date")
    assert returns["net_return"].to_numpy() == pytest.approx(returns["benchmark_return"], abs=1e-12)
    assert returns["wealth"].iloc[-1] == pytest.approx(0.8)
    assert empty.sql("FROM holding_events ORDER BY date")["event"].to_list() == ["no_price", "delisted"]


@pytest.mark.parametrize("kind", sorted(built_in()))
@pytest.mark.parametrize("limits", [{}, {"holdings": {"exactly": 3, "min_size": 0.15}, "max_volatility": 0.5}])
def test_every_objective_is_solved_around_a_frozen_holding(kind, limits):
    returns, index, weights, _ = random_frames(seed=3, length=40)
    returns.iloc[-1, 0] = np.nan
    keys = {"objective": {"kind": kind}, "constraints": limits | {"max_weight": 0.6}, "index_weights": weights}
    found = indexlab.optimize(returns + 0.002, index, holdings={"S00": 0.1, "S01": 0.9}, **keys)
    assert found.status in ("optimal", "feasible")
    assert (found.weights["S00"], found.weights.sum()) == (0.1, pytest.approx(1))
    assert not limits or np.count_nonzero(found.weights) == 3


def test_the_rest_is_optimal_around_a_frozen_holding():
    returns, index, *_ = random_frames()
    index.iloc[-1], returns.iloc[-1, 0] = 0, np.nan
    keys = {"preset": "min_te", "constraints": {"min_weight": None, "budget": None}}
    found = indexlab.optimize(returns, index, holdings={"S00": 0.4}, **keys)
    design = np.c_[np.ones(len(index)), returns.iloc[:, 1:]]
    fitted = np.linalg.lstsq(design, index - 0.4 * returns["S00"].fillna(0))[0][1:]
    assert found.weights.iloc[1:].to_numpy() == pytest.approx(fitted, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "expected", "broken"),
    [
        ({"max_weight": 0.3}, [0.5, 1 / 6, 1 / 6, 1 / 6], "max_weight 0.3 is missed by 0.2"),
        ({"exclude": ["A"]}, [0.5, 1 / 6, 1 / 6, 1 / 6], "exclude is missed by 0.5"),
        ({"sectors": {"max_weight": 0.4}}, [0.5, 0, 0.25, 0.25], "sectors is missed by 0.1 in x"),
        ({"holdings": {"at_most": 1}, "exclude": ["B", "C"]}, [0.5, 0, 0, 0.5], "holdings at most 1 is missed by 1"),
    ],
)
def test_limits_give_way_to_a_frozen_holding_by_the_least(limits, expected, broken, caplog):
    table = prices(A={}, B={}, C={}, D={})
    table.iloc[-1, 0] = np.nan
    keys = {"preset": "equal_weight", "constraints": limits, "sectors": dict(zip("ABCD", "xxyz", strict=True))}
    found = indexlab.optimize(prices=table, benchmark=pd.Series(1.0, DATES), holdings={"A": 0.5, "B": 0.5}, **keys)
    assert found.weights.to_list() == pytest.approx(expected, abs=1e-6)
    assert broken in caplog.text


def test_kept_holdings_list_the_limits_that_they_break(empty):
    stored(empty, prices(A={4: 400}, B={}, C={}), constraints={"max_weight": 0.4, "max_turnover": 0.1})
    last = empty.sql("FROM rebalance_log ORDER BY date").iloc[-1]
    assert (last["status"], last["breaches"]) == ("infeasible", "max_weight 0.4 is missed by 0.267")
    assert "max_weight 0.4 is missed" in empty.status().query("check == 'limits' and not ok")["detail"].item()


@pytest.mark.parametrize(
    ("relax", "more", "expected", "values"),
    [
        (["max_turnover", "max_weight"], {}, 0.4, "max_turnover 0.3."),
        (["max_weight", "max_turnover"], {}, 0.6, "max_weight 0.6."),
        # No turnover makes three weights of 0.3 whole, so the cap gives way, and the turnover then comes back.
        (["max_turnover", "max_weight"], {"max_weight": 0.3}, 1 / 3, "max_turnover 0.36666"),
        (["holdings"], {"max_weight": 0.7, "holdings": {"at_most": 2}}, 0.6, "holdings at most 3"),
        (["max_turnover"], {"max_weight": 0.7, "holdings": {"at_most": 2}}, None, "max_turnover 0.15"),
    ],
)
def test_limits_are_relaxed_in_order(relax, more, expected, values):
    limits = {"max_weight": 0.4, "max_turnover": 0.1} | more
    keys = {
        "preset": "equal_weight",
        "constraints": limits,
        "relax": relax,
        "holdings": {"A": 0.7, "B": 0.15, "C": 0.15},
    }
    found = indexlab.optimize(prices=prices(A={}, B={}, C={}), benchmark=pd.Series(1.0, DATES), **keys)
    assert found.status == "relaxed" and values in found.reason
    assert expected is None or found.weights["A"] == pytest.approx(expected, abs=1e-5)


def test_orders_leave_a_frozen_holding_alone(empty):
    table = prices(A={}, B={}, C={})
    table.iloc[-3:, 0] = np.nan
    stored(empty, table)
    found = empty.orders("m", 10_000, holdings=pd.DataFrame({"ticker": ["A"], "shares": [20]}))
    assert found.orders["shares_after"].to_list() == [20, 40, 40]


def test_the_indexs_own_column_is_not_bought(empty):
    returns, index, *_ = random_frames()
    table = (1 + returns.assign(SPX=index)).cumprod()
    empty.import_prices(table)
    empty.import_benchmark(table, "idx", column="SPX")
    empty.add_models(
        [
            {"name": str(each), "preset": "min_te", "index": "idx", "window": 40, "universe": each}
            for each in (None, "all")
        ]
    )
    empty.run()
    assert set(empty.sql("FROM portfolio_weights WHERE ticker = 'SPX' AND weight > 0")["model"]) == {"all"}


@pytest.mark.parametrize(
    ("keys", "shift", "words"),
    [
        ({"objective": "expected_return", "constraints": {"min_weight": None}}, 0, "unbounded"),
        ({"preset": "mean_variance"}, -0.02, "every asset's mean is below the risk-free rate"),
        ({"preset": "min_te", "window": 4, "constraints": {"min_weight": None}}, 0, "not unique"),
    ],
)
def test_a_reason_names_the_true_cause(keys, shift, words):
    returns, index, *_ = random_frames()
    assert words in indexlab.optimize(returns + shift, index, keys).reason


def test_a_perfect_fit_that_is_unique_draws_no_note():
    returns, _, weights, _ = random_frames()
    assert indexlab.optimize(returns, returns @ weights, preset="min_te").reason == ""

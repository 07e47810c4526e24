"""The simulation's rules, on numbers small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

import indexlab
from tests.support import random_frames

DATES = pd.bdate_range("2021-01-04", periods=70)


def prices(**moves):
    """Flat at 100, but for {row: price from then on}."""
    return pd.DataFrame(
        {name: pd.Series({0: 100.0} | steps).reindex(range(70)).ffill().to_numpy() for name, steps in moves.items()},
        DATES,
    )


def backtest(table, **keys):
    keys = {"preset": "equal_weight", "window": 2, "rebalance": 5} | keys
    return indexlab.backtest(table.pct_change().iloc[1:], pd.Series(0.0, DATES[1:]), **keys)


def stored(space, table, members=None, **keys):
    space.import_prices(table)
    space.import_benchmark(pd.DataFrame({"level": 1.0}, DATES), "idx")
    if members is not None:
        space.import_constituents(pd.DataFrame(members, columns=["ticker", "start", "end"]), "idx")
    space.add_models({"name": "m", "preset": "equal_weight", "index": "idx", "window": 2, "rebalance": 5} | keys)
    assert space.run().ok
    returns = space.sql("FROM portfolio_returns").set_index("date").sort_index()
    return returns, space.sql("FROM portfolio_weights").pivot(index="date", columns="ticker", values="weight").fillna(0)


def test_one_of_two_assets_doubling_needs_a_turnover_of_a_sixth():
    found = backtest(prices(A={4: 200}, B={}), costs={"trade_bps": 30})
    assert found.rebalances["turnover"].iloc[:3].to_list() == pytest.approx([1 / 2, 1 / 6, 0])
    assert found.returns["cost"].iloc[[0, 1, 5]].to_list() == pytest.approx([0.003, 0, 0.001])
    assert found.returns["wealth"].iloc[-1] == pytest.approx(0.997 * 1.5 * 0.999)
    assert found.metrics["turnover"] == pytest.approx(1 / 6 / (len(found.rebalances) - 1))


def test_costs_multiply_the_gross_return():
    found = backtest(prices(A={3: 110}), costs={"trade_bps": 100, "fee_bps": 252})
    assert found.returns["net_return"].iloc[0] == pytest.approx((1 - 0.01 - 0.0001) * 1.1 - 1)


def test_constant_holding_resets_weights_daily_at_no_cost():
    table = prices(A={3: 200, 4: 100}, B={})
    assert backtest(table).returns["wealth"].iloc[-1] == pytest.approx(1)
    assert backtest(table, holding="constant").returns["wealth"].iloc[-1] == pytest.approx(1.5 * 0.75)


def test_a_target_drifts_over_its_lag_and_the_trade_as_made_is_paid_for():
    found = backtest(prices(A={3: 150, 9: 300}, B={}), lag=2, costs={"trade_bps": 30})
    assert found.returns.index[0] == DATES[5]
    assert found.returns["gross_return"][DATES[9]] == pytest.approx(0.6)
    # Decided at 60/40 for 50/50; by the trade the holdings are 75/25, and the target 2/3 to 1/3.
    assert found.rebalances.loc[DATES[7], ["turnover", "traded_turnover"]].to_list() == pytest.approx([0.1, 1 / 12])
    assert found.returns["cost"][DATES[10]] == pytest.approx(0.003 / 6)
    assert found.metrics["turnover"] == pytest.approx(found.rebalances["traded_turnover"].iloc[1:].mean())


def test_starting_from_the_benchmark_pays_only_for_leaving_it():
    weights = pd.DataFrame({"A": 0.8, "B": 0.2}, DATES[:1])
    found = backtest(prices(A={}, B={}), index_weights=weights, initial="benchmark", costs={"trade_bps": 10})
    assert found.returns["cost"].iloc[0] == pytest.approx(0.0006)


def test_short_positions_pay_for_borrowing_and_cash_earns_its_rate():
    returns, _, _, factors = random_frames(size=2)
    keys = {
        "preset": "min_te",
        "window": 20,
        "constraints": {"min_weight": None, "budget": None},
        "costs": {"borrow_bps": 252},
    }
    found = indexlab.backtest(returns, returns @ [1.2, -0.5], keys, factors=factors.assign(RF=0.001), cash_rate="RF")
    first = found.returns.iloc[0]
    assert first["cost"] == pytest.approx(0.5e-4)
    assert first["gross_return"] == pytest.approx(first["benchmark_return"] + 0.3 * 0.001)


def test_losing_everything_ends_the_record():
    found = backtest(prices(A={10: 40}), constraints={"budget": 2})
    assert (found.returns.index[-1], found.returns["wealth"].iloc[-1]) == (DATES[10], 0)


def test_month_ends_are_known_only_once_a_later_month_has_begun():
    table = prices(A={})
    assert list(backtest(table, rebalance="monthly", end="2021-02-26").rebalances.index.strftime("%m-%d")) == [
        "01-06",
        "01-29",
    ]
    assert (
        list(backtest(table, rebalance="monthly", end="2021-03-01").rebalances.index.strftime("%m-%d"))[-1] == "02-26"
    )
    assert list(
        backtest(table, rebalance={"month_ends": [2]}, start="2021-01-10").rebalances.index.strftime("%m-%d")
    ) == ["01-08", "02-26"]


def test_a_gap_earns_zero_and_then_catches_up(empty):
    table = prices(A={4: 120}, B={})
    table.iloc[4:6, 0] = np.nan
    returns, _ = stored(empty, table, rebalance="never")
    assert returns["gross_return"].iloc[1:4].to_list() == pytest.approx([0, 0, 0.1])


def test_a_halted_holding_is_frozen_and_takes_its_loss(empty):
    table = prices(A={20: 20}, B={})
    table.iloc[5:20, 0] = np.nan
    returns, weights = stored(empty, table)
    assert returns["wealth"].iloc[-1] == pytest.approx(0.6)
    assert weights.loc[DATES[17]].to_list() == [0.5, 0.5]
    assert empty.sql("FROM holding_events").empty


def test_a_delisting_pays_its_return_and_leaves_cash(empty):
    table = prices(A={}, B={6: 110})
    table.iloc[4:, 0] = np.nan
    empty.import_assets(pd.DataFrame({"ticker": ["A"], "delisting_date": DATES[4], "delisting_return": -0.4}))
    returns, weights = stored(empty, table)
    assert returns["wealth"][DATES[[4, 6]]].to_list() == pytest.approx([0.8, 0.85])
    assert weights.loc[DATES[7]].to_list() == [0, 1]


def test_membership_is_point_in_time_with_exclusive_ends(empty):
    members = [("A", DATES[0], DATES[7]), ("B", DATES[0], None), ("C", DATES[12], None)]
    _, weights = stored(empty, prices(A={}, B={}, C={}, D={}), members)
    assert weights.iloc[:3].to_numpy().tolist() == [[0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0.5]]


def test_eligibility_needs_the_whole_window_and_at_most_fifteen_percent_missing(empty):
    table = prices(FULL={}, LATE={}, SIX={}, SEVEN={})
    table.iloc[0, 1] = table.iloc[10:16, 2] = table.iloc[10:17, 3] = np.nan
    _, weights = stored(empty, table, window=40, rebalance=1)
    assert weights.index[0] == DATES[40]
    assert [list(row[row > 0].index) for _, row in weights.head(2).iterrows()] == [
        ["FULL", "SIX"],
        ["FULL", "LATE", "SIX"],
    ]


def test_forced_sales_do_not_count_against_the_turnover_limit(empty):
    members = [("A", DATES[0], DATES[7]), ("B", DATES[0], None)]
    stored(empty, prices(A={}, B={}), members, constraints={"max_turnover": 0})
    assert empty.sql("SELECT status, turnover FROM rebalance_log ORDER BY date").iloc[1].to_list() == [
        "optimal",
        pytest.approx(0.5),
    ]


def test_an_infeasible_window_keeps_its_holdings_and_a_record_starts_at_the_first_success(empty):
    members = [("A", DATES[0], None), ("B", DATES[5], DATES[10])]
    returns, weights = stored(empty, prices(A={9: 200}, B={}), members, constraints={"max_weight": 0.5})
    log = empty.sql("FROM rebalance_log ORDER BY date")
    assert log["status"].head(3).to_list() == ["infeasible", "optimal", "infeasible"]
    assert "max_weight 1" in log["reason"][2]
    assert returns.index[0] == DATES[8]
    assert weights.loc[DATES[12]].to_list() == pytest.approx([2 / 3, 1 / 3])


def test_daily_prices_are_compounded_onto_a_monthly_index(empty):
    days = pd.bdate_range("2019-12-31", "2021-12-31")
    level = pd.DataFrame({"A": 100 * 1.001 ** np.arange(len(days))}, days)
    empty.import_prices(level)
    empty.import_benchmark(level.resample("ME").last(), "idx")
    empty.add_models({"preset": "equal_weight", "index": "idx", "window": 3, "rebalance": 1})
    empty.run()
    returns = empty.sql("FROM portfolio_returns")
    assert len(returns) == 21
    assert returns["net_return"].to_numpy() == pytest.approx(returns["benchmark_return"])
    assert empty.leaderboard()["annual_return"][0] == pytest.approx(12 * returns["net_return"].mean())


def test_tuning_picks_the_value_whose_shadow_did_best():
    returns, index, *_ = random_frames(size=8, length=200)
    keys = {"preset": "minimum_variance", "window": 40, "rebalance": 20}
    values = [0.13, 0.2, 0.35, 1.0]
    tuned = indexlab.backtest(
        returns, index, keys, tune={"parameter": "constraints.max_weight", "values": values, "lookback": 3}
    )
    shadows = pd.DataFrame(
        {
            value: indexlab.backtest(returns, index, keys, constraints={"max_weight": value}).returns["net_return"]
            for value in values
        }
    )
    periods = np.arange(len(shadows)) // 20
    risks = [each.groupby(periods).std() for each in (shadows, shadows.sub(index[shadows.index], axis=0))]
    scores = sum(each.sub(each.mean(axis=1), axis=0).div(each.std(axis=1), axis=0) for each in risks)
    expected = scores.rolling(3, min_periods=1).sum().idxmin(axis=1)
    assert tuned.rebalances["tuned_value"].to_list() == [0.2, *expected]
    assert tuned.rebalances["tuned_value"].nunique() > 1

"""The cases in which a metric or a test differs from a formula that is nearly right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.calibration import synthetic_pair
from indexlab import backtest
from indexlab.analytics.metrics import return_metrics
from indexlab.analytics.selection import deflated_sharpe
from indexlab.analytics.significance import compare_pairs, default_block_length
from tests.support import DAYS, model, random_frames


def test_a_loss_on_the_first_date_is_a_drawdown():
    net = np.array([-0.1, 0.05, 0.2])
    assert return_metrics(net, net, np.zeros(3), 252)["max_drawdown"] == pytest.approx(0.1)


def test_the_sharpe_ratio_divides_by_the_volatility_of_the_premium():
    net = np.array([0.02, 0.05, 0.08])
    risk_free = np.array([0.01, 0.03, 0.05])
    # The premia are 1%, 2% and 3%: a mean of 2% and a volatility of 1%, in a year of four periods.
    assert return_metrics(net, net, risk_free, 4)["sharpe"] == pytest.approx(2 * 4**0.5)


def test_the_infeasible_share_counts_the_rebalances_with_no_portfolio():
    returns = pd.DataFrame({"A": [0.01, 0.01, 0.01, -0.03, 0.01, 0.01]}, pd.bdate_range("2021-01-04", periods=6))
    index = pd.Series(0.0, returns.index)
    found = backtest(returns, index, preset="min_te", window=2, rebalance=1, constraints={"min_excess_return": 0})
    # Two of the five windows hold the loss.
    assert found.metrics["infeasible_share"] == pytest.approx(2 / 5)


def test_a_sub_period_has_the_rebalance_at_the_close_before_it(space):
    space.add_models(model("m", rebalance=100))
    space.run()
    log = space.sql("FROM rebalance_log").set_index("date")
    board = space.leaderboard(start=DAYS[161], end=DAYS[260])
    assert board["turnover"].item() == pytest.approx(log["turnover"][DAYS[160]])


def test_the_period_3y_is_the_last_three_years(empty):
    returns, index, *_ = random_frames(length=50)
    months = pd.date_range("2020-01-31", periods=50, freq="ME")
    empty.import_returns(returns.set_axis(months), "decimal")
    empty.import_benchmark(index.set_axis(months).to_frame("return"), "idx", unit="decimal")
    empty.add_models(model("m", "equal_weight", window=6, rebalance="annual"))
    empty.run()
    net = empty.sql("FROM portfolio_returns ORDER BY date")["net_return"]
    stored = empty.sql("FROM model_metrics WHERE period = '3y' AND metric = 'annual_return'")
    assert stored["value"].item() == pytest.approx(12 * net.tail(36).mean())


def test_sharpe_ratios_are_compared_over_the_risk_free_rate():
    random = np.random.default_rng(0)
    tracks = synthetic_pair(random, 250, planted=True)
    rate = random.uniform(0, 0.01, 250)
    with_interest = {name: replace(track, net=track.net + rate, risk_free=rate) for name, track in tracks.items()}

    def compared(tracks):
        return compare_pairs(tracks, [("a", "b")], draws=300, block=6, seed=0, tested=["sharpe"])

    pd.testing.assert_frame_equal(compared(with_interest), compared(tracks))


@pytest.mark.parametrize(("dates", "block"), [(400, 30), (2500, 75), (25, 5)])
def test_a_block_is_one_and_a_half_roots_of_the_dates_if_five_fit(dates, block):
    assert default_block_length(dates) == block


def test_the_deflated_sharpe_ratio_allows_for_skewness_and_kurtosis():
    active = 0.012 - np.random.default_rng(0).exponential(0.01, 100)
    ratio = active.mean() / active.std(ddof=1)
    variance = 1 - stats.skew(active) * ratio + (stats.kurtosis(active, fisher=False) - 1) / 4 * ratio**2
    expected = stats.norm.cdf(ratio * np.sqrt(99 / variance))
    assert deflated_sharpe(active, np.array([ratio])) == pytest.approx(expected)

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import indexlab
from indexlab.analytics.metrics import return_metrics
from tests.support import DAYS, model, random_frames


def test_return_metrics_against_pandas_and_scipy():
    returns, index, *_ = random_frames(length=200)
    net, free, root = returns["S00"], 0.0001, 252**0.5
    active, fit, losses = net - index, stats.linregress(index - free, net - free), (-net).nlargest(11)
    wealth = pd.concat([pd.Series([1.0]), (1 + net).cumprod()])
    expected = {
        "annual_return": 252 * net.mean(),
        "cagr": wealth.iloc[-1] ** (252 / 200) - 1,
        "cumulative_return": wealth.iloc[-1] - 1,
        "excess_return": 252 * active.mean(),
        "tracking_ratio": (1 + index).prod() / wealth.iloc[-1],
        "volatility": root * net.std(),
        "semideviation": root * (((net - net.mean()).clip(upper=0) ** 2).sum() / 199) ** 0.5,
        "var_95": losses.min(),
        "cvar_95": losses.head(10).mean(),
        "max_drawdown": (1 - wealth / wealth.cummax()).max(),
        "skewness": stats.skew(net),
        "kurtosis": stats.kurtosis(net, fisher=False),
        "tracking_error": root * active.std(),
        "tracking_error_mad": root * stats.median_abs_deviation(active) / 0.6745,
        "mean_absolute_error": active.abs().mean(),
        "active_cvar_95": (-active).nlargest(10).mean(),
        "correlation": net.corr(index),
        "active_correlation": active.corr(index),
        "sharpe": root * (net.mean() - free) / net.std(),
        "sortino": root * net.mean() / ((net.clip(upper=0) ** 2).sum() / 199) ** 0.5,
        "information_ratio": root * active.mean() / active.std(),
        "treynor": 252 * (net.mean() - free) / fit.slope,
        "mean_to_cvar": net.mean() / losses.head(10).mean(),
        "excess_mean_to_cvar": (net.mean() - free) / losses.head(10).mean(),
        "beta": fit.slope,
        "jensen_alpha": 252 * fit.intercept,
    }
    assert return_metrics(net.to_numpy(), index.to_numpy(), np.full(200, free), 252, 200 / 252) == pytest.approx(
        expected
    )


def test_portfolio_metrics_by_hand_and_undefined_ones_are_missing():
    dates = pd.bdate_range("2021-01-04", periods=9)
    weights = pd.DataFrame({"A": 0.5, "B": 0.3, "C": 0.15, "D": 0.05}, dates[:1])
    keys = {"preset": "equal_weight", "window": 2, "rebalance": 3, "preselect": {"by": "index_weight", "top": 2}}
    found = indexlab.backtest(
        pd.DataFrame(0.0, dates, weights.columns), pd.Series(0.0, dates), keys, index_weights=weights
    ).metrics
    expected = {
        "holdings": 2,
        "hhi": 0.5,
        "hhi_normalized": 1 / 3,
        "density": 0.5,
        "excess_density": 0.75,
        "active_share": 0.2,
        "gross_exposure": 1,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert found[["sharpe", "information_ratio", "beta", "correlation"]].isna().all()


def test_periods_the_shared_dates_and_sub_periods(space):
    space.add_models([model("early"), model("late", start=DAYS[200].date())])
    space.run(DAYS[320])
    space.run()
    returns = space.sql("FROM portfolio_returns WHERE model = 'early' ORDER BY date").set_index("date")["net_return"]
    stored = space.sql("FROM model_metrics WHERE model = 'early' AND metric = 'annual_return'").set_index(
        ["as_of", "period"]
    )["value"]
    expected = {"all": returns, "1y": returns.tail(252), "2023": returns["2023"], "2024": returns["2024"]}
    assert stored[DAYS.iloc[-1]].to_dict() == pytest.approx(
        {period: 252 * each.mean() for period, each in expected.items()}
    )
    assert stored[DAYS[320], "all"] == pytest.approx(252 * returns[: DAYS[320]].mean())

    board = space.sql("FROM leaderboard").set_index("model")
    assert board.loc["early", ["first_date", "annual_return"]].to_list() == [
        DAYS[201],
        pytest.approx(252 * returns[DAYS[201] :].mean()),
    ]
    part = space.leaderboard("early", start=DAYS[100], end=DAYS[150])
    assert part["annual_return"].item() == pytest.approx(252 * returns[DAYS[100] : DAYS[150]].mean())

    forecast = space.sql("FROM tracking_forecasts WHERE model = 'early' ORDER BY date").iloc[2:4]
    held = space.sql("FROM portfolio_returns WHERE model = 'early' AND date > ? AND date <= ?", list(forecast["date"]))
    assert forecast["realised_tracking_error"].iloc[0] == pytest.approx(
        (held["net_return"] - held["benchmark_return"]).std() * 252**0.5
    )

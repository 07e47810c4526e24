"""Rebalances between the scheduled ones, calibration, and where forecast risk comes from."""

import numpy as np
import pandas as pd
import pytest

import indexlab
from indexlab import InputError
from tests.simulation.test_index_and_halts import backtest
from tests.simulation.test_rules import DATES, prices
from tests.support import DAYS, assert_same, cli, model, new_workspace, random_frames, results


def fired(found):
    return {DATES.get_loc(day): name for day, name in found.rebalances["trigger"].dropna().items()}


@pytest.mark.parametrize(("change", "rows"), [(True, [15, 25, 35]), ("held", [35])])
def test_a_change_of_members_fires_on_its_date(change, rows):
    weights = pd.DataFrame({"A": 1, "B": [1, 1, 1, 0], "C": [0, 1, 1, 1], "D": [1, 1, 0, 0]}, DATES[[0, 15, 25, 35]])
    keys = {"triggers": {"members_change": change}, "rebalance": "never", "constraints": {"exclude": ["D"]}}
    found = backtest(prices(A={}, B={}, C={}, D={}), index_weights=weights, **keys)
    assert fired(found) == dict.fromkeys(rows, "members_change")


def test_drift_fires_on_being_crossed_and_not_while_an_order_is_pending():
    table = prices(A={14: 150, 15: 300, 32: 900}, B={})
    found = backtest(table, triggers={"drift_above": 0.05}, rebalance=50, lag=3)
    # Pending since row 14, the target itself drifts past the threshold, which is then crossed once it is traded.
    assert fired(found) == {14: "drift_above", 17: "drift_above", 32: "drift_above"}
    assert found.metrics["turnover"] == pytest.approx(found.rebalances["traded_turnover"].iloc[1:].sum())


def test_a_threshold_that_a_rebalance_could_not_restore_does_not_fire_again():
    limits = {"max_weight": 0.55, "max_turnover": 0.01}
    found = backtest(prices(A={14: 200}, B={}), triggers={"drift_above": 0.05}, rebalance="never", constraints=limits)
    assert found.rebalances["status"].to_list() == ["optimal", "infeasible"]


@pytest.mark.parametrize(
    "risk_model", [{"kind": "sample"}, {"kind": "factor"}, {"kind": "statistical", "components": 1}]
)
def test_calibration_is_realised_over_forecast_and_scales_the_limit(risk_model):
    returns, _, weights, factors = random_frames(length=200)
    returns.iloc[70:] *= 1.5
    keys = {"objective": "expected_return", "window": 60, "rebalance": 20, "constraints": {"max_tracking_error": 0.02}}
    given = {"factors": factors, "index_weights": pd.DataFrame([weights] * 200, returns.index)}
    found = indexlab.backtest(returns, returns @ weights, keys, risk_model=risk_model | {"calibrate": 2}, **given)
    log, held = found.rebalances, found.returns
    forecast = (log["forecast_tracking_error"] / log["risk_scale"])[held["rebalance_date"]].to_numpy() ** 2 / 252
    realised = (held["gross_return"] - held["benchmark_return"]).to_numpy() ** 2
    periods = [slice(max(end - 40, 0), end) for end in range(20, len(held) + 1, 20)]
    assert log["risk_scale"].to_list() == pytest.approx(
        [1, *(np.sqrt(realised[at].sum() / forecast[at].sum()) for at in periods)]
    )
    assert log["forecast_tracking_error"].to_numpy() == pytest.approx(0.02, abs=1e-6)


TRIGGERED = [
    model(
        "sampled",
        "sampled",
        constraints={"holdings": {"at_most": 5}},
        triggers={"members_change": True, "tracking_error_above": 0.045, "drift_above": 0.012},
        start=DAYS[230].date(),
    ),
    model(
        "lagged",
        "min_te",
        triggers={"drift_above": 0.006},
        lag=2,
        risk_model={"kind": "factor"},
        start=DAYS[230].date(),
    ),
]


@pytest.fixture(scope="module")
def run_at_once(built_once, loaded):
    def run_all(folder):
        space = new_workspace(folder, loaded)
        space.add_models(TRIGGERED)
        assert space.run().ok

    return built_once("triggered", run_all)


@pytest.fixture
def once(tmp_path, run_at_once):
    """A workspace in which the models with triggers have been run at once."""
    return new_workspace(tmp_path / "once", run_at_once)


@pytest.mark.thorough
@pytest.mark.slow
def test_night_by_night_across_a_months_end_equals_one_run(space, once):
    space.add_models(TRIGGERED)
    for day in (*DAYS[[250, 283, 284, 285, 286, 287, 306, 307, 308]], None):
        space.run(day)
    assert once.sql("FROM rebalance_log")["trigger"].nunique() >= 2
    assert_same(results(once), results(space))
    assert set(space.sql("FROM run_history")["status"]) == {"current"}


@pytest.mark.slow
def test_each_kind_of_contribution_sums_to_the_forecast(once):
    sums = once.sql(
        """SELECT kind, sum(contribution) AS total, any_value(forecast_tracking_error) AS forecast
        FROM risk_contributions JOIN rebalance_log USING (model, date) GROUP BY model, date, kind"""
    )
    assert set(sums["kind"]) == {"asset", "sector", "factor"}
    assert sums["total"].to_numpy() == pytest.approx(sums["forecast"].to_numpy(), abs=1e-12)
    for day in (None, once.sql("SELECT min(date) FROM rebalance_log").iloc[0, 0]):
        found = once.risk("sampled", date=day)
        stored = once.sql("FROM risk_contributions WHERE model = 'sampled' AND date = ?", [found.date])
        both = found.contributions.merge(stored, on=["kind", "name"], how="outer")
        assert both["contribution_x"].to_numpy() == pytest.approx(both["contribution_y"].to_numpy(), abs=1e-12)


@pytest.mark.slow
def test_the_risk_of_real_holdings(once, tmp_path):
    orders = once.orders("sampled", 1e6)
    found = once.risk("sampled", holdings=orders.orders[["ticker", "shares"]], value=1e6)
    assert found.forecast == pytest.approx(orders.forecast_after) and found.is_active
    orders.orders[["ticker", "weight"]].to_csv(tmp_path / "held.csv", index=False)
    assert (
        f"{found.forecast:.2%} a year" in cli(once.path, "risk", "sampled", "--holdings", tmp_path / "held.csv").stdout
    )
    with pytest.raises(InputError, match="outside the record"):
        once.risk("sampled", date="2001-01-01")


def test_with_no_index_weights_the_forecast_is_the_shortfalls_deviation(empty):
    returns, index, *_ = random_frames()
    empty.import_returns(returns, "decimal")
    empty.import_benchmark(index.to_frame("return"), "idx", unit="decimal")
    empty.add_models(model("m", "equal_weight", window=80, constraints={"budget": 0.9}))
    empty.run()
    found, active = empty.risk("m"), returns.sum(axis=1) * 0.15 - index
    parts = found.contributions.query("kind == 'asset'").set_index("name")["contribution"]
    assert found.forecast == pytest.approx(active.std() * 252**0.5) and not found.is_active
    assert parts["S00"] == pytest.approx(0.15 * (returns["S00"] - index).cov(active) * 252 / found.forecast)
    assert parts["cash"] == pytest.approx(-0.1 * index.cov(active) * 252 / found.forecast)

"""Signals, mandates and market impact over time."""

import numpy as np
import pandas as pd
import pytest

from indexlab import backtest
from indexlab.errors import InputError
from indexlab.synthetic.market import synthetic_signals, synthetic_volumes
from tests.support import DAYS, SMALL, assert_same, model, new_workspace, random_frames, results

RETURNS, INDEX, WEIGHTS, _ = random_frames(1, 8, 100)
VOLUMES = pd.DataFrame(np.random.default_rng(0).lognormal(15, 0.4, RETURNS.shape), RETURNS.index, RETURNS.columns)
SNAPSHOT = WEIGHTS.to_frame(RETURNS.index[0]).T


def test_a_planted_signal_earns_what_theory_gives_and_nothing_when_shuffled_or_late():
    """The fundamental law: IR = IC × √(assets × periods a year), here 0.1 × √(40 × 52) = 4.6."""
    random, dates = np.random.default_rng(0), pd.date_range("2010-01-01", periods=230, freq="W-FRI")
    scores, noise = random.standard_normal((2, len(dates), 40))
    returns = pd.DataFrame(0.02 * (0.1 * scores + 0.995 * noise), dates).add_prefix("S")
    planted = pd.DataFrame(scores, dates, returns.columns).shift(-1)
    keys = {
        "objective": {"kind": "active_return", "signals": "x", "ic": 0.1, "risk_aversion": 30},
        "risk_model": {"kind": "statistical", "components": 0, "sample_share": 0},
        "constraints": {"min_weight": None},
        "index_weights": returns * 0 + 1 / 40,
        "window": 100,
        "rebalance": 1,
    }
    tests = [
        backtest(returns, returns.mean(axis=1), signals={"x": each}, **keys)
        for each in (planted, planted.set_axis(random.permutation(returns.columns), axis=1), planted.shift(1))
    ]
    error = (52 / 130) ** 0.5
    assert [each.metrics["information_ratio"] for each in tests] == pytest.approx([4.6, 0, 0], abs=2 * error)
    assert tests[0].rebalances["transfer_coefficient"].min() > 0.97


def test_impact_by_hand():
    found = backtest(
        RETURNS, INDEX, preset="equal_weight", window=30, rebalance=20, costs={"trade_bps": 3, "impact": 0.9},
        fund_value=1e7, volumes=VOLUMES,
    )  # fmt: skip
    held, wealth = 0.0, 1.0
    for row in (29, 49, 69):
        trades, usual = np.abs(1 / 8 - held), VOLUMES[row - 20 : row + 1].median()
        each = 0.0003 * trades + 0.9 * RETURNS[row - 29 : row + 1].std() * trades**1.5 * np.sqrt(1e7 * wealth / usual)
        assert found.returns["trading_cost"].iloc[row - 29] == pytest.approx(each.sum(), rel=1e-10)
        growth = (1 + RETURNS[row + 1 : row + 21]).prod()
        held, wealth = growth / growth.sum(), wealth * (1 - each.sum()) * growth.mean()


def test_an_asset_with_no_volume_gets_the_lowest_decile_and_a_warning(caplog):
    keys = {"preset": "equal_weight", "window": 30, "rebalance": "never", "costs": {"impact": 1}, "fund_value": 1e7}
    given = VOLUMES.assign(S00=0.0)
    decile = VOLUMES.assign(S00=given[9:30].median()[1:].quantile(0.1))
    guessed, known = (backtest(RETURNS, INDEX, keys, volumes=each).returns["cost"].iloc[0] for each in (given, decile))
    assert guessed == pytest.approx(known) and "S00 had no volume" in caplog.text


@pytest.mark.parametrize("cause", ["screened", "left"])
def test_a_holding_that_must_go_is_sold_at_the_participation_limit(cause):
    even = (RETURNS * 0 + 1 / 8).iloc[[0, 35]]
    flag = even * 0
    flag.iloc[1, 0] = 1
    limits = {
        "max_participation": 0.1,
        "max_turnover": 0.02,
        "screens": {"flag": {"max": 0}} if cause == "screened" else None,
    }
    found = backtest(
        RETURNS, INDEX, preset="equal_weight", window=30, rebalance=10, initial="benchmark", constraints=limits,
        fund_value=1e6, volumes=VOLUMES * 0 + 3e5, signals={"flag": flag},
        index_weights=even if cause == "screened" else even * (1 - flag),
    )  # fmt: skip
    weights, log = found.weights["S00"], found.rebalances
    day, wealth = log.index[1], found.returns["wealth"]
    drifted = weights.iloc[0] * (1 + RETURNS["S00"][30:40]).prod() / wealth[day]
    assert weights[day] == pytest.approx(drifted - 0.03 / wealth[day]) and weights.iloc[-1] == 0
    assert "leaves S00" in log["breaches"][day] and set(log["status"]) == {"optimal"}


def test_the_carbon_path_falls_from_the_first_limit():
    carbon = pd.Series(np.arange(1.0, 9) ** 2, RETURNS.columns)
    limits = {"exposures": {"carbon": {"max_ratio": 0.6, "yearly_cut": 0.7}}}
    keys = {"preset": "index_weight", "window": 30, "rebalance": 20, "constraints": limits}
    found = backtest(RETURNS, INDEX, keys, index_weights=SNAPSHOT, signals={"carbon": carbon})
    table = found.exposures
    path = 0.6 * table["benchmark"][0] * 0.3 ** ((table["date"] - table["date"][0]).dt.days / 365.25)
    assert table["portfolio"].to_list() == pytest.approx(path.to_list()) == (found.weights @ carbon).to_list()


SIGNALS, AMOUNTS = synthetic_signals(SMALL, ic=0.5), synthetic_volumes(SMALL)
FUND = model(
    "fund", "enhanced", objective={"signals": {"forecast": 1, "reversal": 0.3}},
    costs={"impact": 1}, fund_value=1e7, lag=1,
    constraints={
        "max_active_weight": 0.05, "min_trade": 0.002, "max_participation": 0.3, "sectors": None,
        "exposures": {"carbon": {"max_ratio": 0.95, "yearly_cut": 0.02}},
    },
    relax=["max_tracking_error"], start=f"{DAYS[255]:%F}",
)  # fmt: skip


@pytest.mark.thorough
def test_a_fund_from_import_to_orders(space, tmp_path, loaded):
    space.import_signals(SIGNALS, delay=3)
    space.import_volumes(AMOUNTS)
    space.add_models([FUND, model("other", constraints={"screens": {"esg": {"min": 2}}})])
    for day in (DAYS[270], DAYS[271], None):
        assert space.run(day).ok

    # Values that are not yet known change nothing, and one run gives what the nights gave.
    twin, day = new_workspace(tmp_path / "twin", loaded), DAYS[290]
    twin.import_signals(
        SIGNALS.assign(forecast=SIGNALS["forecast"].mask(SIGNALS["date"] + pd.Timedelta(days=3) > day, 9)), delay=3
    )
    twin.import_volumes(AMOUNTS.assign(traded_value=AMOUNTS["traded_value"].mask(AMOUNTS["date"] > day, 5e9)))
    twin.add_models([FUND, model("other", constraints={"screens": {"esg": {"min": 2}}})])
    twin.run()
    assert_same(results(space, day), results(twin, day))

    why = space.attribution("fund")
    assert why.signals["contribution"].sum() == pytest.approx(why.parts["contribution"].iloc[-1])
    assert why.signals.set_index("signal")["active_score"]["forecast"] > 0
    orders = space.orders("fund", 1e7)
    assert orders.breaches == [] and orders.estimated_cost > 0.0005 * 1e7

    revised = SIGNALS[SIGNALS["date"] == SIGNALS["date"].unique()[-3]]
    space.import_signals(revised[["date", "ticker"]].assign(forecast=-revised["forecast"]))
    assert space.run().models.set_index("model")["outcome"].to_dict() == {"fund": "restated", "other": "unchanged"}


def test_thin_stale_and_undated_signals_draw_warnings(space):
    early = SIGNALS[(SIGNALS["date"] < DAYS[150]) & (SIGNALS["ticker"] < "SYN006")]
    space.import_signals(early[["date", "ticker", "esg"]])
    space.import_signals(SIGNALS.groupby("ticker")[["carbon"]].last())
    space.add_models([model(name, constraints={"screens": {name: {"min": 1}}}) for name in ("esg", "carbon")])
    space.run()
    found = space.sql(
        "SELECT model, kind FROM model_warnings WHERE kind SIMILAR TO '.*_signal|look_ahead' ORDER BY ALL"
    )
    assert found.to_numpy().tolist() == [["carbon", "look_ahead"], ["esg", "stale_signal"], ["esg", "thin_signal"]]


def test_trying_a_signal(space):
    space.import_signals(SIGNALS)
    found = space.signals("forecast", "idx", end=DAYS[200])
    prices = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")
    (day, until), spells = found.periods["date"][:2], SMALL.constituents
    members = spells["ticker"][(spells["start_date"] <= day) & ~(spells["end_date"] <= day)]
    values = SIGNALS[SIGNALS["date"] == day].set_index("ticker")["forecast"][members]
    returns = (prices.loc[until] / prices.loc[day])[members]
    assert found.periods["ic"][0] == pytest.approx(values.corr(returns, "spearman"))
    assert found.periods["spread"][0] == pytest.approx(
        returns[values.nlargest(2).index].mean() - returns[values.nsmallest(2).index].mean()
    )
    assert found.t_statistic > 2 > abs(found.decay["t_statistic"][1]) and found.coverage == 1
    with pytest.raises(InputError, match="Did you mean 'forecast'"):
        space.signals("forcast", "idx")

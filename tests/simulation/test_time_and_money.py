"""The year's length, changes of spacing, rates, loans and ruin."""

import numpy as np
import pandas as pd
import pytest

import indexlab
from indexlab import InputError
from indexlab.market.spacing import changes, periods_per_year
from tests.simulation.test_rules import DATES, backtest, prices, stored
from tests.support import SMALL, model, random_frames

MONTHS_THEN_DAYS = pd.date_range("2015-01-31", "2020-12-31", freq="ME").union(pd.bdate_range("2021-01-01", periods=90))


def flat(dates, **keys):
    level = pd.DataFrame({"A": 100.0}, dates)
    return indexlab.backtest(prices=level, benchmark=level["A"].rename("i"), **{"preset": "equal_weight"} | keys)


@pytest.mark.parametrize(
    ("spacing", "periods"), [("B", 252), ("D", 365), ("W", 52), ("2W", 26), ("ME", 12), ("QE", 4), ("YE", 1)]
)
def test_a_yearly_fee_is_paid_once_a_year_on_any_calendar(spacing, periods):
    found = flat(pd.date_range("1990-01-01", periods=40, freq=spacing), window=10, costs={"fee_bps": 100})
    assert found.returns["fee"].to_numpy() == pytest.approx(0.01 / periods)


def test_a_closure_is_no_change_of_spacing():
    days = pd.bdate_range("2001-08-01", periods=80).delete(range(30, 50)).to_numpy("datetime64[D]")
    assert (changes(days), periods_per_year(days)) == ([], 252)


def test_a_window_across_a_change_is_refused_with_a_start_that_works():
    with pytest.raises(InputError, match=r"monthly up to 2020-12-31 and daily after.*start to 2021-01-28"):
        flat(MONTHS_THEN_DAYS, window=20, start="2021-01-27")
    assert flat(MONTHS_THEN_DAYS, window=20, start="2021-01-28", costs={"fee_bps": 252}).returns["fee"].iloc[
        0
    ] == pytest.approx(1e-4)


def test_a_record_stops_at_a_change_and_says_why(empty):
    empty.import_prices(pd.DataFrame({"A": 100.0}, MONTHS_THEN_DAYS))
    empty.import_benchmark(pd.DataFrame({"level": 1.0}, MONTHS_THEN_DAYS), "idx")
    empty.add_models(model("m", "equal_weight", window=12))
    empty.run("2021-01-05")
    empty.run()
    assert empty.sql("SELECT max(date) FROM portfolio_returns").iloc[0, 0] == pd.Timestamp("2021-01-06")
    assert "from monthly to daily" in empty.sql("FROM model_warnings WHERE kind = 'stopped'")["message"].item()
    assert "model stopped" in set(empty.status()["check"])


def test_growth_goes_by_days_from_the_close_of_the_first_trade():
    days = pd.bdate_range("2020-01-01", periods=600).delete(slice(5, None, 17))
    level = pd.DataFrame({"A": 1.1 ** ((days - days[0]).days / 365.25)}, days)
    found = indexlab.backtest(prices=level, benchmark=level["A"].rename("i"), preset="equal_weight", window=5, lag=3)
    assert found.metrics["cagr"] == pytest.approx(0.1)


def test_a_seven_day_yield_is_divided_by_365_even_one_night_at_a_time(empty):
    days = pd.date_range("2021-01-01", periods=31)
    for part in (days[:-1], days[-1:]):
        empty.import_factors(pd.DataFrame({"DATE": part, "DFF": 3.65}))
    assert empty.sql("FROM factors")["value"].to_numpy() == pytest.approx(1e-4)
    returns, _ = stored(empty, prices(A={}), constraints={"budget": 0.5}, cash_rate="RF", holding="constant")
    assert returns["gross_return"][DATES[[4, 5]]].to_list() == pytest.approx([0.5e-4, 0.5 * (1.0001**3 - 1)])


@pytest.mark.parametrize(("cash_rate", "rate"), [(None, 1e-4), ("own", 3e-4)])
def test_a_loan_pays_its_rate_and_the_spread(cash_rate, rate):
    factors = pd.DataFrame({"RF": 1e-4, "own": 3e-4}, DATES)
    keys = {"constraints": {"budget": 1.5}, "costs": {"financing_bps": 252}, "cash_rate": cash_rate}
    first = backtest(prices(A={}), factors=factors, **keys).returns.iloc[0]
    assert (first["gross_return"], first["cost"]) == (pytest.approx(-0.5 * (rate + 1e-4)), 0)


def test_a_loan_with_no_rate_is_flagged_and_restated_when_one_comes(empty):
    stored(empty, prices(A={}), constraints={"budget": 2})
    assert "no_interest_rate" in set(empty.sql("FROM model_warnings")["kind"])
    empty.import_factors(pd.DataFrame({"RF": 1e-4}, DATES), "decimal")
    assert empty.run().models["outcome"].item() == "restated"
    assert "no_interest_rate" not in set(empty.sql("FROM model_warnings")["kind"])


def test_a_ruined_model_is_last_and_bounds_no_others_dates(empty, tmp_path):
    stored(empty, prices(A={10: 40}, B={30: 110}), universe=["A"], constraints={"budget": 2})
    empty.add_models([model(name, "equal_weight", window=window) for name, window in (("early", 2), ("late", 5))])
    empty.run()
    board = empty.sql("FROM leaderboard")
    assert (board["model"].iloc[-1], board["ruined"].to_list()) == ("m", [False, False, True])
    assert (board["last_date"][0], board["bounded_by"][0]) == (DATES[-1], "late")
    assert "m lost everything" in empty.report(output=tmp_path / "report.html").read_text()


def test_weekly_bars_labelled_by_their_monday_are_found_out_by_the_factors(caplog):
    returns, index, _, factors = random_frames(length=400)
    weekly = (1 + returns.assign(index=index)).resample("W-FRI").prod().sub(1).shift(-4, "D")
    indexlab.backtest(weekly[returns.columns], weekly["index"], preset="equal_weight", window=10, factors=factors)
    assert "follows the returns of Mkt-RF of one date later" in caplog.text


def test_with_a_delay_late_factors_change_nothing(empty):
    keys = {"risk_model": {"kind": "factor", "delay": 45}, "start": SMALL.factors["date"][200].date()}
    empty.import_prices(SMALL.prices)
    empty.import_benchmark(SMALL.benchmark, "idx")
    empty.import_factors(SMALL.factors[:-30], "decimal")
    empty.add_models(
        [
            model("live", "minimum_variance", **keys),
            model("early", "minimum_variance", **keys | {"risk_model": {"kind": "factor"}}),
        ]
    )
    empty.run()
    empty.import_factors(SMALL.factors, "decimal")
    assert empty.run().models["outcome"].to_list() == ["restated", "unchanged"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda given: {"factors": given["factors"].assign(RF=0.02)}, "RF would earn 504% a year"),
        (lambda given: {"factors": given["factors"] * 30}, "typical return"),
        (lambda given: {"returns": None, "prices": given["returns"]}, "positive prices"),
        (lambda given: {"prices": 1 + given["returns"]}, "either `returns` or `prices`"),
    ],
)
def test_frames_are_checked_as_imports_are(change, words):
    returns, index, _, factors = random_frames()
    given = {"returns": returns, "benchmark": index, "factors": factors}
    with pytest.raises(InputError, match=words):
        indexlab.backtest(**given | change(given), preset="min_te", window=20)


def test_prices_keep_the_return_across_a_gap(caplog):
    table = prices(A={5: 120}, B={})
    table.iloc[4:6, 0] = np.nan
    keys = {"preset": "equal_weight", "window": 2, "rebalance": "never"}
    assert indexlab.backtest(prices=table, benchmark=table["B"].rename("i"), **keys).returns["wealth"].iloc[
        -1
    ] == pytest.approx(1.1)
    backtest(table)
    assert "loses the return across a gap" in caplog.text


def test_a_rename_reaches_exclude(empty):
    stored(empty, prices(A={}, NEW={}), constraints={"exclude": ["OLD"]})
    empty.import_assets(pd.DataFrame({"ticker": ["NEW"], "former_ticker": "OLD", "renamed_on": "2020-01-01"}))
    assert empty.run().models["outcome"].item() == "restated"
    assert empty.sql("FROM portfolio_weights WHERE ticker = 'NEW' AND weight > 0").empty

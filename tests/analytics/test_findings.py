"""Each fault is planted in clean data, and must be found and repeated beside the results."""

import numpy as np
import pandas as pd
import pytest

from indexlab import InputError, backtest, optimize
from tests.support import model, random_frames

RETURNS, INDEX, *_ = random_frames(size=8, length=260)
PRICES, LEVELS, DAYS = 50 * (1 + RETURNS).cumprod(), 100 * (1 + INDEX).cumprod(), RETURNS.index


def run(space, prices=PRICES, index=LEVELS, **options):
    space.import_prices(prices)
    space.import_benchmark(index.rename("value"), "idx", **options)
    space.add_models(model("m", "equal_weight", window=20))
    space.run()
    return set(space.sql("FROM model_warnings")["kind"])


def changed(frame, rows, factor):
    frame = frame.copy()
    frame.iloc[rows] *= factor
    return frame


def test_clean_data_has_no_findings(empty):
    assert run(empty) == set()
    assert empty.check().empty


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("index_gap", {"index": INDEX.drop(DAYS[100:200:20]), "unit": "decimal"}),
        ("index_gap", {"index": LEVELS.drop(DAYS[100:160])}),
        ("price_hole", {"prices": PRICES.drop(DAYS[100:117])}),
        ("misaligned", {"index": LEVELS.shift(1).dropna()}),
        ("misaligned", {"index": LEVELS.resample("W-MON", label="left", closed="left").last()[1:]}),
        ("index_jump", {"index": changed(LEVELS, 150, 1.1)}),
        ("stopped_prices", {"prices": changed(PRICES, (slice(-20, None), slice(0, 3)), np.nan)}),
        ("gap", {"prices": changed(PRICES, (slice(100, 103), 0), np.nan)}),
        ("jump", {"prices": changed(PRICES, (slice(100, None), 0), 0.5)}),
        ("stale_price", {"prices": changed(PRICES, (slice(100, 110), 0), np.nan).ffill()}),
    ],
)
def test_a_planted_fault_is_found(empty, kind, fault):
    assert kind in run(empty, **fault)


def test_a_risk_free_rate_that_begins_late(empty):
    empty.import_factors(pd.DataFrame({"RF": 0.0001}, DAYS[100:]), "decimal")
    assert run(empty) == {"factor_lag"}


def test_dataframes_get_the_same_warnings(caplog):
    backtest(RETURNS, INDEX.drop(DAYS[100:200:20]), preset="equal_weight", window=20)
    assert "On 5 date(s) the assets are priced" in caplog.text
    assert optimize(RETURNS, INDEX, preset="min_te", holdings={"S00": 0.5}).status == "optimal"
    with pytest.raises(InputError, match="not shares"):
        optimize(RETURNS, INDEX, preset="min_te", holdings={"S00": 500})


def test_results_on_older_data_say_so(empty, caplog):
    run(empty)
    empty.import_benchmark(changed(LEVELS, 150, 1.01).rename("value"), "idx")
    empty.leaderboard()
    assert "m: the data or spec has changed" in caplog.text


def test_a_limit_in_percent_draws_a_warning_and_coarse_prices_an_error(space, empty, caplog):
    space.add_models(model("m", constraints={"max_weight": 5}))
    assert "5% is 0.05" in caplog.text
    with pytest.raises(InputError, match="at their frequency"):
        run(empty, PRICES[::5])


def test_orders_do_not_sell_a_delisted_holding(space):
    space.add_models(model("m"))
    space.run()
    held = space.sql("SELECT ticker, 100 AS shares FROM assets WHERE delisting_date NOTNULL")
    with pytest.raises(InputError, match=f"{held['ticker'].item()} cannot be sold"):
        space.orders("m", 1e6, holdings=held)

"""A small market that arrives night by night, and what an independent account makes of a model's decisions."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from tests.simulation import plain

DAYS = pd.bdate_range("2021-01-04", periods=110)
TICKERS = list("ABCDEF")
_RANDOM = np.random.default_rng(5)
PRICES = pd.DataFrame(50 * np.exp(_RANDOM.normal(0, 0.015, (len(DAYS), 6)).cumsum(axis=0)), DAYS, TICKERS)
LEVELS = PRICES.mean(axis=1).to_frame("level")
# The rows of the months' ends.
JANUARY = 19
FEBRUARY = 39
MARCH = 62
APRIL = 84
ADDED = 45  # the row on which most models are added
COSTS = {"trade_bps": 20, "borrow_bps": 0, "fee_bps": 40, "financing_bps": 0}


def spec(name="m", **keys):
    """Its weights follow the last ten dates' prices, so any correction moves them."""
    common = {"preset": "inverse_volatility", "index": "idx", "window": 10, "rebalance": "monthly", "costs": COSTS}
    return common | {"name": name} | keys


def arrive(space, row, prices=PRICES, levels=LEVELS):
    """Import the data up to this row."""
    space.import_prices(prices[prices.index <= DAYS[row]])
    space.import_benchmark(levels[levels.index <= DAYS[row]], "idx")


def night(space, row, prices=PRICES, levels=LEVELS):
    arrive(space, row, prices, levels)
    job = space.run()
    assert job.ok, job.models
    return job


def add(space, specs, row=ADDED):
    with patch("indexlab.warehouse.results.registry.now", DAYS[row].to_pydatetime):
        space.add_models(specs)


def begin(space, specs, row=ADDED, prices=PRICES):
    """Add the models on the evening of this row, and run them."""
    arrive(space, row, prices)
    add(space, specs, row)
    assert space.run().ok


def corrected(row, ticker="A", factor=1.2):
    prices = PRICES.copy()
    prices.loc[DAYS[row], ticker] *= factor
    return prices


def as_signal(**tables):
    """Tables of dates by tickers, as the rows of an import."""
    columns = {name: table.rename_axis(index="date", columns="ticker").stack() for name, table in tables.items()}
    return pd.DataFrame(columns).reset_index()


def live(space, model="m", version=1):
    query = "SELECT * EXCLUDE (model, version) FROM live_returns WHERE model = ? AND version = ? ORDER BY date"
    return space.sql(query, [model, version]).set_index("date")


def live_metric(space, metric, model="m", version=1):
    query = """SELECT value FROM all_model_metrics JOIN run_history USING (run_id, model, version)
        WHERE model = ? AND version = ? AND period = 'live' AND metric = ? AND as_of = last_date
            AND run_id NOT IN (SELECT replaces FROM run_history WHERE version = $2 AND replaces NOTNULL)"""
    return space.sql(query, [model, version, metric])["value"].item()


def warning_kinds(space, model="m"):
    return set(space.sql("SELECT kind FROM model_warnings WHERE model = ?", [model])["kind"])


def weights(space, view="portfolio_weights", model="m"):
    """By date and ticker, as the current run has them."""
    rows = space.sql(f"FROM {view} WHERE model = ? AND weight <> 0", [model])
    return {day: dict(zip(each["ticker"], each["weight"], strict=True)) for day, each in rows.groupby("date")}


def assert_replays(found, targets, prices=PRICES, lag=0, after=ADDED):
    """The live rows are those of an account in shares and cash that traded to these targets."""
    world = plain.World(prices, [(name, DAYS[0], None) for name in prices], {}, pd.Series(0.0, prices.index))
    wealth, _, _ = plain.simulate(world, targets, lag, COSTS)
    expected = (wealth / wealth.shift(fill_value=1.0) - 1)[wealth.index > DAYS[after]]
    assert list(found.index) == list(expected.index)
    assert found["net_return"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-12)
    assert found["wealth"].to_numpy() == pytest.approx((1 + expected).cumprod().to_numpy(), abs=1e-12)


def assert_is_backtest(space, model="m", after=ADDED):
    query = "FROM portfolio_returns WHERE model = ? AND date > ? ORDER BY date"
    expected = space.sql(query, [model, DAYS[after]]).set_index("date")
    found = live(space, model)
    assert len(found)
    columns = ["net_return", "benchmark_return"]
    pd.testing.assert_frame_equal(found[columns], expected[columns], rtol=0, atol=1e-14, obj=model)

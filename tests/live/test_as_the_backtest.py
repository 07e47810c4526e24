"""With no revision, the live record is the backtest on the live dates, however the jobs cut them."""

import numpy as np
import pandas as pd
import pytest

from indexlab.analytics.metrics import metric_names
from tests.live import nights
from tests.live.nights import ADDED, DAYS, FEBRUARY, MARCH, PRICES, assert_is_backtest, spec
from tests.simulation import test_against_plain as eventful
from tests.support import new_workspace

SPECS = [
    spec("monthly"),
    spec("lagged", lag=3),
    spec("pending", lag=8, rebalance=5),
    spec("on_the_eve", rebalance=7),  # which trades at the close that opens the live period
    spec("constant", holding="constant"),
    spec("triggered", triggers={"drift_above": 0.01}),
    spec("later", start=DAYS[55].date(), lag=1),
    spec("impact", costs={"trade_bps": "spread", "impact": 1}, fund_value=1e6, rebalance=4, lag=1),
    spec("monthly_impact", costs={"impact": 1, "in_budget": True}, fund_value=1e6),
    spec("tuned", preset="minimum_variance", tune={"parameter": "window", "values": [8, 10], "lookback": 1}),
]


@pytest.fixture(scope="module")
def unrevised(blank, tmp_path_factory):
    space = new_workspace(tmp_path_factory.mktemp("live") / "space", blank)
    nights.arrive(space, ADDED)
    space.import_volumes(nights.as_signal(traded_value=PRICES * 1e4))
    space.import_signals(nights.as_signal(spread=PRICES / 5))
    space.import_factors(pd.DataFrame({"RF": np.linspace(0, 2e-4, len(DAYS))}, DAYS), "decimal")
    nights.add(space, SPECS)
    assert space.run().ok
    nights.arrive(space, 70)
    for row in (MARCH, MARCH + 1, 70):
        assert space.run(DAYS[row]).ok
    return space


@pytest.mark.parametrize("name", [each["name"] for each in SPECS])
def test_the_rows_are_the_backtests(unrevised, name):
    assert_is_backtest(unrevised, name)


def test_every_metric_is_the_backtests_over_those_dates(unrevised):
    names = list(metric_names())
    board = unrevised.leaderboard(live=True, metrics=names).set_index("model")
    stored = unrevised.sql("FROM model_metrics WHERE period = 'live' AND as_of = ?", [DAYS[70]])
    backtests = unrevised.leaderboard(list(set(board.index) - {"later"}), start=DAYS[ADDED + 1], metrics=names)
    backtests = pd.concat([backtests, unrevised.leaderboard("later", metrics=names)]).set_index("model")
    for name, figures in stored.pivot(index="model", columns="metric", values="value")[names].iterrows():
        expected = backtests.loc[name, names].to_dict()
        assert board.loc[name, names].to_dict() == pytest.approx(expected, nan_ok=True), name
        assert figures.to_dict() == pytest.approx(expected, nan_ok=True), name
    assert stored["model"].nunique() == len(SPECS)


def test_a_model_added_at_a_months_end_pays_for_that_rebalance(empty):
    nights.begin(empty, spec(), row=FEBRUARY)
    assert nights.live(empty).empty
    nights.night(empty, FEBRUARY + 2)
    nights.assert_replays(nights.live(empty), nights.weights(empty), PRICES[: FEBRUARY + 3], after=FEBRUARY)


@pytest.mark.thorough
def test_through_halts_holes_delistings_and_short_sales(empty):
    seed = 101  # whose first model has orders that overlap, and a holding that is halted through them
    world, index = eventful.random_world(seed)
    days = eventful.DAYS
    empty.import_prices(world.prices[:100])
    empty.import_benchmark(index[:100].to_frame("level"), "idx")
    empty.import_constituents(eventful.spell_table(world), "idx")
    empty.import_factors(world.rate.to_frame("RF"), "decimal")
    delistings = [(name, *facts) for name, facts in world.delistings.items()]
    empty.import_assets(pd.DataFrame(delistings, columns=["ticker", "delisting_date", "delisting_return"]))
    specs = [eventful.random_keys(seed + at) | {"name": f"m{at}", "lag": lag} for at, lag in enumerate((9, 0, 2))]
    nights.add(empty, specs, row=99)
    empty.import_prices(world.prices)
    empty.import_benchmark(index.to_frame("level"), "idx")
    for day in days[[*range(99, 229, 22), 229]]:
        assert empty.run(day).ok
    for each in specs:
        assert_is_backtest(empty, each["name"], after=99)

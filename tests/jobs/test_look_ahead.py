"""The models that read index weights, signals and volumes decide alike, whatever those turn out to be later.

Every model rebalances on TODAY, and every kind of data has a new value on the next date, so that a look of one date
ahead is enough to show.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indexlab import Workspace
from indexlab.synthetic.market import synthetic_volumes
from tests.support import DAYS, SMALL, assert_same, load, model, new_workspace, results

START = DAYS[160]
TODAY = DAYS[200]
END = DAYS[221]
SIGNAL_DELAY = 1  # days from a signal's date until it is known
PRESETS = {
    "replicate": {"window": 2},
    "sampled": {"constraints": {"holdings": {"at_most": 6}}},
    "enhanced": {
        "objective": {"signals": {"score": 1, "momentum": 1}},
        "costs": {"impact": 1},
        "fund_value": 1e7,
        "initial": "benchmark",
        # The limit on participation binds, so that the weights depend on the volumes.
        "constraints": {"max_active_weight": None, "max_participation": 0.001, "sectors": None},
        "relax": ["max_tracking_error"],
    },
}
INDICES = {"market caps": "idx", "snapshots": "published"}  # by where their weights come from


def shaken(frame, after):
    """With each number that is dated after a day multiplied by noise."""
    numbers = frame.select_dtypes("float")
    noise = np.random.default_rng(0).uniform(0.8, 1.25, numbers.shape)
    noise[(frame["date"] <= after).to_numpy()] = 1
    return frame.assign(**numbers * noise)


def run_funds(folder, blank, shaken_after):
    prices = SMALL.prices[SMALL.prices["date"] <= END]
    random = np.random.default_rng(1)
    signals = prices[["date", "ticker"]].assign(score=random.uniform(1, 2, len(prices)))
    volumes = synthetic_volumes(SMALL).loc[prices.index]
    volumes.loc[volumes["date"] > shaken_after, "traded_value"] *= 20  # noise would seldom move their median
    snapshots = prices[prices["date"].isin(DAYS[[90, 190, 201]])][["date", "ticker"]]
    snapshots["weight"] = random.uniform(1, 2, len(snapshots))
    snapshots = shaken(snapshots, shaken_after)
    snapshots["weight"] /= snapshots.groupby("date")["weight"].transform("sum")

    market = replace(SMALL, prices=shaken(prices, shaken_after), benchmark=shaken(SMALL.benchmark, shaken_after))
    space = load(new_workspace(folder, blank), market, until=END)
    space.import_constituents(snapshots, "published")
    space.import_volumes(volumes)
    space.import_signals(shaken(signals, shaken_after - pd.Timedelta(days=SIGNAL_DELAY)), delay=SIGNAL_DELAY)
    space.add_models(
        [
            model(f"{preset}_{index}", preset, index=index, start=START.date(), rebalance=20, **keys)
            for preset, keys in PRESETS.items()
            for index in INDICES.values()
        ]
    )
    assert space.run().ok


def figures(space, until):
    found = results(space, until)
    query = "SELECT * EXCLUDE (run_id) FROM portfolio_exposures WHERE date <= ? ORDER BY ALL"
    found["portfolio_exposures"] = space.sql(query, [until])
    return found


def of_model(found, name):
    return {view: rows[rows["model"] == name].reset_index(drop=True) for view, rows in found.items()}


@pytest.fixture(scope="module")
def futures(built_once, blank):
    """The same models on data that is the same up to TODAY, and different after it."""
    plain = built_once("one-future", lambda folder: run_funds(folder, blank, shaken_after=END))
    other = built_once("another-future", lambda folder: run_funds(folder, blank, shaken_after=TODAY))
    return Workspace(plain), Workspace(other)


@pytest.fixture(scope="module")
def up_to_today(futures):
    return [figures(space, TODAY) for space in futures]


@pytest.mark.parametrize("weights_from", INDICES)
@pytest.mark.parametrize("preset", PRESETS)
def test_later_data_changes_nothing_up_to_today(up_to_today, preset, weights_from):
    one, other = (of_model(found, f"{preset}_{INDICES[weights_from]}") for found in up_to_today)
    latest = one["rebalance_log"].iloc[-1]
    assert latest["date"] == TODAY
    assert latest["status"] in ("optimal", "feasible", "relaxed")
    assert_same(one, other)


def test_the_later_data_does_change_every_models_next_rebalance(futures):
    query = "SELECT model, list(weight ORDER BY ticker) AS weights FROM portfolio_weights WHERE date > ? GROUP BY model"
    one, other = (space.sql(query, [TODAY]).set_index("model")["weights"] for space in futures)
    assert len(one) == len(PRESETS) * len(INDICES)
    for name in one.index:
        assert not np.array_equal(one[name], other[name]), name

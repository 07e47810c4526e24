"""Whichever door the data came by, the market is the same."""

from dataclasses import fields

import numpy as np
import pandas as pd

from indexlab.catalog.resolve import resolve
from indexlab.frames.inputs import INDEX, gather
from indexlab.frames.tables import read_history
from indexlab.frames.wide_frame import WideFrame
from indexlab.market.assemble import assemble
from indexlab.market.market import Market
from indexlab.market.needs import Needs
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported.markets import market_for
from indexlab.warehouse.imported.snapshot import Snapshot
from tests.frames.doors import import_all
from tests.support import random_frames

RETURNS, INDEX_RETURNS, WEIGHTS, FACTORS = random_frames(size=6, length=200)
DAYS = RETURNS.index


def eventful_frames():
    """With a late listing, a halt, a long silence, a member with no prices, and a snapshot on a Sunday."""
    prices = 50 * (1 + RETURNS).cumprod()
    prices.iloc[:30, 0] = np.nan
    prices.iloc[50:58, 1] = np.nan
    prices.iloc[80:, 2] = np.nan
    later = WEIGHTS.drop("S01").rename({"S05": "GONE"})
    snapshots = pd.DataFrame([WEIGHTS, later / later.sum()], [DAYS[0], pd.Timestamp("2020-03-15")])
    return {
        "prices": prices,
        "benchmark": 100 * (1 + INDEX_RETURNS).cumprod(),
        "index_weights": snapshots,
        "factors": FACTORS.assign(RF=0.0001)[:-5],
        "signals": {"value": RETURNS[::20].drop(columns="S03")},
        "volumes": (1e6 + 1e7 * RETURNS.abs()).drop(columns="S04").round(),
        "sectors": pd.Series({"S00": "Energy", "S01": "Utilities"}),
        "issuers": pd.Series({"S00": "Acme", "S01": "Acme"}),
    }


def test_a_workspace_and_dataframes_give_an_equal_market(empty):
    given = eventful_frames()
    import_all(empty, given)
    specs = resolve({"name": "m", "preset": "min_te", "index": INDEX})
    needs = Needs(series=tuple(FACTORS), signals=("value",), volumes=True)
    with Warehouse(empty.path).read() as session:
        stored = market_for(Snapshot(session), specs, more=needs)

    history = read_history(None, given.pop("prices"), given.pop("benchmark"), trust_unit=False)
    passed = assemble(gather(history, **given))

    assert passed.tickers == ("GONE", "S00", "S01", "S02", "S03", "S04", "S05")
    for field in fields(Market):
        np.testing.assert_equal(getattr(passed, field.name), getattr(stored, field.name), err_msg=field.name)


def test_a_registered_models_row_of_weights_is_the_whole_index():
    returns = RETURNS[:40].copy()
    returns.iloc[20:, 0] = np.nan  # it would count as halted, and so stay in the index
    stated = pd.DataFrame({"S00": [0.5, np.nan], "S01": [0.3, 0.6], "S02": [0.2, 0.4]}, DAYS[[10, 39]])
    frame = returns.assign(benchmark=INDEX_RETURNS).join(stated.add_prefix("index_weights:"))

    market = assemble(WideFrame(frame).market_data())

    assert market.weights[38, 0] > 0
    assert market.weights[39].tolist() == [0, 0.6, 0.4, 0, 0, 0]

"""What a job does for many models together must equal doing it for each alone."""

import numpy as np
import pandas as pd
import pytest

from indexlab.market.fingerprint import Fingerprints
from indexlab.market.needs import Needs
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported.markets import load_market
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import job_log
from indexlab_jobs.executors import mapped
from tests.support import DAYS, assert_same, model, new_workspace, results


def test_a_night_of_models_at_different_dates_equals_one_run(space, tmp_path, loaded):
    keys = {"start": f"{DAYS[125]:%F}", "costs": {"trade_bps": 5}}
    models = [
        model(f"m{at}", "inverse_volatility", rebalance=5 + 7 * at, window=30 + 9 * at, **keys) for at in range(10)
    ]
    whole = new_workspace(tmp_path / "whole", loaded)
    for each in (space, whole):
        each.add_models(models)
    space.run(DAYS[150])
    space.run(DAYS[199], ["m[1-4]"])
    for each, day in ((space, 200), (space, 201), (whole, 201)):
        assert each.run(DAYS[day]).ok
    assert_same(results(space), results(whole))


def test_the_leaderboard_of_a_stopped_job_has_nothing_that_was_rolled_back(space, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    space.add_models(model("m", "equal_weight", rebalance=100))
    space.run(DAYS[200])
    before = space.sql("FROM leaderboard")
    monkeypatch.setattr(job_log, "clear_setbacks", stop)
    with pytest.raises(KeyboardInterrupt):
        space.run()
    pd.testing.assert_frame_equal(space.sql("FROM leaderboard"), before)


def test_digests_do_not_depend_on_which_dates_were_asked_for_before(loaded):
    needs = Needs(series=("SMB",))
    with Warehouse(loaded).read() as session:
        market = load_market(Snapshot(session), "idx", needs=needs)
    whole, piecewise = Fingerprints(market).of(None, market.tickers, needs, 0, 329), Fingerprints(market)
    assert len(set(whole)) == 330
    for first in (200, 250, 90, 90, 0):
        assert list(piecewise.of(None, market.tickers, needs, first, 300)) == list(whole[first:301])


def test_mapped_arrays_come_back_whole_and_a_write_to_one_stays_private(tmp_path):
    grid = np.arange(15.0).reshape(3, 5)
    arrays = [np.array([True, False, True]), grid, grid.T, grid[:, ::2], np.empty((0, 3)), np.array(["a"], object)]
    mapped.dump(arrays, tmp_path / "file")
    mapped.load(tmp_path / "file")[1][0, 0] = 99
    for found, expected in zip(mapped.load(tmp_path / "file"), arrays, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
        assert found.flags.aligned

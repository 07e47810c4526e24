"""A restatement names the import, and the first series, ticker and date that changed among what the run read."""

import pandas as pd
import pytest

from indexlab.fund.tonight import tonight
from indexlab.settings import AlertSettings
from indexlab.warehouse.database import Warehouse
from tests.support import DAYS, SMALL, model, new_workspace

WIDE = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")
MEMBERS = SMALL.constituents.query("end_date.isna()").sort_values("start_date")
ONE, OTHER = MEMBERS["ticker"][:2]
SCORES = pd.DataFrame({"date": DAYS[200], "ticker": WIDE.columns, "score": range(12), "unread": 1.0})
SCORES.loc[SCORES["ticker"] == ONE, "score"] = 20  # so that it is held


@pytest.fixture
def done(tmp_path, built_once, loaded):
    def run(folder):
        space = new_workspace(folder, loaded)
        space.import_signals(SCORES)
        space.add_models(model("m", "equal_weight", start=f"{DAYS[240]:%F}", preselect={"by": "score", "top": 8}))
        space.run()

    return new_workspace(tmp_path / "done", built_once("before-causes", run))


def corrected(ticker, *rows):
    prices = WIDE[[ticker]].copy()
    prices.iloc[list(rows)] *= 1.05
    return prices


def reason(space):
    (outcome,) = space.run().models.itertuples()
    superseded = space.sql("FROM run_history WHERE status = 'superseded' ORDER BY created_job").iloc[-1]
    assert (outcome.outcome, outcome.message) == ("restated", superseded["reason"])
    assert superseded["superseded_for"] == "data"
    return outcome.message


def test_the_first_date_that_the_run_read_is_named_and_not_the_files_first(done):
    import_id = done.import_prices(corrected(ONE, 5, 260, 290)).import_id
    assert reason(done).startswith(f"import {import_id} changed the prices for {ONE} on {DAYS[260]:%F}, ")


def test_imports_that_changed_nothing_it_read_are_passed_over(done):
    done.import_prices(corrected(OTHER, 5))
    done.import_signals(SCORES.assign(unread=2.0))
    done.undo_import(done.import_prices(corrected(OTHER, 250)).import_id)
    import_id = done.import_prices(corrected(ONE, 260)).import_id
    done.import_prices(corrected(ONE, 260) / 2)
    done.import_factors(SMALL.factors[["date"]].assign(SMB=0.001), "decimal")
    done.import_assets(SMALL.assets.assign(name="Renamed"))
    assert reason(done).startswith(f"import {import_id} changed the prices for {ONE} on {DAYS[260]:%F}, ")


def test_an_undo_is_named(done):
    import_id = done.import_prices(corrected(ONE, 260)).import_id
    done.run()
    done.undo_import(import_id)
    assert reason(done).startswith(f"the undo of import {import_id} changed the prices for {ONE} on {DAYS[260]:%F}, ")


def test_a_signal_is_named_with_its_own_date(done):
    best = WIDE.columns[7]
    late = pd.DataFrame({"date": [DAYS[250]], "ticker": best, "score": -5.0})
    import_id = done.import_signals(late, delay=10).import_id
    done.import_prices(corrected(OTHER, 5))
    assert reason(done).startswith(f"import {import_id} changed the signal 'score' for {best} on {DAYS[250]:%F}, ")


def test_a_leaver_is_named_with_the_date_that_it_left(done):
    import_id = done.import_constituents(MEMBERS.head(1).assign(end_date=DAYS[280]), "idx").import_id
    assert reason(done).startswith(f"import {import_id} changed the members of 'idx' for {ONE} on {DAYS[280]:%F}, ")


def test_a_leaver_is_named_before_the_members_whose_weights_it_moved(empty):
    first, middle, last = sorted(MEMBERS["ticker"][:3])
    snapshot = pd.DataFrame({"date": DAYS[235], "ticker": [first, middle, last], "weight": [0.3, 0.3, 0.4]})
    empty.import_prices(SMALL.prices)
    empty.import_benchmark(SMALL.benchmark, "idx")
    empty.import_constituents(pd.concat([snapshot.assign(date=DAYS[0]), snapshot]), "idx")
    empty.add_models(model("m", "equal_weight", start=f"{DAYS[240]:%F}"))
    empty.run(DAYS[250])
    empty.import_constituents(snapshot.head(2).assign(weight=0.5), "idx")
    assert f" for {last} on {DAYS[235]:%F}, " in reason(empty)


def test_the_index_is_named(done):
    levels = SMALL.benchmark.copy()
    levels.loc[300, "level"] *= 1.01
    import_id = done.import_benchmark(levels, "idx").import_id
    assert reason(done).startswith(f"import {import_id} changed the index 'idx' on {DAYS[300]:%F}, ")


def test_a_new_version_is_no_restatement(done):
    done.import_prices(corrected(ONE, 260))
    done.run()
    done.add_models(model("m", "equal_weight", start=f"{DAYS[300]:%F}"))
    assert done.run().models["outcome"].item() == "started"
    assert done.sql("FROM run_history ORDER BY created_job")["superseded_for"].to_list()[:2] == ["data", "spec"]
    with Warehouse(done.path).read() as session:
        assert tonight(session, "idx", AlertSettings()).outcomes["outcome"].item() == "started"

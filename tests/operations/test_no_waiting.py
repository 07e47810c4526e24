"""While another process writes, the commands that only look answer at once, and what they store arrives after it."""

import shutil

import pandas as pd
import pytest

from indexlab.errors import IndexlabError
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported import imports
from tests.support import SMALL, model, new_workspace


@pytest.fixture(scope="module")
def after_a_job(tmp_path_factory, loaded):
    space = new_workspace(tmp_path_factory.mktemp("ran") / "home", loaded)
    space.add_models([model("a"), model("b", "equal_weight")])
    space.run()
    return space.path


@pytest.fixture
def ran(tmp_path, after_a_job):
    space = new_workspace(tmp_path / "home", after_a_job)
    (space.path / "indexlab.toml").write_text("[mlflow]\nenabled = false\n[run]\nlock_timeout = 1\n")
    return space


def test_comparisons_made_meanwhile_are_stored_afterwards_as_if_made_then(ran):
    ran.compare(["a", "b"], draws=200)
    with Warehouse(ran.path).lock():
        for _ in range(2):
            ran.compare(["a", "b"], draws=200)
        assert set(ran.sql("FROM comparisons")["comparison_id"]) == {1}
        shutil.copytree(ran.path / ".private" / "deferred", ran.path / "kept")
    # As if killed between storing them and clearing them away.
    shutil.copytree(ran.path / "kept", ran.path / ".private" / "deferred", dirs_exist_ok=True)
    ran.run()
    for view in ("comparisons", "rankings"):
        stored = ran.sql(f"SELECT * EXCLUDE (created_at) FROM {view} ORDER BY ALL").groupby("comparison_id")
        first, *others = (rows.drop(columns="comparison_id").reset_index(drop=True) for _, rows in stored)
        assert len(others) == 2
        for each in others:
            pd.testing.assert_frame_equal(each, first)


def jumped():
    prices = SMALL.prices.drop(columns="market_cap")
    late = (prices["ticker"] == "SYN001") & (prices["date"] > prices["date"].median())
    return prices.assign(adj_close=prices["adj_close"] / (1 + late))


def test_a_check_made_meanwhile_finds_the_same_and_is_stored_afterwards(ran):
    ran.import_prices(jumped())
    with Warehouse(ran.path).lock():
        found = ran.check()
        assert "jump" in set(found["kind"]) - set(ran.sql("FROM data_findings")["kind"])
    assert len(ran.sql("FROM data_findings")) == len(found)
    assert set(ran.sql("FROM model_warnings WHERE kind = 'jump'")["model"]) == {"a", "b"}
    pd.testing.assert_frame_equal(found, ran.check())


def test_a_check_of_data_that_the_writer_has_changed_since_is_dropped(ran):
    number, warehouse = ran.import_prices(jumped()).import_id, Warehouse(ran.path)
    with warehouse.lock():
        assert "jump" in set(ran.check()["kind"])
        with warehouse.write() as session, session.transaction():
            imports.undo(session, number)
    assert "jump" not in set(ran.sql("FROM data_findings")["kind"])


def test_a_dry_run_answers_meanwhile_and_stores_nothing(ran):
    free, before = ran.import_prices(jumped(), dry_run=True), ran.imports()
    with Warehouse(ran.path).lock():
        assert ran.import_prices(jumped(), dry_run=True).restated == free.restated > 0
    pd.testing.assert_frame_equal(ran.imports(), before)


def test_a_writer_that_waits_says_for_what_and_since_when(ran, caplog):
    told = r"\(a job, since \d{4}-\d\d-\d\d \d\d:\d\d:\d\d .*, in process \d+\)"
    with Warehouse(ran.path).lock("a job"), pytest.raises(IndexlabError, match=told), Warehouse(ran.path, 0.1).lock():
        pass
    assert "(a job, since " in caplog.text

"""Each earlier moment's data can be read again, whatever was imported or undone since."""

import random
from contextlib import suppress
from datetime import UTC, date, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from indexlab import InputError
from indexlab.datasets import DATASETS
from indexlab.ingest.importer import read_import, store_import
from indexlab.ingest.options import import_options
from indexlab.market.needs import Needs
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import now
from indexlab.warehouse.imported import imports
from indexlab.warehouse.imported.markets import load_market
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.imported.views import views
from tests.support import SMALL, cli, examples

DAYS = pd.bdate_range("2024-01-01", periods=10)
TICKERS = ["AAA", "BBB", "CCC", "BRK.B", "BRKB"]


def prices(**levels):
    return pd.DataFrame(levels, DAYS[: len(next(iter(levels.values())))], dtype=float)


def read_views(session):
    return {view.name: session.rows(f"FROM {view.name} ORDER BY ALL") for view in views()}


def count_stored_rows(session):
    return sum(session.value(f"SELECT count(*) FROM store.{table}") for table in DATASETS)


def change_at_random(session, dice):
    """One import or undo, on so few tickers and dates that they keep meeting."""
    standing = session.column("SELECT import_id FROM import_history WHERE undone_at IS NULL ORDER BY import_id")
    if standing and dice.random() < 0.3:
        imports.undo(session, dice.choice(standing[-2:]))
        return
    one, other = tickers = dice.sample(TICKERS, 2)
    day = dice.choice(DAYS[1:4])
    dates = DAYS[dice.randrange(3) : dice.randrange(6, 11)]
    values = pd.DataFrame({each: [dice.choice([100.0, 101.0, 103.0]) for _ in dates] for each in tickers}, dates)
    kind, table, given = dice.choice(
        [
            ("prices", values, {"wide": True, "link": True}),
            ("prices", values, {"wide": True, "link": True}),
            ("prices", values, {"wide": True, "replace": True}),
            ("benchmark", values[one].to_frame("level"), {"index": "idx", "link": True}),
            ("factors", values.set_axis(["X", "Y"], axis=1) / 100 - 1.01, {"unit": "decimal", "trust_unit": True}),
            ("volumes", values, {}),
            ("signals", values, {"name": "score", "delay": dice.randrange(2)}),
            ("constituents", pd.DataFrame({"date": day, "ticker": tickers, "weight": 0.5}), {"index": "idx"}),
            ("constituents", pd.DataFrame({"ticker": tickers, "start_date": day}), {"index": "idx"}),
            ("constituents", pd.DataFrame({"date": [day], "added": one, "removed": other}), {"index": "idx"}),
            ("assets", pd.DataFrame({"ticker": tickers, "sector": dice.choice("AB")}), {}),
            ("assets", pd.DataFrame({"ticker": [one], "delisting_date": day}), {}),
            ("assets", pd.DataFrame({"ticker": [one], "former_tickers": other, "renamed_on": day}), {}),
        ]
    )
    options = import_options(given)
    store_import(session, *read_import(kind, table, options), options)


def test_every_earlier_moment_shows_what_it_showed_then(empty):
    dice = random.Random(0)
    warehouse = Warehouse(empty.path)
    shown = {}
    stored_rows = []
    with warehouse.lock(), warehouse.write() as session:
        for _ in range(examples(42)):
            with suppress(InputError), session.transaction():  # a refusal changes nothing
                change_at_random(session, dice)
            shown[now()] = read_views(session)
            stored_rows.append(count_stored_rows(session))

    assert empty.imports()["undone_at"].count()
    assert stored_rows == sorted(stored_rows)
    with warehouse.read() as session:
        for time, rows in shown.items():
            Snapshot.at_time(session, time).shadow_views()
            assert read_views(session) == rows


def test_an_undo_brings_back_what_was_replaced_as_often_as_it_is_replaced(empty):
    query = "SELECT price FROM prices ORDER BY date"
    empty.import_prices(prices(AAA=[100, 101, 102]))
    empty.undo_import(empty.import_prices(prices(AAA=[100, 101, 110])).import_id)
    empty.undo_import(empty.import_prices(prices(AAA=[100, 101, 120])).import_id)

    assert [empty.sql(query, known_at=each)["price"].iloc[-1] for each in (1, 2, 3)] == [102, 110, 120]
    assert empty.sql(query)["price"].to_list() == [100, 101, 102]
    assert empty.sql("FROM restatements").empty
    assert empty.sql("FROM restatements", known_at=3)["import_id"].to_list() == [3]
    empty.undo_import(1)
    assert empty.sql(query).empty


def test_a_ticker_has_the_name_that_it_had_then(empty):
    empty.import_prices(prices(FB=[100, 101, 102]))
    empty.import_assets(pd.DataFrame({"ticker": ["META"], "former_tickers": "FB", "renamed_on": DAYS[5]}))
    query = "SELECT DISTINCT ticker FROM prices"
    assert empty.sql(query, known_at=1)["ticker"].item() == "FB"
    assert empty.sql(query)["ticker"].item() == "META"


def test_a_market_is_loaded_as_it_stood(space):
    def load(snapshot):
        return load_market(snapshot, "idx", needs=Needs(series=["SMB"]))

    with Warehouse(space.path).read() as session:
        then = load(Snapshot(session))
        revision = Snapshot(session).revision
    space.import_prices(SMALL.prices.assign(adj_close=SMALL.prices["adj_close"] + 1))
    space.import_factors(SMALL.factors.assign(SMB=2 * SMALL.factors["SMB"]), "decimal")
    space.import_assets(pd.DataFrame({"ticker": ["NEW"], "former_tickers": "SYN001", "sector": "Other"}))

    with Warehouse(space.path).read() as session:
        again = load(Snapshot.at_revision(session, revision))
        assert "NEW" in load(Snapshot(session)).tickers
    assert (again.tickers, again.sectors) == (then.tickers, then.sectors)
    np.testing.assert_array_equal(again.returns, then.returns)
    np.testing.assert_array_equal(again.weights, then.weights)
    np.testing.assert_array_equal(again.factors["SMB"], then.factors["SMB"])


def test_a_time_is_utc_unless_it_says_otherwise_and_a_day_lasts_to_its_end(empty):
    empty.import_prices(prices(AAA=[100, 101, 102]))
    imported_at = empty.imports()["imported_at"].item().to_pydatetime()
    just_before = imported_at - timedelta(microseconds=1)
    in_tokyo = just_before.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=9)))
    moments = [imported_at, str(imported_at), imported_at.date(), just_before, in_tokyo.isoformat(), date(2000, 1, 1)]
    assert [len(empty.sql("FROM prices", known_at=each)) for each in moments] == [3, 3, 3, 0, 0, 0]


@pytest.mark.parametrize(
    ("moment", "cause"),
    [("99", "Import 99 does not exist"), ("yesterday", "nor a time"), ("0001-01-01T00:00+01:00", "its year")],
)
def test_an_unknown_moment_is_refused(space, moment, cause):
    done = cli(space.path, "sql", "FROM prices", "--known-at", moment)
    assert done.returncode == 2
    assert "--known-at" in done.stderr and cause in done.stderr


def test_a_query_of_results_is_told_that_they_are_todays(space, caplog):
    space.sql("FROM prices", known_at=1)
    assert not caplog.text
    space.sql("FROM portfolio_weights JOIN prices USING (date, ticker)", known_at=1)
    assert "portfolio_weights is as it stands today" in caplog.text


def test_a_name_that_would_pass_the_moment_by_is_refused(space):
    with pytest.raises(InputError, match="would read today's data"):
        space.sql("FROM warehouse.prices", known_at=1)

"""`reproduce` gives each night's rows again, and fails where they are not what was stored."""

import json

import pandas as pd
import pytest

from indexlab import InputError
from indexlab.warehouse.database import Warehouse
from tests.revised_nights import RevisingVendor, stored_nights
from tests.support import DAYS, SMALL, cli, model, new_workspace

WIDE = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")
MEMBER = SMALL.constituents.query("end_date.isna()").sort_values("start_date")["ticker"].iloc[0]
WEEKEND_END = next(
    row for row in range(260, 329) if DAYS[row].month != DAYS[row + 1].month and not DAYS[row].is_month_end
)
START = f"{DAYS[240]:%F}"
FIRST, SECOND, LAST = DAYS[300].date(), DAYS[301].date(), DAYS[329].date()


def change(space, statement):
    warehouse = Warehouse(space.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute(statement)


def run_ids(space):
    return space.sql("FROM run_history ORDER BY created_job")["run_id"].to_list()


@pytest.fixture
def restated(tmp_path, built_once, loaded):
    """Two nights, then a corrected price, and a last night in a new run."""

    def run(folder):
        space = new_workspace(folder, loaded)
        space.add_models(model("m", "inverse_volatility", start=START, costs={"trade_bps": 5}))
        space.run(FIRST)
        space.run(SECOND)
        corrected = WIDE[[MEMBER]].copy()
        corrected.iloc[270] *= 1.05
        space.import_prices(corrected)
        space.run()

    return new_workspace(tmp_path / "restated", built_once("three-nights", run))


def test_a_night_of_a_superseded_run_comes_from_the_data_of_its_time(restated):
    result = restated.reproduce("m", night=FIRST)
    assert (result.ok, result.is_strict, result.changes) == (True, True, ())
    assert (result.run_id, result.last_import) == (run_ids(restated)[0], 5)


def test_a_runs_id_gives_its_last_night(restated):
    results = [restated.reproduce(run_id) for run_id in run_ids(restated)]
    assert [(result.ok, result.night) for result in results] == [(True, SECOND), (True, LAST)]


def test_it_stores_nothing_and_waits_for_no_writer(restated):
    files = [restated.path / "warehouse.duckdb", restated.path / ".private" / "warehouse.duckdb"]
    before = [file.read_bytes() for file in files]
    with Warehouse(restated.path).lock("a job"):
        done = cli(restated.path, "reproduce", "m")
    assert (done.returncode, "No row differs." in done.stdout) == (0, True)
    assert [file.read_bytes() for file in files] == before


DAY = DAYS[280].date()
TRADED = DAYS[:280][DAYS.dt.month.diff(-1)[:280] != 0].iloc[-1].date()
OF_MEMBER = f"ticker = '{MEMBER}'"
TAMPERINGS = {
    "a return": (
        f"UPDATE store.returns SET net_return = net_return + 5e-9 WHERE date = '{DAY}'",
        ("portfolio_returns", DAY, None, "net_return"),
    ),
    "a date": (f"DELETE FROM store.returns WHERE date = '{DAY}'", ("portfolio_returns", DAY, None, "row")),
    "a repeated row": (
        f"INSERT INTO store.returns FROM store.returns WHERE date = '{DAY}'",
        ("portfolio_returns", DAY, None, "row"),
    ),
    "a weight": (
        f"UPDATE store.weights SET weight = 0.5 WHERE date = '{TRADED}' AND {OF_MEMBER}",
        ("portfolio_weights", TRADED, MEMBER, "weight"),
    ),
    "a settled trade": (
        f"UPDATE store.rebalances SET traded_turnover = NULL WHERE date = '{TRADED}'",
        ("rebalance_log", TRADED, None, "traded_turnover"),
    ),
    "an event": (
        f"INSERT INTO store.events SELECT run_id, '{DAY}', 'X', 'delisted', 0.1 FROM store.runs",
        ("holding_events", DAY, "X", "row"),
    ),
    "the proposal": (
        f"DELETE FROM store.proposals WHERE {OF_MEMBER}",
        ("proposed_weights", FIRST, MEMBER, "weight"),
    ),
    "a metric": (
        "UPDATE store.metrics SET value = 9 WHERE period = 'all' AND metric = 'sharpe'",
        ("model_metrics", FIRST, None, "all/sharpe"),
    ),
}


@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_row_that_was_tampered_with_is_found(restated, name):
    statement, place = TAMPERINGS[name]
    change(restated, statement)
    found = restated.reproduce("m", night=FIRST).difference
    assert (found.table, found.date, found.ticker, found.column) == place


def test_the_command_fails_with_both_values(restated):
    weight = restated.sql(f"FROM portfolio_weights WHERE date = '{TRADED}' AND {OF_MEMBER}")["weight"].item()
    change(restated, TAMPERINGS["a weight"][0])
    done = cli(restated.path, "reproduce", "m")
    assert done.returncode == 1
    assert f"portfolio_weights, {TRADED}, {MEMBER}, weight: stored 0.5, recomputed {weight}" in done.stdout
    (row,) = json.loads(cli(restated.path, "reproduce", "m", "--format", "json").stdout)
    assert (row["ok"], row["stored"], row["recomputed"]) == (False, 0.5, weight)


def test_other_rules_and_libraries_are_named_and_allow_for_rounding(restated):
    change(
        restated,
        f"""{TAMPERINGS["a return"][0]};
        UPDATE store.jobs
        SET rules_version = 1, library_versions = json_merge_patch(library_versions, '{{"numpy": "0.1"}}')
        """,
    )
    result = restated.reproduce("m", night=FIRST)
    assert (result.ok, result.is_strict) == (True, False)
    assert result.changes[0] == "rules: version 1 became 2"
    assert result.changes[1].startswith("libraries: numpy 0.1 became ")


def test_an_earlier_version_is_reproduced_with_its_own_spec(restated):
    restated.add_models(model("m", "equal_weight", start=START))
    restated.run()
    earlier = restated.reproduce("m@1")
    assert (earlier.ok, earlier.version, earlier.other_runs) == (True, 1, (run_ids(restated)[-1],))


@pytest.mark.parametrize(
    ("reference", "night", "message"),
    [
        ("n", None, "No model or run is named 'n'"),
        ("m@3", None, "has no version 3"),
        ("m", DAYS[310], f"The nearest that it had: {SECOND}, {LAST}"),
        ("m", "soon", "is not a date"),
    ],
)
def test_what_never_was_is_refused(restated, reference, night, message):
    with pytest.raises(InputError, match=message):
        restated.reproduce(reference, night)


def test_a_pruned_run_is_refused(restated):
    change(restated, "UPDATE store.runs SET pruned_at = '2025-01-01' WHERE status = 'superseded'")
    with pytest.raises(InputError, match="were pruned"):
        restated.reproduce("m", night=FIRST)


def test_a_months_end_that_was_booked_and_traded_on_later_nights_is_no_difference(space):
    nights = DAYS[WEEKEND_END : WEEKEND_END + 3]
    space.add_models(model("m", "equal_weight", start=START, lag=2))
    space.run(nights.iloc[0] - pd.Timedelta(days=1))
    for night in nights:
        space.run(night)
    traded_on = space.sql("FROM rebalance_log WHERE date = ?", [nights.iloc[0]])["traded_on"].item()
    assert traded_on == nights.iloc[-1]
    assert [space.reproduce("m", night).difference for night in nights] == [None] * 3


def test_a_night_whose_metrics_alone_were_renewed_has_the_later_rate(restated):
    restated.import_factors(SMALL.factors[["date"]].assign(RF=0.0003), "decimal")
    assert restated.run().models["outcome"].item() == "extended"
    assert restated.reproduce("m").ok


def test_a_night_whose_rows_were_recomputed_in_place_keeps_its_own_metrics(space):
    """The price of a member that it cannot hold changes its forecasts, and no weight or return."""
    space.add_models(model("m", "equal_weight", start=START, universe=list(WIDE.columns[:3])))
    space.run(FIRST)
    outsider = next(ticker for ticker in WIDE.columns[3:] if ticker in set(SMALL.constituents["ticker"]))
    corrected = WIDE[[outsider]].copy()
    corrected.iloc[200] *= 1.05
    before = space.sql("FROM rebalance_log ORDER BY date")["forecast_tracking_error"][0]
    space.import_prices(corrected)
    assert space.run(SECOND).models["outcome"].item() == "extended"
    assert space.sql("FROM rebalance_log ORDER BY date")["forecast_tracking_error"][0] != before
    assert [space.reproduce("m", night).difference for night in (FIRST, SECOND)] == [None, None]


@pytest.mark.thorough
def test_every_night_of_a_range_of_presets_after_revised_prices_signals_and_members(empty):
    vendor = RevisingVendor(empty, "idx", assets=14, history=260, nights=5, end="2024-12-04")
    vendor.send_history()
    start = f"{vendor.days[215]:%F}"
    tune = {"parameter": "penalties.trading", "values": [1e-4, 0.01]}
    tilt = {"objective": {"signals": {"forecast": 1}}, "constraints": {"sectors": None, "max_active_weight": 0.05}}
    empty.add_models(
        [
            model("tuned", "qr", start=start, tune=tune, lag=1),
            model("enhanced", "enhanced", start=start, risk_model={"components": 2}, **tilt),
            model("triggered", "index_weight", start=start, triggers={"members_change": True}, cash_rate="RF"),
        ]
    )
    assert empty.run().ok
    for night in range(5):
        vendor.send_next_date()
        vendor.revise(night)
        assert empty.run().ok

    nights = stored_nights(empty)
    assert nights["run_id"].nunique() > 9
    for run_id, night in zip(nights["run_id"], nights["night"], strict=True):
        result = empty.reproduce(run_id, night)
        assert (result.difference, result.is_strict) == (None, True), result

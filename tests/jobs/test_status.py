"""Is this run up to date? Python, any DuckDB client, `status`, the morning's report and the job give one answer."""

import tarfile

import duckdb
import pandas as pd
import pytest

from indexlab.fund.tonight import tonight
from indexlab.settings import AlertSettings
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.results.status import model_statuses
from tests.release.conftest import ARCHIVES
from tests.support import model, new_workspace

DATES = pd.bdate_range("2024-01-01", "2024-02-29")
PRICES = pd.DataFrame({"A": range(100, 144), "B": 50.0, "C": 20.0}, DATES, dtype=float)
LEVELS = PRICES.mean(axis=1).to_frame("level")
TODAY = "2024-02-15"

# For each state: the line that `status` gives, whether it is well, and what the report may call it.
DOORS = {
    "retired": ("models", True, set()),
    "newer_rules": ("model failing", False, {"failed"}),
    "failed": ("model failing", False, {"failed"}),
    "waiting": ("model waiting", True, {"waiting"}),
    "new": ("models behind", False, {"not run"}),
    "behind": ("models behind", False, {"not run"}),
    "proposal_failed": ("model failing", False, {"failed"}),
    "stopped": ("model stopped", False, {"stopped"}),
    "waiting_for_prices": ("models behind", False, {"waiting"}),
    "ended": ("models", True, {"started", "extended", "unchanged"}),
    "up_to_date": ("models", True, {"started", "extended", "unchanged"}),
}


def spec(**keys):
    return model("m", "equal_weight", window=5) | keys


@pytest.fixture
def with_data(built_once, blank):
    def load(folder):
        space = new_workspace(folder, blank)
        space.import_prices(PRICES[:TODAY])
        space.import_benchmark(LEVELS[:TODAY], "idx")

    return built_once("status-data", load)


@pytest.fixture
def fresh(tmp_path, with_data):
    return new_workspace(tmp_path / "home", with_data)


@pytest.fixture
def done(tmp_path, built_once, with_data):
    def run(folder):
        space = new_workspace(folder, with_data)
        space.add_models(spec())
        space.run()

    return new_workspace(tmp_path / "home", built_once("status-run", run))


def states_in_any_client(space):
    with duckdb.connect() as client:
        client.execute(f"ATTACH '{space.path}/warehouse.duckdb' AS w (READ_ONLY)")
        return client.sql("SELECT state, behind_by FROM w.model_status").fetchall()


def assert_state(space, state, behind_by=None):
    """Every door that only reads says this of the workspace's one model."""
    assert states_in_any_client(space) == [(state, behind_by)]

    with Warehouse(space.path).read() as session:
        status = model_statuses(session)["m"]
        told = set(tonight(session, "idx", AlertSettings()).outcomes["outcome"])
    assert (status.state, status.behind_by) == (state, behind_by)

    check, is_well, outcomes = DOORS[state]
    lines = space.status()
    assert lines[lines["check"].str.startswith("model")][["check", "ok"]].to_numpy().tolist() == [[check, is_well]]
    assert told <= outcomes
    assert bool(told) == bool(outcomes)


def job(space, as_of=None):
    return space.run(as_of).models["outcome"].item()


def bend(space, statement):
    warehouse = Warehouse(space.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute(statement)


def import_more(space):
    space.import_prices(PRICES)
    space.import_benchmark(LEVELS, "idx")


def undo_last(space):
    space.undo_import(int(space.imports()["import_id"].max()))


def make_fail(space):
    """The model earns a rate on its cash whose import is then undone."""
    space.import_factors(pd.DataFrame({"deposit": 0.0001}, DATES), "decimal")
    space.add_models(spec(cash_rate="deposit"))
    undo_last(space)
    assert job(space) == "failed"


def test_a_model_is_new_until_its_first_job(fresh):
    fresh.add_models(spec())
    assert_state(fresh, "new")
    assert job(fresh) == "started"
    assert_state(fresh, "up_to_date")
    assert job(fresh) == "unchanged"


def test_a_model_waits_for_its_start_only_until_more_data_comes(fresh):
    fresh.add_models(spec(start="2024-02-20"))
    assert job(fresh) == "waiting"
    assert_state(fresh, "waiting")
    import_more(fresh)
    assert_state(fresh, "new")


def test_a_model_that_waited_only_because_of_as_of_is_not_waiting(fresh):
    fresh.add_models(spec(start="2024-02-01"))
    assert job(fresh, "2024-01-20") == "waiting"
    assert_state(fresh, "new")


def test_an_import_puts_a_run_behind(done, caplog):
    import_more(done)
    assert_state(done, "behind", "data")
    done.leaderboard()
    assert "m: the data or spec has changed" in caplog.text
    assert job(done) == "extended"


def test_an_undo_puts_a_run_behind_until_a_job_finds_nothing_changed(done):
    done.import_prices(PRICES)
    assert job(done) == "unchanged"
    assert_state(done, "up_to_date")
    undo_last(done)
    assert_state(done, "behind", "data")


def test_a_new_version_puts_a_run_behind(done):
    done.add_models(spec(window=6))
    assert_state(done, "behind", "spec")
    assert job(done) == "started"


def test_new_rules_put_a_run_behind(done):
    bend(done, f"UPDATE store.runs SET rules_version = {RULES_VERSION - 1}")
    assert_state(done, "behind", "rules")
    assert job(done) == "extended"


def test_a_run_of_newer_rules_is_not_called_behind_since_no_job_would_mend_it(done):
    bend(done, f"UPDATE store.runs SET rules_version = {RULES_VERSION + 1}")
    assert_state(done, "newer_rules")
    assert job(done) == "failed"


def test_a_run_of_newer_rules_is_up_to_date_after_the_upgrade_that_it_asks_for(done):
    bend(done, f"UPDATE store.runs SET rules_version = {RULES_VERSION + 1}")
    done.run()
    bend(done, f"UPDATE store.runs SET rules_version = {RULES_VERSION}")
    assert_state(done, "up_to_date")


def test_as_of_leaves_a_run_behind_only_if_it_hid_a_date(fresh):
    fresh.add_models(spec())
    fresh.run("2024-02-14")
    assert_state(fresh, "behind", "as_of")
    assert job(fresh, TODAY) == "extended"
    assert_state(fresh, "up_to_date")


def test_as_of_leaves_a_run_behind_on_an_index_with_no_series(empty):
    empty.import_prices(PRICES)
    empty.import_constituents(pd.DataFrame({"date": DATES[0], "ticker": ["A", "B"], "weight": 0.5}), "idx")
    empty.add_models(spec())
    empty.run(TODAY)
    assert_state(empty, "behind", "as_of")


def test_a_job_as_of_an_earlier_date_leaves_a_run_behind_its_data(done):
    import_more(done)
    assert job(done, "2024-02-01") == "unchanged"
    assert_state(done, "behind", "data")


def test_a_run_has_ended_once_the_index_passes_its_end(fresh):
    fresh.add_models(spec(end="2024-02-17"))  # a Saturday
    fresh.run()
    assert_state(fresh, "up_to_date")
    import_more(fresh)
    fresh.run("2024-02-16")
    assert_state(fresh, "ended")


@pytest.mark.parametrize("end", [None, "2024-02-22"])
def test_a_run_waits_for_prices_that_the_index_has_left_behind(fresh, end):
    fresh.import_benchmark(LEVELS, "idx")
    fresh.add_models(spec(end=end))
    fresh.run()
    assert_state(fresh, "waiting_for_prices")


def test_a_failure_stands_until_a_job_has_run_the_model(fresh):
    make_fail(fresh)
    assert_state(fresh, "failed")
    fresh.import_factors(pd.DataFrame({"deposit": 0.0001}, DATES), "decimal")
    assert_state(fresh, "failed")
    assert job(fresh) == "started"
    assert_state(fresh, "up_to_date")


def test_a_new_version_does_not_inherit_a_failure(fresh):
    make_fail(fresh)
    fresh.add_models(spec())
    assert_state(fresh, "new")


def test_a_failure_that_passed_without_changing_the_run_does_not_come_back(fresh):
    rate = pd.DataFrame({"deposit": 0.0001}, DATES)
    fresh.import_factors(rate, "decimal")
    fresh.add_models(spec(cash_rate="deposit"))
    fresh.run()
    undo_last(fresh)
    assert job(fresh) == "failed"
    fresh.import_factors(rate, "decimal")
    assert job(fresh) == "unchanged"
    fresh.import_prices(PRICES)
    assert_state(fresh, "behind", "data")


def test_a_failed_proposal_is_old_news_once_the_data_changes(done):
    bend(done, "UPDATE store.nights SET status = 'failed', reason = 'no solver answered'")
    assert_state(done, "proposal_failed")
    assert done.sql("FROM model_status")["detail"].item() == f"{TODAY}: no solver answered"
    import_more(done)
    assert_state(done, "behind", "data")


def test_a_stopped_run_is_behind_once_the_missing_dates_are_imported(empty):
    days = pd.bdate_range("2022-01-03", "2024-02-29")
    prices = pd.DataFrame({"A": 100.0}, days)
    is_kept = (days < "2022-07-01") | days.isin(pd.bdate_range("2022-07-01", "2024-02-29", freq="BME"))
    empty.import_prices(prices)
    empty.import_benchmark(prices[is_kept].set_axis(["level"], axis=1), "idx")
    empty.add_models(spec())
    empty.run()
    assert_state(empty, "stopped")
    empty.import_benchmark(prices.set_axis(["level"], axis=1), "idx", replace=True)
    assert_state(empty, "behind", "data")


def test_a_retired_model_is_left_out_of_the_job(done):
    done.retire_models("m")
    assert_state(done, "retired")
    assert done.run().models.empty


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_the_view_knows_of_new_rules_as_soon_as_a_released_workspace_is_opened(tmp_path, archive):
    """This fails if RULES_VERSION is raised with no migration, since only a migration remakes the view."""
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    space = new_workspace(tmp_path / "home")
    (stored_rules,) = set(space.sql("FROM run_history WHERE status = 'current'")["rules_version"])
    expected = ("up_to_date", None) if stored_rules == RULES_VERSION else ("behind", "rules")
    assert set(states_in_any_client(space)) == {expected}


def test_no_job_is_suggested_for_a_retired_models_outdated_results(empty, caplog):
    empty.import_prices(PRICES)
    empty.import_benchmark(LEVELS, "idx")
    empty.add_models(spec())
    empty.run()
    empty.retire_models("m")
    empty.import_prices(PRICES.assign(B=PRICES["A"]))
    empty.leaderboard("m")
    assert "no job updates a retired model" in caplog.text
    assert "`indexlab run`" not in caplog.text

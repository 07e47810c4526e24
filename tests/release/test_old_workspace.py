"""A workspace that a release stored opens whole, and goes on."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pandas as pd
import pytest

from indexlab import InputError
from indexlab.simulation.rules import RULES_VERSION
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from tests.processes import die_at
from tests.release.conftest import FIRST_FORMAT, SECOND_FORMAT
from tests.support import assert_same, new_workspace, results, wait_until
from tests.tracking.copying import back_up, verdict

KEPT = (
    "all_portfolio_returns",
    "all_portfolio_weights",
    "all_rebalance_log",
    "all_model_metrics",
    "all_proposed_weights",
)


def views_of(home):
    """Read by DuckDB alone, so that nothing is migrated."""
    with duckdb.connect() as reader:
        reader.execute(f"ATTACH '{home}/warehouse.duckdb' AS warehouse (READ_ONLY); USE warehouse")
        names = reader.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").df()["view_name"]
        return {name: reader.sql(f"FROM {name} ORDER BY ALL").df() for name in names}


def assert_whole(space, release):
    stored = views_of(release / "home")
    assert len(stored) > 30 and all(len(stored[name]) for name in ("study_results", "comparisons", "restatements"))
    for name, rows in stored.items():
        columns = ", ".join(f'"{column}"' for column in rows)
        pd.testing.assert_frame_equal(space.sql(f"SELECT {columns} FROM {name} ORDER BY ALL"), rows, check_exact=True)


def test_every_view_keeps_its_rows_and_the_same_specs_make_no_new_version(old, release, given):
    assert_whole(old, release)
    assert set(old.add_models(given["models"])["action"]) == {"unchanged"}
    assert set(old.add_models([old.spec(name) for name in old.models()["model"]])["action"]) == {"unchanged"}
    assert "superseded" in set(old.sql("FROM run_history")["status"])
    assert old.report(["few", "tuned"], old.path / "report.html").exists()


@pytest.mark.thorough
def test_a_sync_may_be_the_first_command_and_registers_the_models(old):
    (old.path / "indexlab.toml").write_text("[run]\nlock_timeout = 1\n")
    old.sync()
    version = Store(old.path / "mlflow", None).client().get_model_version_by_alias("plain", "current")
    assert version.run_id in set(old.sql("FROM run_history WHERE model = 'plain'")["mlflow_run_id"])


@pytest.mark.thorough
@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_an_upgrade_adopts_its_place_on_a_shared_store_but_an_older_backup_does_not(old, tmp_path, monkeypatch):
    server = f"sqlite:///{shutil.copy(old.path / 'mlflow' / 'mlflow.db', tmp_path)}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    for file in (old.path / "warehouse.duckdb", old.path / ".private" / "warehouse.duckdb"):
        with duckdb.connect(file) as warehouse:
            warehouse.execute("UPDATE store.workspace SET mlflow_uri = ?", [server])
    drill = back_up(old)
    assert "sync --as-copy" in verdict(drill)["detail"]

    ids = "SELECT mlflow_run_id FROM run_history ORDER BY run_id"
    before = old.sql(ids)
    old.sync()
    assert old.sql(ids).equals(before)
    assert verdict(old)["ok"]


def test_a_reader_waits_for_the_upgrade_but_not_for_the_job_that_makes_it(old, caplog):
    (old.path / "indexlab.toml").write_text("[run]\nlock_timeout = 600\n")
    warehouse = Warehouse(old.path)
    with ThreadPoolExecutor() as pool, warehouse.lock("a job"):
        early = pool.submit(old.leaderboard)
        wait_until(lambda: "(a job, since " in caplog.text)
        with warehouse.write():
            assert "plain" in set(early.result(timeout=60)["model"]) & set(old.leaderboard()["model"])


@pytest.mark.thorough
def test_the_next_night_continues_each_run_or_supersedes_it_for_its_rules(old, release, given, tmp_path):
    before = views_of(old.path)
    was = before["run_history"].query("status == 'current'").set_index("model")
    old.import_prices(release / "later_prices.csv")
    for index in ("idx", "bare"):
        old.import_benchmark(release / "later_index.csv", index)
    job = old.run()
    assert job.ok and not job.mlflow_error

    history, client = old.sql("FROM run_history").set_index("run_id"), Store(old.path / "mlflow", None).client()
    outcomes = job.models.set_index("model")["outcome"]
    assert outcomes["plain"] == "extended"
    for name, run in was.iterrows():
        now, tags = history.loc[run["run_id"]], client.get_run(run["mlflow_run_id"]).data.tags
        assert (now["mlflow_run_id"], now["status"]) == (run["mlflow_run_id"], tags["indexlab.status"])
        if outcomes[name] == "extended":
            assert (now["rules_version"], tags["indexlab.as_of"]) == (RULES_VERSION, "2024-12-31")
        else:
            assert (now["status"], "rules version" in now["reason"]) == ("superseded", True)
    for name in KEPT:
        rows = before[name].drop(columns="run_status")
        assert len(rows.merge(old.sql(f"FROM {name}")[rows.columns])) == len(rows), name

    fresh = new_workspace(tmp_path / "fresh", old.path)
    fresh.add_models([spec | {"name": spec["name"] + " afresh"} for spec in given["models"]])
    fresh.retire_models(list(was.index))
    fresh.run()
    again = {
        view: rows[rows["model"].str.endswith("afresh")].replace(" afresh", "", regex=True)
        for view, rows in results(fresh).items()
    }
    numbers = ("portfolio_returns", "portfolio_weights", "model_metrics", "leaderboard")
    continued = results(old)
    # A model that is added today has had no live dates.
    continued["model_metrics"] = continued["model_metrics"].query("period != 'live'").reset_index(drop=True)
    assert_same({view: again[view].reset_index(drop=True) for view in numbers}, continued, tolerance=1e-6)
    assert old.study(given["study"]).ok


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("release", "stage"),
    [
        (FIRST_FORMAT, "alembic.op add_column 1"),
        (FIRST_FORMAT, "alembic.command upgrade 1"),
        (FIRST_FORMAT, "alembic.command upgrade 2"),
        (SECOND_FORMAT, "alembic.command upgrade 1"),
        (SECOND_FORMAT, "indexlab.warehouse.migrate upgrade 1"),
        (SECOND_FORMAT, "shutil copyfile 1"),
    ],
    indirect=["release"],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_kill_during_the_migration_loses_nothing(old, release, stage):
    die_at(old, stage, "sql", "FROM leaderboard")
    assert_whole(old, release)


@pytest.mark.parametrize("release", [FIRST_FORMAT], indirect=True, ids=["format-1"])
def test_a_seven_day_yield_divided_by_252_is_flagged_until_it_is_imported_again(old, release):
    assert "overstated_rate" in set(old.check()["kind"])
    was = old.sql("FROM factors WHERE factor = 'RF' ORDER BY date")["value"]
    assert old.import_factors(release / "DFF.csv").restated == len(was)
    assert old.sql("FROM factors WHERE factor = 'RF' ORDER BY date")["value"].to_numpy() == pytest.approx(
        was * 252 / 365
    )
    assert "overstated_rate" not in set(old.check()["kind"])


def test_a_releases_imports_can_be_read_back_one_by_one(old, release):
    stored = views_of(release / "home")
    standing = stored["import_history"].query("undone_at.isna()")
    assert old.sql("FROM prices ORDER BY ALL", known_at=int(standing["import_id"].max())).equals(stored["prices"])

    correction = stored["restatements"].iloc[0]
    query = "SELECT total_return FROM prices WHERE ticker = ? AND date = ?"
    cell = [correction["name"], correction["date"]]
    assert old.sql(query, cell, known_at=correction["import_id"]).iloc[0, 0] == correction["new_return"]
    assert old.sql(query, cell, known_at=1).iloc[0, 0] == correction["old_return"]


@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_a_moment_that_a_releases_undo_deleted_is_refused(old):
    undone = old.imports().dropna(subset="undone_at").iloc[0]
    for moment in (undone["import_id"], undone["imported_at"]):
        with pytest.raises(InputError, match="is gone"):
            old.sql("FROM prices", known_at=moment)
    before = old.sql("FROM prices ORDER BY ALL", known_at=undone["import_id"] - 1)
    assert len(before) and before.equals(old.sql("FROM prices ORDER BY ALL", known_at=undone["undone_at"]))


@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_a_releases_runs_go_on_with_their_live_period_and_registry(old, release):
    old.import_prices(release / "later_prices.csv")
    for index in ("idx", "bare"):
        old.import_benchmark(release / "later_index.csv", index)
    assert set(old.run().models["outcome"]) == {"extended"}
    assert len(old.sql("FROM model_metrics WHERE period = 'live' AND as_of = '2024-12-31' AND value NOTNULL"))
    client = Store(old.path / "mlflow", None).client()
    assert int(client.get_model_version_by_alias("few", "current").version) == 2


@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_results_outlive_their_plugin(old, tmp_path):
    shutil.rmtree(tmp_path / "site")
    assert "plugged" in set(old.leaderboard()["model"])
    assert "worst_shortfall" in old.report("plugged", tmp_path / "report.html").read_text()
    assert len(old.status())

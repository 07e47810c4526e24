"""`prune` and `models delete`, in the warehouse and in MLflow."""

import io
import shutil
import sys

import pytest

from indexlab import IndexlabError, InputError
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.schema import metadata
from indexlab.warehouse.upkeep import deletion, pruning
from tests.support import DAYS, assert_same, cli, model, new_workspace, results
from tests.tracking.artifacts import artifact_folder
from tests.tracking.stores import client_of, correct_the_index, names_in, runs_in

NIGHTS = [DAYS[row] for row in (150, 151, 152)]
DOOMED = model("doomed", "equal_weight")
KEPT = model("kept", "inverse_volatility")
OFF = "[mlflow]\nenabled = false\n[run]\nworkers = 1\n"


def set_mlflow(space, enabled):
    (space.path / "indexlab.toml").write_text(OFF.replace("false", str(enabled).lower()))


def break_mlflow(patch):
    def refuse(store):
        raise ConnectionError("gone")

    patch.setattr(Store, "client", refuse)


def trials(space):
    space.add_models(model("rival", "equal_weight", universe=["SYN001", "SYN002"]))
    space.run(NIGHTS[-1])
    space.compare(["kept", "rival"], draws=100)
    return space.sql("SELECT max(trials) FROM rankings WHERE model = 'rival'").iloc[0, 0]


@pytest.fixture
def history(tmp_path, built_once, loaded):
    """MLflow is off. Each model has two nights in a superseded run: `kept` of version 1, and `doomed` restated."""

    def build(folder):
        space = new_workspace(folder, loaded)
        space.add_models([DOOMED, KEPT])
        space.run(NIGHTS[0])
        space.run(NIGHTS[1])
        correct_the_index(space)
        space.add_models(KEPT | {"window": 70})
        space.run(NIGHTS[1])
        space.run(NIGHTS[2])

    return new_workspace(tmp_path / "history", built_once("before-cleanup", build))


@pytest.fixture
def synced(history, mlflow_store):
    shutil.copytree(mlflow_store, history.path / "mlflow")
    set_mlflow(history, True)
    history.sync()
    return history


@pytest.fixture
def answer(monkeypatch):
    """Types a line at a terminal."""

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    return lambda line: monkeypatch.setattr(sys, "stdin", Terminal(line))


def pruned_models(space):
    return list(space.sql("FROM run_history WHERE pruned_at NOTNULL ORDER BY model")["model"])


def test_pruning_drops_superseded_rows_and_changes_no_current_figure(history):
    before = results(history)
    table = history.prune(0, yes=True)
    assert list(table["model"]) == pruned_models(history) == ["doomed", "kept"]
    assert history.sql("FROM all_portfolio_returns WHERE run_status = 'superseded'").empty
    assert_same(results(history), before)
    assert history.prune(0, yes=True).empty
    assert history.run(DAYS[153]).ok


def test_a_run_that_was_superseded_lately_stays_however_old_its_dates(history):
    assert history.prune(1, yes=True).empty


def test_a_dry_run_shows_what_a_prune_drops_and_drops_nothing(history):
    shown = history.prune(0, dry_run=True)
    assert pruned_models(history) == []
    assert history.prune(0, yes=True).equals(shown)


def test_a_version_with_an_alias_is_not_pruned(history):
    cli(history.path, "models", "alias", "kept@1", "champion")
    history.prune(0, yes=True)
    assert pruned_models(history) == ["doomed"]


def test_a_pruned_version_still_counts_as_a_trial(history):
    history.prune(0, yes=True)
    assert trials(history) == 4


def test_commands_on_a_pruned_run_say_so(history):
    history.prune(0, yes=True)
    run_id = history.sql("FROM run_history WHERE model = 'kept' AND version = 1")["run_id"].item()
    for command in (["compare", "kept@1", "kept"], ["reproduce", run_id], ["orders", "kept@1", "--value", 1]):
        done = cli(history.path, *command)
        assert (done.returncode, "pruned" in done.stderr) == (2, True), command


@pytest.mark.thorough
def test_pruned_nights_leave_mlflow_with_their_files_and_never_come_back(synced, quick_stores):
    folders = [artifact_folder(night) for night in runs_in(synced, "idx", "night")]
    assert synced.prune(30, yes=True)["nights"].sum() == 4
    latest = [f"{name} {night:%F}" for name in ("doomed", "kept") for night in NIGHTS[1:]]  # of four runs
    assert names_in(synced, "idx", "night") == latest
    assert sum(folder.exists() for folder in folders) == 4
    assert synced.sql("FROM proposed_weights")["date"].nunique() == 2

    synced.prune(0, yes=True)
    synced.sync(rebuild=True)
    assert names_in(synced, "idx", "night") == latest
    assert sum("indexlab.pruned" in run.data.tags for run in runs_in(synced, "idx")) == 2


def test_what_someone_has_just_noted_in_mlflow_is_not_pruned(synced):
    client = client_of(synced)
    (night,) = [each for each in runs_in(synced, "idx", "night") if each.info.run_name == f"kept {NIGHTS[0]:%F}"]
    (run,) = [each for each in runs_in(synced, "idx") if each.info.run_name == "doomed (superseded)"]
    client.set_tag(night.info.run_id, "audit", "2024")
    client.set_tag(run.info.run_id, "mlflow.note.content", "Shown to the board.")
    synced.prune(0, yes=True)
    assert pruned_models(synced) == []
    assert night.info.run_name in names_in(synced, "idx", "night")


def test_nothing_is_pruned_while_the_notes_cannot_be_read(mirrored, monkeypatch):
    mirrored.sync()
    break_mlflow(monkeypatch)
    with pytest.raises(IndexlabError, match="Nothing was pruned"):
        mirrored.prune(0, yes=True)


@pytest.mark.parametrize("command", [["prune", "--older-than", 0], ["models", "delete", "doomed"]])
def test_with_no_terminal_the_commands_refuse(history, command):
    history.retire_models("doomed")
    before = history.sql("FROM run_history")
    done = cli(history.path, *command)
    assert (done.returncode, "--yes" in done.stderr) == (2, True)
    assert history.sql("FROM run_history").equals(before)


def test_at_a_terminal_only_a_yes_goes_on(history, answer):
    answer("\n")
    with pytest.raises(IndexlabError, match="Nothing was changed"):
        history.prune(0)
    answer("y\n")
    history.prune(0)
    assert pruned_models(history) == ["doomed", "kept"]


@pytest.mark.parametrize("days", [-1, float("nan"), "30"])
def test_an_age_that_is_no_number_of_days_is_refused(space, days):
    with pytest.raises(InputError, match="--older-than"):
        space.prune(days, yes=True)


def test_an_active_model_is_not_deleted_nor_any_named_with_it(history):
    history.retire_models("doomed")
    with pytest.raises(InputError, match="active ones: kept"):
        history.delete_models("*", yes=True)
    assert list(history.models()["model"]) == ["doomed", "kept"]


def test_a_deleted_model_is_left_only_where_it_counts_as_a_trial(history):
    history.compare(["kept", "doomed"], draws=100)
    history.retire_models("doomed")
    traces = ["doomed", *history.sql("FROM run_history WHERE model = 'doomed'")["run_id"]]
    kept_returns = history.sql("FROM all_portfolio_returns WHERE model = 'kept' ORDER BY ALL")
    history.delete_models("d*", yes=True)

    with Warehouse(history.path).read() as session:
        tables = session.column("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'")
        query = "SELECT count(*) FROM store.{} whole WHERE regexp_matches(whole::VARCHAR, ?)"
        with_traces = {table for table in tables if session.value(query.format(table), "|".join(traces))}
    assert with_traces == {"kept_versions", "kept_returns", "memberships"}
    assert history.sql("FROM all_portfolio_returns ORDER BY ALL").equals(kept_returns)
    assert trials(history) == 4


def test_every_table_is_known_to_deleting_and_pruning(empty):
    """A new table goes by `model` or `run_id`, and is then deleted from. Otherwise say here why it need not be."""
    of_no_model = {"workspace", "findings", "jobs", "mlflow_experiments", "mlflow_identities", "mlflow_syncs"}
    of_pages_in_mlflow = {"sent_notes", "note_baselines"}
    outlive_a_prune = {"runs", "standings", "comparisons", "rankings", "mlflow_left_runs"}
    with Warehouse(empty.path).read() as session:
        tables = set(session.column("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'"))
        owners = deletion.owner_columns(session)
    imported = {table.name for table in metadata.tables.values() if "import_id" in table.columns} | {"identities"}
    assert tables - imported - set(owners) - set(deletion.SPARED) == of_no_model | of_pages_in_mlflow
    assert {table for table in owners if "run_id" in owners[table]} - set(pruning.LOST_ROWS) == outlive_a_prune


def test_a_name_that_is_added_again_takes_new_numbers_and_ids(history):
    old_ids = set(history.sql("FROM run_history")["run_id"])
    history.retire_models("kept")
    history.delete_models("kept", yes=True)
    assert history.add_models(KEPT)["version"].item() == 3
    history.run(NIGHTS[-1])
    assert history.sql("FROM run_history WHERE model = 'kept'")["run_id"].item() not in old_ids


@pytest.mark.parametrize("mlflow", ["up", pytest.param("down", marks=pytest.mark.thorough)])
def test_a_deleted_model_leaves_mlflow_at_once_or_at_the_next_sync(synced, monkeypatch, mlflow):
    folders = [artifact_folder(run) for run in runs_in(synced, "idx") if run.data.tags["indexlab.model"] == "doomed"]
    with monkeypatch.context() as patch:
        if mlflow == "down":
            break_mlflow(patch)
        synced.retire_models("doomed")
        synced.delete_models("doomed", yes=True)
    if mlflow == "down":
        assert "doomed" in names_in(synced, "idx")
        synced.sync()
    assert "doomed" not in str(names_in(synced, "idx") + names_in(synced, "idx", "night"))
    assert [each.name for each in client_of(synced).search_registered_models()] == ["kept"]
    assert not any(folder.exists() for folder in folders)


@pytest.mark.thorough
def test_a_name_deleted_and_added_again_with_mlflow_off_has_only_its_new_version_there(synced):
    set_mlflow(synced, False)
    synced.retire_models("kept")
    synced.delete_models("kept", yes=True)
    synced.add_models(KEPT)
    synced.run(NIGHTS[-1])
    synced.sync()
    assert [int(each.version) for each in client_of(synced).search_model_versions("name = 'kept'")] == [3]


def test_the_file_that_is_written_afresh_has_the_same_schema_and_format(history):
    queries = [
        "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL",
        "SELECT table_name, constraint_text FROM duckdb_constraints() ORDER BY ALL",
        "SELECT function_name, comment FROM duckdb_functions() WHERE NOT internal ORDER BY ALL",
        "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = 'warehouse'",
    ]

    def schema():
        with Warehouse(history.path).read() as session:
            return [session.rows(query) for query in queries]

    before = schema()
    history.prune(0, yes=True)
    assert schema() == before


def test_the_warehouses_file_shrinks(history):
    warehouse = Warehouse(history.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute(
            """INSERT INTO store.weights (run_id, weight)
            SELECT run_id, random() FROM store.runs, range(500000) WHERE status = 'superseded'"""
        )
    size = warehouse.published.stat().st_size
    history.prune(0, yes=True)
    assert warehouse.published.stat().st_size < size - 5_000_000

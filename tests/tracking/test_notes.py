"""Tags, descriptions and aliases, from the warehouse to MLflow and back."""

import json
import shutil

import pytest

from indexlab import Workspace
from indexlab.tracking.note_pages import RunPage
from indexlab.tracking.store import Store
from tests.support import DAYS, SMALL, model, new_workspace
from tests.tracking.store_view import DESCRIPTION, StoreView

pytestmark = pytest.mark.usefixtures("quick_stores")

FUND = model("fund", "equal_weight", tags={"owner": "research"})


@pytest.fixture(scope="module")
def first_night(tmp_path_factory, loaded, mlflow_store):
    """A workspace whose model `fund` has had a night, and a copy of its folder to go back to."""
    folder = tmp_path_factory.mktemp("notes")
    space = new_workspace(folder / "home", loaded, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    space.add_models(FUND)
    space.run(DAYS[70])
    return space.path, shutil.copytree(space.path, folder / "backup")


@pytest.fixture
def space(first_night):
    home, backup = first_night  # always at one path, since MLflow's are absolute
    shutil.rmtree(home)
    shutil.copytree(backup, home)
    return Workspace(home)


@pytest.fixture
def store(space):
    return StoreView(space)


def stored(space, version=1):
    query = "SELECT tags, description, aliases FROM model_registry WHERE version = ?"
    row = space.sql(query, [version]).fillna({"description": ""}).iloc[0]
    return json.loads(row["tags"]), row["description"], list(row["aliases"])


def restate(space, day=DAYS[71]):
    levels = SMALL.benchmark.copy()
    levels.loc[65, "level"] *= 1.01
    space.import_benchmark(levels, "idx")
    assert list(space.run(day).models["outcome"]) == ["restated"]


def annotate(store):
    store.client.set_tag(store.run_id(), "desk", "a")
    store.client.set_tag(store.run_id(), DESCRIPTION, "Ours.")
    store.client.set_registered_model_alias("fund", "champion", "1")


ANNOTATED = ({"desk": "a", "owner": "research"}, "Ours.", ["champion"])


def assert_annotated(space):
    store = StoreView(space)
    assert stored(space) == ANNOTATED
    assert store.notes(store.run_id()) == {"desk": "a", "owner": "research"}
    assert store.description(store.run_id()) == "Ours."
    registered = store.client.get_registered_model("fund")
    assert (registered.tags["desk"], registered.description) == ("a", "Ours.")
    assert store.aliases() == {"champion": 1, "current": 1}


def test_labels_reach_mlflow_with_no_job(space, store):
    space.add_models(FUND | {"description": "Ours."})
    space.tag_model("fund", {"desk": "a"})
    space.alias_model("fund", "champion")
    assert_annotated(space)
    assert len(store.client.search_runs([store.experiment_id()], "tags.desk = 'a'")) == 1


@pytest.mark.thorough
def test_labels_that_are_removed_leave_mlflow(space, store):
    annotate(store)
    space.sync()
    space.add_models(FUND | {"description": None, "tags": None})
    space.alias_model("fund", "champion", remove=True)
    assert store.notes(store.run_id()) == {}
    assert store.description(store.run_id()).startswith("Against idx")
    assert store.aliases() == {"current": 1}


@pytest.mark.thorough
def test_generated_descriptions_are_nobodys_notes(space):
    restate(space)
    space.sync()
    assert stored(space) == ({"owner": "research"}, "", [])
    assert space.sql("FROM store.notes").empty


@pytest.mark.thorough
def test_of_words_added_to_a_generated_description_only_those_are_kept(space, store):
    store.client.set_tag(store.run_id(), DESCRIPTION, store.description(store.run_id()) + " Ours.")
    store.client.update_model_version("fund", "1", store.client.get_model_version("fund", "1").description + "\nGood.")
    restate(space)
    assert space.spec("fund")["description"] == store.description(store.run_id()) == "Ours."
    assert stored(space)[1] == "Good."
    described = store.client.get_model_version("fund", "1").description
    assert store.run_id() in described
    assert described.endswith("Good.")


@pytest.mark.thorough
def test_notes_follow_a_restated_run_to_its_successor(space, store):
    first = store.run_id()
    annotate(store)
    restate(space)
    assert store.run_id() != first
    assert_annotated(space)
    assert store.notes(first) == {"desk": "a"}


@pytest.mark.thorough
def test_notes_follow_a_model_to_another_experiment(space, store):
    first = store.run_id()
    annotate(store)
    space.add_models(FUND | {"experiment": "live"})
    assert store.run_id() != first
    assert_annotated(space)


def test_notes_on_every_kind_of_page_outlive_a_rebuild(space, store):
    restate(space)
    annotate(store)
    store.client.set_tag(store.run_id("superseded"), "audit", "seen")
    store.client.set_tag(store.night_id(DAYS[70]), DESCRIPTION, "Traded late.")
    store.client.set_model_version_tag("fund", "1", "desk", "a")
    store.client.update_model_version("fund", "1", "Ours.")
    space.sync(rebuild=True)

    assert_annotated(space)
    assert store.notes(store.run_id("superseded")) == {"audit": "seen"}
    assert store.description(store.night_id(DAYS[70])) == "Traded late."
    version = store.client.get_model_version("fund", "1")
    assert (version.tags["desk"], version.description) == ("a", "Ours.")


def test_a_versions_notes_are_not_its_successors(space, store):
    store.client.set_model_version_tag("fund", "1", "validated", "yes")
    space.add_models(FUND | {"window": 65})
    assert stored(space, version=1)[0] == {"owner": "research", "validated": "yes"}
    assert stored(space, version=2)[0] == {"owner": "research"}


@pytest.mark.thorough
def test_what_people_remove_in_mlflow_leaves_the_warehouse(space, store):
    annotate(store)
    space.sync()
    store.client.delete_tag(store.run_id(), "desk")
    store.client.update_registered_model("fund", "")
    store.client.delete_registered_model_alias("fund", "champion")
    space.run(DAYS[71])
    assert stored(space) == ({"owner": "research"}, "", [])
    assert "desk" not in store.client.get_registered_model("fund").tags


@pytest.mark.thorough
def test_an_alias_that_people_move_names_its_new_version(space, store):
    space.alias_model("fund", "champion")
    space.add_models(FUND | {"window": 65})
    space.run(DAYS[70])
    store.client.set_registered_model_alias("fund", "champion", "2")
    space.sync()
    assert space.spec("fund@champion")["window"] == 65


@pytest.mark.thorough
def test_an_alias_waits_for_its_version_to_run(space, store):
    space.alias_model("fund", "champion")
    space.add_models(FUND | {"window": 65})
    space.alias_model("fund@2", "champion")
    assert store.aliases() == {}
    space.run(DAYS[70])
    assert store.aliases() == {"champion": 2, "current": 2}


def test_where_both_sides_changed_the_warehouse_prevails_and_says_so(space, store, caplog):
    store.client.set_tag(store.run_id(), "owner", "sales")
    store.client.set_tag(store.run_id(), "desk", "a")
    space.tag_model("fund", {"owner": "risk"})
    assert stored(space)[0] == store.notes(store.run_id()) == {"desk": "a", "owner": "risk"}
    assert caplog.text.count("The warehouse prevails with 'risk'; the run 'fund' had 'sales'") == 1


@pytest.mark.thorough
def test_a_store_that_was_restored_removes_and_reverts_nothing(space, store, first_night):
    space.tag_model("fund", {"owner": "risk"})
    annotate(store)
    space.sync()
    shutil.copyfile(first_night[1] / "mlflow" / "mlflow.db", space.path / "mlflow" / "mlflow.db")
    space.sync()
    assert stored(space) == ({"desk": "a", "owner": "risk"}, "Ours.", ["champion"])
    assert store.notes(store.run_id()) == {"desk": "a", "owner": "risk"}
    assert store.aliases() == {"champion": 1, "current": 1}


@pytest.mark.thorough
def test_a_store_that_was_lost_gets_the_notes_back(space, store):
    annotate(store)
    space.sync()
    shutil.rmtree(space.path / "mlflow")
    space.sync()
    assert_annotated(space)


def test_a_warehouse_that_was_restored_gets_the_later_notes(space, store, first_night):
    annotate(store)
    space.sync()
    shutil.copytree(first_night[1], space.path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("mlflow"))
    assert stored(space)[2] == []
    space.sync()
    assert_annotated(space)


def test_deleting_a_version_in_mlflow_does_not_remove_its_alias(space, store):
    space.alias_model("fund", "champion")
    store.client.delete_model_version("fund", "1")
    space.sync()
    assert stored(space)[2] == ["champion"]
    assert space.status().set_index("check")["ok"]["mlflow"]


def test_a_sync_that_fails_after_reading_does_not_take_a_note_in_twice(space, store, monkeypatch):
    def refuse(*arguments):
        raise ConnectionError("gone")

    store.client.set_tag(store.run_id(), "desk", "a")
    with monkeypatch.context() as patch:
        patch.setattr(RunPage, "write", refuse)
        assert space.run(DAYS[71]).mlflow_error
    space.tag_model("fund", ["desk"], remove=True)
    assert stored(space)[0] == store.notes(store.run_id()) == {"owner": "research"}


@pytest.mark.thorough
def test_a_note_that_no_spec_could_hold_is_kept_out_of_the_spec(space, store):
    odd = {"team/lead": "it's `x`", "long": "x" * 6000}
    for key, text in odd.items():
        store.client.set_tag(store.run_id(), key, text)
    restate(space)
    assert stored(space)[0] == store.notes(store.run_id()) == odd | {"owner": "research"}
    assert list(space.add_models(space.spec("fund"))["action"]) == ["unchanged"]


def test_an_idle_job_does_not_open_mlflow(space, store, monkeypatch):
    annotate(store)
    space.sync()
    monkeypatch.delattr(Store, "client")
    assert space.run(DAYS[70]).mlflow_error is None

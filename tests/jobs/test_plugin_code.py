"""Code is part of a version. Each edit here is made while this process holds the module, as a scheduler would."""

import pytest

from indexlab.optimization.objectives import installed_code
from indexlab.warehouse.database import Warehouse
from tests import plugins
from tests.support import DAYS, SMALL, model, new_workspace

TICKERS = ["SYN001", "SYN002"]
SPEC = model("m", objective={"kind": "lean"}, start=f"{DAYS[290]:%F}", universe=TICKERS)


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    return plugins.installed(tmp_path / "site", monkeypatch)


@pytest.fixture
def done(tmp_path, built_once, loaded, plugin):
    def run(folder):
        space = new_workspace(folder, loaded)
        space.add_models(SPEC)
        space.run(DAYS[320])

    return new_workspace(tmp_path / "done", built_once("with-a-plugin", run))


def first_weights(space):
    """By version. Of two assets, the first gets a half and a quarter of the tilt."""
    query = "SELECT DISTINCT version, round(weight, 5) FROM all_portfolio_weights WHERE ticker = 'SYN001' ORDER BY ALL"
    return space.sql(query).to_numpy().tolist()


def digests(space):
    return space.sql("FROM model_registry ORDER BY version")["code_digest"].to_list()


def test_an_edit_that_moves_a_weight_starts_the_next_version_even_with_no_new_data(done, plugin):
    plugin.set_tilt(0.2)
    (outcome,) = done.run(DAYS[320]).models.itertuples()
    assert first_weights(done) == [[1, 0.525], [2, 0.55]]
    reason = f"its plug-in's code changed (edits to lean_settings), and its rows differ from {DAYS[290]:%F} on"
    assert (outcome.outcome, outcome.message) == ("started", f"version 2 began, since {reason}")
    assert done.sql("FROM model_registry WHERE active")["started_because"].item() == reason
    assert done.sql("FROM run_history WHERE version = 1")["superseded_for"].item() == "code"
    assert len(set(digests(done))) == 2


@pytest.mark.parametrize("edit", [plugins.Plugin.add_comment, lambda plugin: plugin.set_version("1.1")])
def test_an_edit_that_moves_nothing_is_noted_once(done, plugin, edit):
    (before,) = digests(done)
    edit(plugin)
    (outcome,) = done.run(DAYS[320]).models.itertuples()
    assert (outcome.outcome, outcome.message.endswith("gives the same rows")) == ("extended", True)
    assert digests(done) == [installed_code("lean").digest] != [before]
    assert done.run(DAYS[320]).models["outcome"].item() == "unchanged"


def test_a_price_corrected_on_the_same_night_is_not_blamed_on_the_code(done, plugin):
    prices = SMALL.prices.query("ticker == 'SYN001'").copy()
    prices.loc[prices["date"] == DAYS[300], "adj_close"] *= 1.05
    done.import_prices(prices)
    plugin.add_comment()
    assert done.run().models["outcome"].item() == "restated"
    assert len(digests(done)) == 1


def test_a_run_under_changed_code_is_not_called_up_to_date(done, plugin, caplog):
    done.run()
    plugin.set_tilt(0.2)
    assert "models behind" in set(done.status()["check"])
    done.leaderboard()
    assert "a plug-in's code" in caplog.text


def test_adding_the_spec_again_does_not_pass_the_edit_off_as_the_old_code(done, plugin, caplog):
    before = digests(done)
    plugin.set_tilt(0.2)
    assert done.add_models(SPEC)["action"].item() == "unchanged"
    assert (digests(done), "code has changed" in caplog.text) == (before, True)


def test_a_broken_edit_fails_the_model_until_it_is_taken_back(done, plugin):
    plugin.set_tilt("1 +")
    (outcome,) = done.run(DAYS[320]).models.itertuples()
    assert (outcome.outcome, "SyntaxError" in outcome.message) == ("failed", True)
    plugin.set_tilt(0.1)
    assert done.run(DAYS[320]).ok
    assert done.sql("FROM model_status")["state"].item() != "failed"
    assert len(digests(done)) == 1


def test_an_edit_during_the_job_stores_nothing(done, plugin):
    done.add_models(SPEC | {"name": "new"})
    job = done.run(models="new", progress=lambda steps, total: plugin.set_tilt(0.2))
    assert "changed during the job" in job.models["message"].item()
    assert done.sql("FROM run_history WHERE model = 'new'").empty


def test_a_model_of_an_earlier_release_takes_its_digest_at_its_first_job(done):
    warehouse = Warehouse(done.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute("DELETE FROM store.codes; UPDATE store.models SET code_digest = NULL")
    assert done.run(DAYS[320]).models["outcome"].item() == "unchanged"
    assert digests(done) == [installed_code("lean").digest]


def test_reproduce_says_that_the_code_has_changed(done, plugin):
    plugin.set_tilt(0.2)
    result = done.reproduce("m")
    assert (result.ok, result.changes) == (False, ("code: edits to lean_settings",))


def test_the_diff_of_two_versions_names_the_module(done, plugin):
    plugin.set_tilt(0.2)
    done.run(DAYS[320])
    diff = done.diff_models("m@1", "m@2")
    assert diff.query("part in ('spec', 'code')")["key"].to_list() == ["code_digest", "module lean_settings"]


def test_an_installers_list_gives_the_modules_and_leaves_libraries_out(plugin):
    for name in ("listed", "library"):
        (plugin.site / f"{name}.py").write_text("")
    plugin.set_tilt("0; import library")
    listed = "lean.py,,\nlean_settings.py,,\nlisted.py,,\nlean-1.0.dist-info/METADATA,,\n"
    (plugin.site / "lean-1.0.dist-info" / "RECORD").write_text(listed)
    assert list(installed_code("lean").modules) == ["lean", "lean_settings", "listed"]


@pytest.mark.thorough
def test_workers_run_the_code_that_the_job_noted(done, plugin):
    done.add_models(SPEC | {"name": "twin"})
    done.run(DAYS[320])
    plugin.set_tilt(0.2)
    assert set(done.run(workers=2).models["outcome"]) == {"started"}
    assert first_weights(done) == [[1, 0.525], [2, 0.55]]

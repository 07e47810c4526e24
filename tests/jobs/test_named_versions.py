"""MODEL@2 and MODEL@champion, and the commands that set tags and aliases."""

import json

import pandas as pd
import pytest

from indexlab import InputError
from tests.support import DAYS, SMALL, cli, load, model, new_workspace

FIRST = ["SYN001", "SYN002"]
SECOND = ["SYN003", "SYN004", "SYN005"]


@pytest.fixture(scope="module")
def built(tmp_path_factory, blank):
    """Version 1 is the champion, and ran until version 2 took its place."""
    space = load(new_workspace(tmp_path_factory.mktemp("versions") / "space", blank), SMALL, until=DAYS[250])
    space.add_models(model("m", "equal_weight", universe=FIRST))
    space.run()
    space.alias_model("m", "champion")
    load(space, SMALL)
    space.add_models(model("m", "equal_weight", universe=SECOND))
    assert space.run().ok
    return space


@pytest.fixture
def lab(built, tmp_path):
    return new_workspace(tmp_path / "lab", built.path)


def test_two_versions_stand_side_by_side_on_their_shared_dates(built):
    board = built.leaderboard(["m@champion", "m@2"]).set_index("model")
    expected = built.sql(
        """SELECT stddev_samp(net_return - benchmark_return) * sqrt(252) AS value
        FROM all_portfolio_returns WHERE date <= ? GROUP BY version ORDER BY version""",
        [DAYS[250]],
    )
    assert board["tracking_error"][["m@champion", "m@2"]].to_list() == pytest.approx(expected["value"].to_list())


def test_two_versions_are_compared_and_stored_with_their_runs(lab):
    comparison = lab.compare(["m@1", "m"], draws=100, metrics="variance")
    assert comparison.ranking.set_index("model")["trials"].to_dict() == {"m@1": 2, "m": 2}
    stored = lab.sql("SELECT c.model, version FROM comparisons c JOIN run_history USING (run_id)")
    assert stored.loc[0].to_list() == ["m@1", 1]


def test_two_names_for_one_version_count_once(built):
    assert list(built.leaderboard(["m", "m@2", "m@current"])["model"]) == ["m"]


@pytest.mark.thorough
def test_a_report_on_two_versions_says_which_is_replaced(built, tmp_path):
    page = built.report(["m@1", "m@2"], tmp_path / "report.html").read_text()
    assert '"name":"m@1"' in page and '"name":"m@2"' in page
    assert f"version 1 has been replaced, so its record ends on {DAYS[250]:%F}" in page


def test_an_earlier_version_is_explained_by_its_own_record(built):
    assert built.attribution("m@1").last_date == DAYS[250].date()
    assets = built.risk("m@champion").contributions.query("kind == 'asset' and active_weight > 0.2")
    assert set(assets["name"]) == set(FIRST)
    frame, _ = built.model_input("m@1")
    assert frame.index[-1] == DAYS[250]


def test_orders_to_an_earlier_version_are_never_silent(built):
    orders = built.orders("m@champion", 1e6)
    assert set(orders.orders["ticker"]) == set(FIRST)
    assert f"proposal of {DAYS[250]:%F}: version 1 has been replaced" in orders.warnings[0]
    assert not any("replaced" in warning for warning in built.orders("m@2", 1e6).warnings)


def test_an_earlier_version_is_not_said_to_be_mended_by_a_job(built):
    done = cli(built.path, "leaderboard", "--model", "m@1")
    assert "no job updates it" in done.stderr and "`indexlab run` updates" not in done.stderr


@pytest.mark.parametrize("command", [["run", "--model"], ["models", "retire"]])
def test_only_the_latest_version_is_run_or_retired(lab, command):
    refused = cli(lab.path, *command, "m@champion")
    assert refused.returncode == 2 and "version 2 has replaced" in refused.stderr
    assert cli(lab.path, *command, "m@2").returncode == 0


def test_a_retired_models_versions_are_found(lab):
    lab.retire_models("m")
    assert len(lab.leaderboard(["m@champion", "m@2"])) == 2
    assert "the model is retired" in lab.orders("m@2", 1e6).warnings[0]


def test_a_new_version_warns_of_the_alias_that_it_leaves_behind(lab, caplog):
    lab.alias_model("m", "traded")
    lab.add_models(model("m", "equal_weight"))
    assert "'traded' stays on version 2" in caplog.text and "champion" not in caplog.text


def test_a_version_that_has_not_run_is_not_given_anothers_results(lab):
    lab.add_models(model("m", "equal_weight"))
    with pytest.raises(InputError, match="'m@3' has no results yet"):
        lab.leaderboard("m@3")


@pytest.mark.thorough
def test_a_model_whose_own_name_fits_comes_first(lab):
    lab.add_models(model("m@1", "equal_weight"))
    lab.run(models="m@1")
    assert lab.leaderboard("m@1")["last_date"].item() == DAYS.iloc[-1]
    assert list(lab.leaderboard("m@*")["model"]) == ["m@1"]


@pytest.mark.parametrize(
    ("reference", "remedy"), [("m@7", "from 1 to 2"), ("m@champon", "Did you mean 'champion'"), ("mm@1", "mean 'm'")]
)
def test_a_wrong_reference_is_refused_with_a_remedy(built, reference, remedy):
    with pytest.raises(InputError, match=remedy):
        built.leaderboard(reference)


def test_an_alias_moves_and_is_listed(lab):
    assert cli(lab.path, "models", "alias", "m@1", "old").returncode == 0
    lab.alias_model("m", "champion")
    assert lab.models()["aliases"].item() == "champion=2 old=1"
    assert cli(lab.path, "models", "alias", "m", "old", "--remove").returncode == 0
    assert [list(each) for each in lab.sql("FROM model_registry ORDER BY version")["aliases"]] == [[], ["champion"]]


def test_tags_are_set_and_removed_without_a_new_version(lab):
    assert cli(lab.path, "models", "tag", "m", "desk=quant", "rule=a=b; 'c'").returncode == 0
    assert cli(lab.path, "models", "tag", "m", "--remove", "desk").returncode == 0
    assert [json.loads(tags) for tags in lab.sql("FROM model_registry")["tags"]] == [{"rule": "a=b; 'c'"}] * 2


@pytest.mark.parametrize(
    "arguments",
    [
        ["alias", "m", "current"],
        ["alias", "m", "7"],
        ["alias", "m@2", "champion", "--remove"],
        ["alias", "m", "absent", "--remove"],
        ["tag", "m", "good=1", "bare"],
        ["tag", "m", "good=1", "indexlab.status=x"],
        ["tag", "m", "absent", "--remove"],
        ["tag", "nobody", "a=b"],
        ["tag", "m", "a=\udcff"],
    ],
)
def test_a_bad_label_changes_nothing(built, arguments):
    before = built.sql("FROM model_registry ORDER BY version")
    assert cli(built.path, "models", *arguments).returncode == 2
    pd.testing.assert_frame_equal(built.sql("FROM model_registry ORDER BY version"), before)

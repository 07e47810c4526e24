import csv
import io
import json
import os

import pytest
import yaml

from tests.support import SMALL, cli, cli_process, model


@pytest.mark.parametrize(
    ("arguments", "spec", "message"),
    [
        (["import", "prices", "nowhere.csv"], None, "nowhere.csv"),
        (["models", "add", "spec.yaml"], {"windw": 60}, "windw: unknown key. Did you mean 'window'?"),
        (["models", "add", "spec.yaml"], {"index": "indx"}, "unknown index 'indx'. Did you mean 'idx'?"),
        (["models", "add", "spec.yaml"], {"window": 5000}, "window: 5000 is longer than the data"),
        (["sql", "SELEC 1"], None, "syntax error"),
        (["sql", "FROM portfolio_return"], None, "portfolio_returns"),
        (["run", "--as-of", "yesterday"], None, "'yesterday' is not a date"),
        (["compare", "a", "b"], None, "No model is named 'a'"),
    ],
)
def test_bad_input_gets_a_short_message_and_status_two(space, tmp_path, arguments, spec, message):
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(model("m") | (spec or {})))
    done = cli(space.path, *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert space.models().empty


def test_reading_a_workspace_that_is_not_there_creates_none(tmp_path):
    done = cli(tmp_path / "typo", "leaderboard")
    assert done.returncode == 2 and "no workspace" in done.stderr
    assert not (tmp_path / "typo").exists()


def test_the_demo_does_not_mix_with_real_data(space):
    done = cli(space.path, "demo")
    assert done.returncode == 2 and "your own data" in done.stderr


def test_the_shell_completes_commands_and_the_workspaces_models(space, tmp_path):
    def completions(line, home=space.path):
        words = {"COMP_WORDS": f"indexlab --home {home} {line}", "COMP_CWORD": str(2 + len(line.split()))}
        environment = os.environ | words | {"_INDEXLAB_COMPLETE": "complete_bash"}
        return cli_process(home, env=environment).stdout.split()

    space.add_models([model(name) for name in ("mine", "mine too; $(x)", "other")])
    assert completions("lead") == ["leaderboard"]
    assert completions("orders m") == ["mine"]
    assert completions("orders m", tmp_path / "nowhere") == []


@pytest.mark.slow
def test_the_tutorials_files_take_the_place_of_nobodys_own(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    done = cli(tmp_path / "home", "demo", "--files", tmp_path)
    assert done.returncode == 2 and "already holds prices.csv" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_from_files_to_orders(tmp_path):
    def run(*arguments):
        done = cli("home", *arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    for kind in ("prices", "benchmark"):
        getattr(SMALL, kind).to_csv(tmp_path / f"{kind}.csv", index=False)
    assert "Dry run" in run("import", "prices", "prices.csv", "--dry-run") and not (tmp_path / "home").exists()
    assert f"{len(SMALL.prices):,} rows added" in run("import", "prices", "prices.csv")
    run("import", "benchmark", "benchmark.csv", "--index", "idx")
    (tmp_path / "home" / "indexlab.toml").write_text("[mlflow]\nenabled = false\n")
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(model("m", grid={"window": [60, 90]})))
    run("models", "add", "spec.yaml")
    (tmp_path / "shown.yaml").write_text(run("models", "show", "m-window=60"))
    assert "unchanged" in run("models", "add", "shown.yaml")
    assert "2 started" in run("run", "--workers", "1")

    board = json.loads(run("leaderboard", "--from", "2024-06-03", "--format", "json"))
    query = (
        "SELECT stddev_samp(net_return - benchmark_return) * sqrt(252) FROM portfolio_returns "
        "WHERE date >= '2024-06-03' GROUP BY model ORDER BY 1"
    )
    errors = [float(row[0]) for row in list(csv.reader(io.StringIO(run("sql", query, "--format", "csv"))))[1:]]
    assert [row["tracking_error"] for row in board] == pytest.approx(errors)
    assert "m-window=60 against m-window=90" in run("compare", "m-*", "--draws", "200")
    assert "unexplained" in run("attribution", "m-window=60")
    assert "leftover cash" in run("orders", "m-window=60", "--value", "100000", "--lot", "10")
    assert "12 assets" in run("check")
    assert "benchmark.csv" in run("imports", "list")

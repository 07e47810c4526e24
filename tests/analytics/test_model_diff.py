"""`models diff` between models, versions and runs."""

import pytest

from tests.support import DAYS, SMALL, cli, model, new_workspace


@pytest.fixture
def done(tmp_path, built_once, loaded):
    """`early` has been restated, and `late` has a second version that has not run."""

    def run(folder):
        space = new_workspace(folder, loaded)
        late = model("late", "inverse_volatility", start=f"{DAYS[300]:%F}")
        space.add_models([model("early", "equal_weight", start=f"{DAYS[250]:%F}"), late])
        space.run()
        levels = SMALL.benchmark.copy()
        levels.loc[310, "level"] *= 1.01
        space.import_benchmark(levels, "idx")
        space.run()
        space.add_models(late | {"costs": {"trade_bps": 5}})

    return new_workspace(tmp_path / "done", built_once("to-diff", run))


def cells(diff, part):
    return {row.key: (row.a, row.b) for row in diff.itertuples() if row.part == part}


def test_metrics_are_on_the_dates_that_both_have(done):
    figures = cells(done.diff_models("early", "late@1"), "metrics")
    returns = done.sql("FROM portfolio_returns WHERE model = 'early' AND date > ?", [DAYS[300]])["net_return"]
    assert figures["dates"] == (f"{DAYS[301]:%F} to {DAYS[329]:%F}",) * 2
    assert figures["annual_return"][0] == pytest.approx(returns.mean() * 252)


def test_two_runs_of_a_version_differ_in_their_data_alone(done):
    old, new = done.sql("FROM run_history WHERE model = 'early' ORDER BY created_job")["run_id"]
    diff = done.diff_models(old, new)
    assert set(diff["part"]) == {"data", "metrics"}
    assert cells(diff, "data")["last_change"] == ("import 5", "import 6")
    assert "tracking_error" in cells(diff, "metrics")
    assert "volatility" not in cells(diff, "metrics")


def test_a_version_that_has_not_run_has_its_spec_compared(done):
    assert cells(done.diff_models("late@1", "late"), "spec") == {"costs.trade_bps": (0, 5)}


def test_the_command_shows_each_difference_or_says_that_there_is_none(done):
    assert "inverse_volatility" in cli(done.path, "models", "diff", "early", "late@1").stdout
    assert "do not differ" in cli(done.path, "models", "diff", "early", "early@1").stdout
    assert cli(done.path, "models", "diff", "early", "late@1", "--format", "json").returncode == 0
    assert cli(done.path, "models", "diff", "early", "nobody").returncode == 2

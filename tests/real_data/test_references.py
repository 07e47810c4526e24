"""Against figures that were computed independently on the same files."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.data import DATA
from tests.support import ROOT, cli, new_workspace


@pytest.mark.parametrize("group", ["core", "scenario", "robust"])
def test_the_reference_optima(tmp_path, sp500, group):
    cases = yaml.safe_load((DATA / "optima.yaml").read_text())[group]
    space = new_workspace(tmp_path / "home", sp500)
    checks = []
    for case in cases:
        spec = case["spec"]
        if holdings := spec.get("constraints", {}).get("holdings"):
            for exact, tolerance in ((True, 0.01), (False, 0.05)):
                limits = spec["constraints"] | {"holdings": holdings | {"exact": exact}}
                checks.append(
                    (spec | {"name": f"{spec['name']}-{exact}", "constraints": limits}, case["optimum"], tolerance)
                )
        else:
            checks.append((spec, case["optimum"], 1e-4))
    space.add_models([spec | {"end": spec["start"]} for spec, _, _ in checks])
    assert space.run().ok
    found = space.sql("FROM rebalance_log").set_index("model")["objective"].to_dict()
    assert found == {spec["name"]: pytest.approx(optimum, rel=tolerance) for spec, optimum, tolerance in checks}


# Percent a year: tracking error, its MAD form, return.
TABLES = {
    ("25_portfolios_daily.csv", "1989-10-31"): {
        "cleir": (0.932, 0.490, 11.013),
        "cleir-drift": (0.763,),
        "equal-weight": (5.630, 4.549, 12.184),
        "minimum-variance": (13.888, 10.265, 16.820),
        "inverse-volatility": (5.671, 4.464, 12.446),
    },
    ("49_industries_daily.csv.gz", "1992-10-31"): {"cleir": (1.910, 0.551, 11.131), "cleir-drift": (0.967,)},
}


@pytest.mark.parametrize(("file", "start"), TABLES)
def test_the_cvar_lasso_table_through_the_command_line(empty, tmp_path, file, start):
    spec = tmp_path / "spec.yaml"
    spec.write_text((ROOT / "examples" / "cvar_lasso.yaml").read_text().replace("1989-10-31", start))
    market = ["--index", "market", "--column", "Mkt-RF", "--unit", "percent", "--excess"]
    for command in (
        ["import", "returns", DATA / "french" / file, "--unit", "percent"],
        ["import", "benchmark", DATA / "french" / "3_factors_daily_2020.csv", *market],
        ["models", "add", spec],
        ["run"],
    ):
        assert cli(empty.path, *command).returncode == 0
    rows = json.loads(cli(empty.path, "sql", "FROM model_metrics WHERE period = 'all'", "--format", "json").stdout)
    found = {(row["model"], row["metric"]): row["value"] for row in rows}
    for name, figures in TABLES[file, start].items():
        ours = [100 * found[name, metric] for metric in ("tracking_error", "tracking_error_mad", "annual_return")]
        assert ours[: len(figures)] == pytest.approx(figures, rel=0.03 if "cleir" in name else 0.005)


def test_the_tracker_beats_plain_least_squares_out_of_sample(tmp_path, sp500):
    space = new_workspace(tmp_path / "home", sp500)
    space.add_models(ROOT / "examples" / "few_holdings.yaml")
    assert space.run(models=["min_te_500", "tracker", "tracker-at_most=50"]).ok
    board = space.leaderboard().set_index("model")
    assert board["tracking_error"]["tracker"] <= 0.75 * board["tracking_error"]["min_te_500"]
    assert board["tracking_error"]["tracker-at_most=50"] < 0.022
    assert board["holdings"]["tracker-at_most=50"] <= 50


@pytest.mark.parametrize(("name", "models"), [("DowJones", 2), ("NASDAQ100", 1), ("FTSE100", 1)])
def test_brunis_published_returns_week_by_week(empty, name, models):
    """`czesd` has many optima on the two larger sets, so its record there is one of many."""
    book, options = DATA / "bruni" / f"{name}.xlsx", {"unit": "decimal", "dates": "weekly:1990-02-16"}
    empty.import_returns(book, sheet="Assets_Returns", **options)
    empty.import_benchmark(book, "market", sheet="Index_Returns", **options)
    empty.add_models(ROOT / "examples" / "bruni.yaml")
    assert empty.run().ok
    published = pd.read_csv(DATA / "bruni" / f"{name}_published.csv")
    for column in ["RMZ_SSD", "CZeSD"][:models]:
        ours = empty.sql("FROM portfolio_returns WHERE model = ? ORDER BY date", [column.lower()])["net_return"]
        equal, errors = (
            ((ours - published[column]).abs() < 1e-5).mean(),
            [(each - published["index"]).std() for each in (ours, published[column])],
        )
        print(name, column, f"{equal:.1%} equal, tracking errors", np.array(errors) * 52**0.5)
        assert len(ours) == len(published) and equal > 0.75 and errors[0] == pytest.approx(errors[1], rel=0.02)
    assert models == 2 or "not_unique" in set(empty.sql("FROM model_warnings WHERE model = 'czesd'")["kind"])

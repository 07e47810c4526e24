"""Today's examples run, and so do each release's, unedited."""

import sys

import pandas as pd
import pytest
import yaml

from benchmarks.data import load_synthetic
from indexlab import backtest
from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes
from tests.release.make_workspace import install_plugin
from tests.support import ROOT, new_workspace, random_frames

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="session")
def stand_in(built_once, blank):
    """A small synthetic market under the names that the examples use, to copy."""
    return built_once("examples", lambda folder: load_stand_in(new_workspace(folder, blank)))


def load_stand_in(space):
    load_synthetic(space, 34, 9500)
    space.import_benchmark(space.sql("SELECT date, level FROM benchmarks"), "market")
    names = yaml.safe_load((EXAMPLES / "risk_averse_replication.yaml").read_text())["universe"]
    lasting = space.sql("FROM assets WHERE delisting_date IS NULL ORDER BY ticker LIMIT 16")["ticker"]
    space.import_assets(pd.DataFrame({"ticker": names, "former_ticker": lasting}))
    market = synthetic_market(34, 9500)
    opening = market.prices[market.prices["date"] == "2020-01-02"]
    space.import_constituents(opening.drop(columns="adj_close"), "synthetic")
    space.import_signals(synthetic_signals(market).query("date > '2020-01-01'"))
    space.import_volumes(synthetic_volumes(market).query("date > '2021-10-01'"))


def assert_runs(path, space):
    if "study" in path.stem:
        design = yaml.safe_load(path.read_text()) | {"draws": 1, "assets": [4], "periods": {}}
        short = {"simulate": design["simulate"] | {"dates": 510}} if "simulate" in design else {"start": "2022-10-31"}
        result = space.study(design | short)
        assert result.ok and len(result.draws) >= len(design["models"])
        return
    (shrunk := space.path / path.name).write_text(path.read_text().replace("11, 20, 30, 50, 100", "20"))  # 34 assets
    names = space.add_models(shrunk)["model"]
    if "checks" in path.stem:  # many variants of a few models
        names = names[::7].reset_index(drop=True)
    start = pd.Timestamp(space.spec(names[0])["start"] or "1992-07-01")
    assert space.run(start + pd.Timedelta(days=7), list(names)).ok
    assert set(space.sql("FROM rebalance_log")["model"]) == set(names)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_runs(tmp_path, stand_in, path):
    assert_runs(path, new_workspace(tmp_path / "home", stand_in))


def designs_in(path):
    """The file's specs, or its one spec or study."""
    content = yaml.safe_load(path.read_text())
    return content if isinstance(content, list) else [content]


def test_a_releases_examples_are_among_todays_or_still_run(tmp_path, stand_in, release):
    released = sorted((release / "examples").glob("*.yaml"))
    todays = [design for path in EXAMPLES.glob("*.yaml") for design in designs_in(path)]
    assert len(released) >= 8
    for path in released:
        if any(design not in todays for design in designs_in(path)):
            assert_runs(path, new_workspace(tmp_path / path.stem, stand_in))


@pytest.mark.parametrize("released", [False, True])
def test_an_objective_from_another_package(tmp_path, monkeypatch, release, released):
    folder = (release / "examples" if released else EXAMPLES) / "plugin"
    monkeypatch.delitem(sys.modules, "worst_shortfall", raising=False)
    monkeypatch.syspath_prepend(install_plugin(folder, tmp_path))
    returns, index, *_ = random_frames()
    keys = {"window": 60, "rebalance": 10, "constraints": {"max_weight": 0.3}}
    theirs = backtest(returns, index, keys, objective={"kind": "worst_shortfall", "count": 3})
    ours = backtest(returns, index, keys, objective={"kind": "tracking_cvar", "level": 0.95})
    assert theirs.rebalances["objective"].to_list() == pytest.approx(ours.rebalances["objective"].to_list(), rel=1e-5)

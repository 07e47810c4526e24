"""What the docs and examples show must run."""

import re
import tomllib

import pandas as pd
import pytest
import yaml

from benchmarks.data import load_synthetic
from indexlab import backtest
from indexlab.catalog.presets import presets
from indexlab.optimization.objectives import _built_in
from indexlab_jobs.demo import specs
from tests.support import ROOT, SMALL, model, new_workspace, random_frames

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_every_question_of_the_cookbook_has_an_answer(space):
    sparse = model("sparse", grid={"constraints.holdings.at_most": [3, 5]}, rebalance="annual")
    tuned = model("tuned", "qr", tune={"parameter": "penalties.trading", "values": [0, 0.01]})
    space.add_models([model("tracker", "tracker", costs={"trade_bps": 5}), model("min_te"), sparse, tuned])
    space.run()
    queries = blocks("docs/cookbook.md", "sql")
    assert len(queries) >= 10
    assert [query for query in queries if space.sql(query).empty] == []


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory, blank):
    """A small synthetic market under the names that the examples use."""
    space = load_synthetic(new_workspace(tmp_path_factory.mktemp("examples") / "home", blank), 34, 9500)
    space.import_benchmark(space.sql("SELECT date, level FROM benchmarks"), "market")
    names = yaml.safe_load((ROOT / "examples" / "risk_averse_replication.yaml").read_text())["universe"]
    lasting = space.sql("FROM assets WHERE delisting_date IS NULL ORDER BY ticker LIMIT 16")["ticker"]
    space.import_assets(pd.DataFrame({"ticker": names, "former_ticker": lasting}))
    return space.path


@pytest.mark.xdist_group("examples")
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_runs(tmp_path, stand_in, path):
    space = new_workspace(tmp_path / "home", stand_in)
    if "study" in path.stem:
        short = {"draws": 1, "assets": [4], "start": "2022-10-31"}
        result = space.study(yaml.safe_load(path.read_text()) | short)
        assert result.ok and len(result.draws) == 25
        return
    names = space.add_models(path)["model"]
    start = pd.Timestamp(space.spec(names[0])["start"] or "1992-07-01")
    assert space.run(start + pd.Timedelta(days=7)).ok
    assert set(space.sql("FROM rebalance_log")["model"]) == set(names)


def test_an_objective_from_another_package(tmp_path, monkeypatch):
    """Its metadata is written here as an installer would, from the example's own pyproject.toml."""

    folder = ROOT / "examples" / "plugin"
    ((group, points),) = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"].items()
    (about := tmp_path / "worst_shortfall-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: worst-shortfall\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    for path in (tmp_path, folder):
        monkeypatch.syspath_prepend(path)
    returns, index, *_ = random_frames()
    keys = {"window": 60, "rebalance": 10, "constraints": {"max_weight": 0.3}}
    theirs = backtest(returns, index, keys, objective={"kind": "worst_shortfall", "count": 3})
    ours = backtest(returns, index, keys, objective={"kind": "tracking_cvar", "level": 0.95})
    assert theirs.rebalances["objective"].to_list() == pytest.approx(ours.rebalances["objective"].to_list(), rel=1e-5)


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SMALL.prices.pivot(index="date", columns="ticker", values="adj_close").to_csv("prices.csv")
    SMALL.benchmark.to_csv("spy.csv", index=False)
    new_workspace(tmp_path / "research")
    names = {}
    for code in blocks("docs/python.md", "python"):
        exec(code, names)
    assert names["best"].weights.sum() == pytest.approx(1)
    assert len(names["board"]) == 2


def test_the_docs_name_every_preset_and_objective_and_link_only_to_what_exists():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "models.md").read_text()))
    assert {*presets(), *_built_in()} <= named
    assert {spec["preset"] for spec in specs()} == set(presets())
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"

"""What the docs and examples show must run."""

import re

import pytest

from indexlab.catalog.presets import presets
from indexlab.optimization.objectives import _built_in
from indexlab_jobs.demo import specs
from tests.support import ROOT, SMALL, model, new_workspace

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

"""What the docs and examples show must run."""

import json
import os
import re
import sys
from decimal import Decimal
from pathlib import Path

import nbformat
import pytest
import yaml
from jsonschema import Draft202012Validator
from nbclient import NotebookClient

from indexlab.catalog.presets import presets
from indexlab.catalog.resolve import resolve
from indexlab.catalog.schema import spec_schema
from indexlab.optimization.objectives import built_in
from indexlab_jobs.demo import specs
from scripts import reference, tutorial
from tests.support import ROOT, SMALL, model, new_workspace

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")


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
    for name, expected in (("choosing.md", presets()), ("models.md", built_in())):
        assert set(expected) <= set(re.findall(r"`(\w+)`", (ROOT / "docs" / name).read_text()))
    assert {spec["preset"] for spec in specs()} == set(presets())
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
            anchors = {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
            assert not anchor or anchor in anchors, f"{page.name}: {target}#{anchor}"


def test_the_reference_is_todays():
    stored = {path.name: path.read_text("utf-8") for path in reference.FOLDER.iterdir()}
    assert stored == reference.pages(), "run `make docs`"


def test_the_schema_takes_every_example_and_resolved_spec_and_marks_mistakes():
    Draft202012Validator.check_schema(schema := spec_schema())
    check = Draft202012Validator(schema)
    examples = [yaml.safe_load(path.read_text()) for path in (ROOT / "examples").glob("*.yaml")]
    resolved = [each.plain() for keys in specs() for each in resolve(keys)]
    for given in (*(each for each in examples if "draws" not in each), specs(), resolved):
        check.validate(json.loads(json.dumps(given, default=str)))
    for wrong in (
        {"windw": 60},
        {"preset": "sampeld"},
        {"rebalance": "weekly"},
        {"objective": {"kind": "tracking_cvar", "tau": 0.5}},
        {"constraints": {"holdings": {"at_most": 0}}},
    ):
        assert not check.is_valid({"index": "i"} | wrong), wrong


def words_and_numbers(page):
    """Less the rules under headings, whose length follows the numbers' width, and the time of day."""
    text = re.sub(r"─+|(?<= at )[\d :-]+(?= UTC)", "", page)
    return NUMBER.sub("#", text).split(), NUMBER.findall(text)


def reads_alike(shown, printed):
    """Counts and dates are equal. Another processor may round a last digit the other way, if it is a small part."""
    if "." not in shown:
        return shown == printed
    expected = Decimal(shown.replace(",", ""))
    found = Decimal(printed.replace(",", ""))
    last_digit = Decimal(1).scaleb(expected.as_tuple().exponent)
    return abs(found - expected) <= min(last_digit, abs(expected) / 50)


@pytest.mark.parametrize(
    ("shown", "printed", "is_alike"),
    [("1.38", "1.39", True), ("1.38", "1.40", False), ("0.03", "0.04", False), ("2024", "2023", False)],
)
def test_the_tutorials_numbers_may_differ_only_by_rounding(shown, printed, is_alike):
    assert reads_alike(shown, printed) == is_alike


@pytest.mark.thorough
def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    shown_words, shown_numbers = words_and_numbers(tutorial.PAGE.read_text("utf-8"))
    printed_words, printed_numbers = words_and_numbers(tutorial.replayed(tmp_path))
    assert printed_words == shown_words, "run `make docs`"
    pairs = zip(shown_numbers, printed_numbers, strict=True)
    assert [pair for pair in pairs if not reads_alike(*pair)] == [], "run `make docs`"


@pytest.mark.thorough
def test_the_notebook_runs_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.read(ROOT / "examples" / "how_many_names.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell('by_names["tracking_error"].is_monotonic_decreasing'))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs[0].data["text/plain"] == "True"

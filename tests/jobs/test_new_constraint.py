"""The test of the design: a constraint on a new column of data is two files, and is restated with no further edit."""

import json
import os
import shutil

import pandas as pd
import pytest

from tests.support import DAYS, ROOT, SMALL, cli_process, model

CONSTRAINT = """
from indexlab.market.needs import Needs
from indexlab.optimization.parts import Constraint
from indexlab.parameters import Parameters


class Water(Parameters, Constraint):
    most: float

    def needs(self):
        return Needs(signals=["water"])

    def formulate(self, portfolio, slack):
        return [portfolio.times(portfolio.window.signal("water")) <= self.most + slack]

    def violation(self, weights, window):
        return float(window.signal("water") @ weights) - self.most

    def describe(self, window, slack=0.0):
        return f"water {self.most + slack:g}"
"""


@pytest.mark.thorough
def test_a_constraint_in_two_files_is_refused_loaded_and_restated(space, tmp_path):
    package = shutil.copytree(ROOT / "app" / "indexlab", tmp_path / "app" / "indexlab") / "optimization" / "constraints"
    (package / "water.py").write_text(CONSTRAINT)
    block = "class Constraints(Parameters):\n"
    keys = (package / "__init__.py").read_text()
    (package / "__init__.py").write_text(
        keys.replace(block, f"from .water import Water\n{block}    water: Water | None = None\n")
    )

    def run(*words):
        return cli_process(space.path, *words, env=os.environ | {"PYTHONPATH": str(tmp_path / "app")})

    def used():
        query = (
            "SELECT date, sum(weight) AS weight FROM portfolio_weights WHERE model = 'dry' AND ticker = ? GROUP BY 1"
        )
        return space.sql(query, [thirsty]).set_index("date")["weight"].sort_index()

    specs = [model("dry", "equal_weight", constraints={"water": {"most": 1}}), model("other", "equal_weight")]
    (tmp_path / "models.yaml").write_text(json.dumps(specs))
    assert "constraints.water: no signal 'water'" in run("models", "add", tmp_path / "models.yaml").stderr

    thirsty = SMALL.constituents.query("end_date.isna()").sort_values("start_date")["ticker"].iloc[0]
    water = pd.DataFrame(0.0, DAYS[[0, 200]], SMALL.assets["ticker"]).assign(**{thirsty: 20.0})
    space.import_signals(water, name="water")
    assert run("models", "add", tmp_path / "models.yaml").returncode == run("run").returncode == 0
    assert used().to_numpy() == pytest.approx(1 / 20, abs=1e-6)

    assert space.import_signals(2.5 * water.tail(1), name="water").restated == 1
    assert "1 restated, 1 unchanged" in run("run").stdout
    after = used()
    assert after.to_numpy() == pytest.approx([1 / 20 if day < DAYS[200] else 1 / 50 for day in after.index], abs=1e-6)

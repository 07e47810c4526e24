"""The test of the design: a new kind of dated values is one file and a migration, and all else follows."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.market import values
from indexlab.market.panel import Panel
from indexlab_migrations import REVISIONS
from tests.processes import environment
from tests.support import ROOT

DESCRIPTION = """
from indexlab.datasets.dated_values import dated_values

DATASET = dated_values("borrow_fees", about="The fee for borrowing each asset", value="A year's.", lasts_days=400)
"""
MIGRATION = f"""
import sqlalchemy as sa
from alembic import op

revision = "9000"
down_revision = "{REVISIONS[-1]}"


def upgrade():
    marks = [sa.Column(name, sa.Integer) for name in ("import_id", "replaced_by", "withdrawn_in", "restored_in")]
    own = [sa.Column("date", sa.Date), sa.Column("ticker", sa.String), sa.Column("value", sa.Double)]
    op.create_table("borrow_fees", *own, *marks, schema="store")
"""
# A user's side: an objective that reads the new data, and what they then do.
PROGRAM = """
import sys
from typing import Literal

import pandas as pd
import pytest
from typer.testing import CliRunner

from indexlab import InputError, Needs, Objective, Workspace
from indexlab.cli.app import app
from indexlab.optimization.objectives import built_in
from tests.support import DAYS, SMALL, model


class LeastFee(Objective):
    kind: Literal["least_fee"] = "least_fee"

    def needs(self):
        return Needs(values=["borrow_fees"])

    def formulate(self, portfolio):
        return portfolio.times(portfolio.window.values("borrow_fees")[-1])

    def evaluate(self, weights, window):
        return float(window.values("borrow_fees")[-1] @ weights)


built_in()["least_fee"] = LeastFee
space = Workspace(sys.argv[1])
first, second = SMALL.constituents.query("end_date.isna()").sort_values("start_date")["ticker"][:2]
specs = [model("cheap", objective="least_fee", rebalance=60), model("other", "equal_weight", rebalance=60)]


def outcomes():
    return dict(space.run().models[["model", "outcome"]].to_numpy())


def held():
    query = "SELECT arg_max(ticker, weight) FROM portfolio_weights WHERE model = 'cheap' GROUP BY date ORDER BY date"
    return space.sql(query).iloc[:, 0].to_list()


with pytest.raises(InputError, match="Run `import borrow_fees FILE`"):
    space.add_models(specs)

fees = pd.DataFrame(0.05, DAYS[[0, 200]], SMALL.assets["ticker"]).assign(**{first: 0.01})
fees.to_csv(space.path / "fees.csv")
command = ["--home", sys.argv[1], "import", "borrow_fees", f"{space.path}/fees.csv"]
assert CliRunner().invoke(app, command).exit_code == 0
space.add_models(specs)
assert outcomes() == {"cheap": "started", "other": "started"}
assert held() == [first] * 5

correction = space.import_borrow_fees(pd.DataFrame({"date": DAYS[[200]], "ticker": second, "fee": 0.001}))
assert correction.restated == 1
assert outcomes() == {"cheap": "restated", "other": "unchanged"}
assert held() == [first] * 3 + [second] * 2
reason = space.sql("FROM run_history WHERE status = 'superseded'")["reason"].item()
assert reason.startswith(f"import {correction.import_id} changed borrow_fees for {second} on {DAYS[200]:%F}"), reason

space.undo_import(correction.import_id)
assert outcomes() == {"cheap": "restated", "other": "unchanged"}
assert held() == [first] * 5
least = "SELECT min(value) FROM borrow_fees"
assert space.sql(least).iloc[0, 0] == 0.01
assert space.sql(least, known_at=correction.import_id).iloc[0, 0] == 0.001
"""


def test_a_dataset_in_one_file_is_imported_undone_read_back_and_restates_its_runs(space, tmp_path):
    package = shutil.copytree(ROOT / "app" / "indexlab", tmp_path / "site" / "indexlab")
    (package / "datasets" / "kinds" / "borrow_fees.py").write_text(DESCRIPTION)
    migrations = shutil.copytree(ROOT / "migrations" / "indexlab_migrations", tmp_path / "site" / "indexlab_migrations")
    (migrations / "versions" / "9000_borrow_fees.py").write_text(MIGRATION)
    (migrations / "__init__.py").write_text(f"REVISIONS = {(*REVISIONS, '9000')}")

    command = [sys.executable, "-c", PROGRAM, space.path]
    env = environment(PYTHONPATH=str(tmp_path / "site"))
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=env)
    assert done.returncode == 0, done.stderr


def test_a_value_holds_from_its_date_for_as_long_as_it_lasts():
    given = pd.DataFrame({"A": [1.0, np.nan], "B": [np.nan, 2.0]}, pd.to_datetime(["2024-01-02", "2024-01-06"]))
    calendar = as_days(["2024-01-01", "2024-01-02", "2024-01-05", "2024-01-08", "2024-01-10"])
    laid = values._carried(Panel.of_returns(given), calendar, lasts_days=3)
    np.testing.assert_array_equal(laid.T, [[np.nan, 1, 1, np.nan, np.nan], [np.nan, np.nan, np.nan, 2, np.nan]])

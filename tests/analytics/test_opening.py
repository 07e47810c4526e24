"""The cards on the report's first screen."""

from dataclasses import replace

import pandas as pd
import pytest

from indexlab.fund.tonight import tonight
from indexlab.reports.opening import Card, opening
from indexlab.settings import AlertSettings
from indexlab.warehouse.database import Warehouse
from tests.support import model, new_workspace


@pytest.fixture(scope="module")
def night(tmp_path_factory, loaded):
    space = new_workspace(tmp_path_factory.mktemp("opening") / "home", loaded)
    space.add_models(model("m", "equal_weight"))
    space.run()
    with Warehouse(space.path).read() as session:
        return tonight(session, "idx", AlertSettings())


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        (["near"], Card("Limits", "None broken", "0 drifted past, 1 near", tone="")),
        (["unchecked"], Card("Limits", "None broken", "0 drifted past, 0 near, 1 unchecked", tone="care")),
        (["broken", "drifted past"], Card("Limits", "1 broken", "1 drifted past, 0 near", tone="bad")),
    ],
)
def test_the_card_on_limits_counts_each_state_and_takes_the_tone_of_the_worst(night, states, expected):
    limits = pd.DataFrame({"model": "m", "state": states, "detail": ""})
    assert expected in opening(replace(night, limits=limits)).cards

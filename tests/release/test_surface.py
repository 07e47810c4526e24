"""What a release offered is still there, and nothing is added by accident."""

import inspect
import typing

import pandas as pd
import pytest
from pydantic import Field

from indexlab import InputError, Workspace
from indexlab.catalog import resolve
from indexlab.catalog.spec import Spec
from indexlab.datasets import IMPORTS
from indexlab.ingest.options import ImportOptions
from indexlab.optimization.constraints import Constraints
from indexlab.parameters import Parameters
from tests.release.surface import recorded, surface
from tests.support import SMALL, model


def test_the_surface_is_the_recorded_one():
    today, released = surface(), recorded("released.txt")
    assert released - today == set(), "a released name is gone or has changed"
    assert today - released == recorded("added.txt"), "if this is deliberate, run `make surface`"


@pytest.mark.parametrize("name", IMPORTS)
def test_each_kind_of_import_has_its_method_and_its_flags(name):
    kind, (_, _, *leading, options) = (
        IMPORTS[name],
        inspect.signature(getattr(Workspace, f"import_{name}")).parameters.values(),
    )
    assert (tuple(each.name for each in leading), typing.get_args(options.annotation)) == (
        kind.leading,
        (kind.keywords,),
    )
    assert set(kind.options) <= {*ImportOptions.model_fields, "dry_run"}
    flags = {
        line.split()[4]
        for line in recorded("released.txt") | recorded("added.txt")
        if line.startswith(f"flag indexlab import {name} ")
    }
    assert flags == {f"--{option.replace('_', '-')}" for option in kind.options}


def test_an_import_takes_any_kinds_option_and_refuses_an_unknown_one(empty):
    assert empty.import_prices(SMALL.prices, trust_unit=True, unit=None, dry_run=True).added == len(SMALL.prices)
    with pytest.raises(InputError, match="Did you mean 'column'") as caught:
        empty.import_prices(SMALL.prices, colum="x")
    assert (caught.value.place, caught.value.cause) == ("option colum", "unknown key.")


def test_an_error_is_still_made_from_one_text():
    assert (str(InputError("my own")), InputError("my own").args) == ("my own", ("my own",))


def test_a_key_added_later_changes_no_identity_and_no_digest(space, monkeypatch):
    class Block(Parameters):
        size: int = 3

    class LaterConstraints(Constraints):
        later: Block | None = None

    class LaterSpec(Spec):
        constraints: LaterConstraints = LaterConstraints()
        number: float = 0.5
        block: Block = Field(default_factory=Block)

    spec = model("m", constraints={"sectors": {"max_weight": 0.6}}, cash_rate="RF")
    study = {"name": "s", "index": "idx", "assets": 3, "draws": 1, "models": [{"preset": "min_te", "window": 60}]}
    space.add_models(spec)
    space.run()
    runs = "SELECT * EXCLUDE (last_import) FROM run_history"  # which follows every import
    before = space.sql(runs), space.study(study).study_id

    monkeypatch.setattr(resolve, "Spec", LaterSpec)
    assert space.add_models(spec)["action"].item() == "unchanged"
    space.import_assets(pd.DataFrame({"ticker": ["OTHER"], "name": "Makes the next job compare its digests"}))
    assert space.run().models["outcome"].item() == "unchanged"
    assert space.sql(runs).equals(before[0])
    assert space.study(study).study_id == before[1]
    assert space.add_models(spec | {"number": 0.6})["action"].item() == "new version"

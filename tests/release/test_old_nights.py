"""The nights of an earlier release's workspace, whose jobs noted nothing of what they computed from."""

import pytest

from indexlab import InputError
from indexlab.warehouse.database import Warehouse
from tests.release.conftest import FIRST_FORMAT, SECOND_FORMAT
from tests.revised_nights import stored_nights


@pytest.mark.thorough
@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_each_night_is_reproduced_from_the_data_of_its_jobs_time(old):
    nights = stored_nights(old).query("model in ('lagged', 'few')")
    results = [old.reproduce(run_id, night) for run_id, night in zip(nights["run_id"], nights["night"], strict=True)]
    assert [result.difference for result in results] == [None] * 5
    assert len({result.last_import for result in results}) == 2


@pytest.mark.parametrize("release", [FIRST_FORMAT], indirect=True, ids=["format-1"])
def test_a_night_of_the_first_rules_differs_and_says_that_they_have_changed(old):
    result = old.reproduce("lagged")
    assert (result.difference.table, result.changes[0]) == ("portfolio_returns", "rules: version 1 became 2")


@pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])
def test_a_night_whose_data_an_undo_deleted_is_refused(old):
    warehouse = Warehouse(old.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute("UPDATE store.jobs SET data_revision = (SELECT revision FROM store.imports WHERE erased)")
    with pytest.raises(InputError, match="is gone"):
        old.reproduce("plain")

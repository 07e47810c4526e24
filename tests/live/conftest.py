import pytest

from tests.live.nights import MARCH, begin, night, spec
from tests.support import new_workspace


def _run_to_march_end(folder, blank):
    space = new_workspace(folder, blank)
    begin(space, spec())
    night(space, MARCH)


@pytest.fixture
def at_month_end(built_once, blank, tmp_path):
    """A live model whose last night was March's last date, so that its rebalance is still a proposal."""
    built = built_once("live", lambda folder: _run_to_march_end(folder, blank))
    return new_workspace(tmp_path / "live", built)

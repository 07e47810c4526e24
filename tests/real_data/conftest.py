import pytest

from benchmarks.data import DATA, load_sp500
from tests.support import new_workspace


@pytest.fixture(scope="session", autouse=True)
def real_data():
    if not DATA.is_dir():
        pytest.skip("the real data is not at ../shared/data")


@pytest.fixture(scope="session")
def sp500(real_data, tmp_path_factory, blank):
    """To copy."""
    return load_sp500(new_workspace(tmp_path_factory.mktemp("sp500") / "home", blank)).path

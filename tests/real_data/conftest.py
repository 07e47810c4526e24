import pytest

from benchmarks.data import DATA, load_sp500
from tests.support import new_workspace


@pytest.fixture(scope="session", autouse=True)
def real_data():
    if not DATA.is_dir():
        pytest.skip("the real data is not at ../shared/data")


@pytest.fixture(scope="session")
def sp500(real_data, built_once, blank):
    """To copy."""
    return built_once("sp500", lambda folder: load_sp500(new_workspace(folder, blank)))

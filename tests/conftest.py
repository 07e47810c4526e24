import os
import shutil

# Before NumPy loads: the tests run side by side, and workers must round as the parent does.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The last would make each of the many processes that the tests start compile the package again.
for name in ("MLFLOW_TRACKING_URI", "INDEXLAB_HOME", "PYTHONDONTWRITEBYTECODE"):
    os.environ.pop(name, None)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from indexlab.tracking.store import Store  # noqa: E402
from tests.processes import Processes  # noqa: E402
from tests.support import SMALL, load, new_workspace  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("wide", settings.get_profile("seeded"), derandomize=False)
settings.register_profile("quick", settings.get_profile("seeded"))
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_collection_modifyitems(items):
    """A test is slow if it says so, or needs a workspace, a process or the real data.

    It is thorough if it says so, reads the real data, runs the examples, or kills, serves or browses.
    """
    for item in items:
        if {"blank", "release", "start", "real_data"} & set(item.fixturenames):
            item.add_marker("slow")
        is_lengthy = item.path.name in ("test_crashes.py", "test_compose.py") or item.path.parent.name == "browser"
        if is_lengthy or {"real_data", "stand_in"} & set(item.fixturenames):
            item.add_marker("thorough")


@pytest.fixture(scope="session")
def blank(tmp_path_factory):
    """A migrated workspace with no data, to copy."""
    from indexlab.warehouse.database import Warehouse

    warehouse = Warehouse(tmp_path_factory.mktemp("blank"))
    with warehouse.lock(), warehouse.write():
        return warehouse.home


@pytest.fixture(scope="session")
def loaded(tmp_path_factory, blank):
    """A workspace with the small synthetic market as the index `idx`, to copy."""
    return load(new_workspace(tmp_path_factory.mktemp("loaded") / "home", blank), SMALL).path


@pytest.fixture(scope="session")
def mlflow_store(tmp_path_factory):
    """An empty MLflow store, to copy: making one takes seconds."""
    store = Store(tmp_path_factory.mktemp("store") / "mlflow", None)
    store.client()
    return store.folder


@pytest.fixture
def mirrored(tmp_path, loaded, mlflow_store):
    """Like `space`, with MLflow on."""
    space = new_workspace(tmp_path / "mirrored", loaded, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    return space


@pytest.fixture
def start(tmp_path):
    """Starts processes, and ends those that are left, with their children, after the test."""
    with Processes(tmp_path) as processes:
        yield processes.start


@pytest.fixture
def empty(tmp_path, blank):
    return new_workspace(tmp_path / "empty", blank)


@pytest.fixture
def space(tmp_path, loaded):
    return new_workspace(tmp_path / "space", loaded)

import gc
import os
import shutil

# Before NumPy loads: the tests run side by side, and workers must round as the parent does.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The last would make each of the many processes that the tests start compile the package again.
for name in ("MLFLOW_TRACKING_URI", "INDEXLAB_HOME", "PYTHONDONTWRITEBYTECODE"):
    os.environ.pop(name, None)

import pytest  # noqa: E402
from filelock import FileLock  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from indexlab.tracking.store import Store  # noqa: E402
from indexlab.warehouse.database import Warehouse  # noqa: E402
from indexlab.warehouse.engine import files  # noqa: E402
from tests import selection  # noqa: E402
from tests.processes import Processes  # noqa: E402
from tests.support import SMALL, load, new_workspace  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("wide", settings.get_profile("seeded"), derandomize=False)
settings.register_profile("quick", settings.get_profile("seeded"))
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))

# By default the collector would walk again and again through all that pandas, cvxpy and MLflow have imported.
gc.set_threshold(50_000)
# Each test has one core, on which DuckDB's threads only cost time. Commands that run as processes keep theirs.
files.READ_OPTIONS["threads"] = files.FILE_OPTIONS["threads"] = 1


@pytest.hookimpl(tryfirst=True)  # before `-m` and xdist read the marks
def pytest_collection_modifyitems(items):
    # The longest tests are those marked by hand. Started last, one of them would leave the other worker idle.
    items.sort(key=lambda item: not item.get_closest_marker("thorough"))
    for item in items:
        selection.mark(item)


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` gives a folder that `build(folder)` has made, once for all of xdist's workers.

    Tests copy such a folder, and never change it.
    """
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def folder_of(name, build):
        folder = root / f"shared-{name}"
        finished = root / f"shared-{name}.finished"
        with FileLock(root / f"shared-{name}.lock"):
            if not finished.exists():
                shutil.rmtree(folder, ignore_errors=True)  # what a failed build has left
                build(folder)
                finished.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def blank(built_once):
    """A migrated workspace with no data, to copy."""

    def migrate(folder):
        folder.mkdir()
        warehouse = Warehouse(folder)
        with warehouse.lock(), warehouse.write():
            pass

    return built_once("blank", migrate)


@pytest.fixture(scope="session")
def loaded(built_once, blank):
    """A workspace with the small synthetic market as the index `idx`, to copy."""
    return built_once("loaded", lambda folder: load(new_workspace(folder, blank), SMALL))


@pytest.fixture(scope="session")
def mlflow_store(built_once):
    """An empty MLflow store, to copy: making one takes seconds."""
    return built_once("mlflow", lambda folder: Store(folder, None).client())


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

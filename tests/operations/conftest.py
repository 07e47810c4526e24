import pytest

from indexlab import Workspace
from tests.support import model, new_workspace, results


@pytest.fixture(scope="session")
def models():
    return [
        model("a", "tracker", costs={"trade_bps": 5}),
        model("b", "qr", rebalance=21),
        model("c", "equal_weight", lag=1),
    ]


@pytest.fixture(scope="session")
def slow_models():
    """Long enough that there is time to kill a worker."""
    return [model(f"slow-{window}", "qr", window=window, rebalance=3) for window in (60, 70, 80, 90)]


def _results_of(specs, name, built_once, loaded):
    def run(folder):
        space = new_workspace(folder, loaded)
        space.add_models(specs)
        assert space.run().ok

    return results(Workspace(built_once(name, run)))


@pytest.fixture(scope="session")
def undisturbed(built_once, loaded, models):
    return _results_of(models, "undisturbed", built_once, loaded)


@pytest.fixture(scope="session")
def slow_undisturbed(built_once, loaded, slow_models):
    return _results_of(slow_models, "slow-undisturbed", built_once, loaded)

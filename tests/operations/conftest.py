import pytest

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
    return [model(f"slow-{window}", "qr", window=window, rebalance=2) for window in (60, 70, 80, 90)]


def _undisturbed(tmp_path_factory, loaded, specs):
    space = new_workspace(tmp_path_factory.mktemp("undisturbed") / "home", loaded)
    space.add_models(specs)
    assert space.run().ok
    return results(space)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, loaded, models):
    return _undisturbed(tmp_path_factory, loaded, models)


@pytest.fixture(scope="session")
def slow_undisturbed(tmp_path_factory, loaded, slow_models):
    return _undisturbed(tmp_path_factory, loaded, slow_models)

import numpy as np
import pytest

from indexlab.optimization.solvers.holdings import quadratic
from tests.support import random_frames


@pytest.mark.parametrize("cap", [np.inf, 0.04])
def test_many_swaps_from_one_table_gain_about_as_much_as_one_from_each(monkeypatch, cap):
    returns = random_frames(size=150, length=400)[0].to_numpy()
    matrix = np.cov(returns.T)
    index = np.random.default_rng(0).dirichlet(np.full(150, 0.5))
    model = quadratic.Quadratic(matrix, matrix @ index, np.zeros(150), np.full(150, cap), 0.0)
    start = model.fit(np.arange(30))
    one_by_one, steps = model.descend(start, 1000)
    monkeypatch.setattr(quadratic, "LARGE", 0)
    swept, sweeps = model.descend(start, 1000)
    assert len(set(swept.names)) == 30 and 0 <= swept.weights.min() <= swept.weights.max() <= cap
    assert start.value - swept.value > 0.97 * (start.value - one_by_one.value) > 0
    assert sweeps < steps / (1 if swept.clamped.any() else 2)  # a name at its cap is still swapped alone

"""An index fund on the whole S&P 500, and OR-Library's best known values."""

import pytest

from benchmarks import funds
from benchmarks.data import load_whole


def test_replicating_and_sampling_the_whole_index(empty):
    models = [{"preset": "index_weight"}, {"preset": "replicate"}, funds.sampled(100)]
    load_whole(empty).add_models([funds.WHOLE | each for each in models])
    assert empty.run().ok
    found = funds.figures(empty)
    assert (found["tracking_error"] <= [0.0006, 0.0005, 0.0092]).all()
    assert found["turnover"]["sampled"] <= 0.02 and 0.8 <= found["realised_over_forecast"]["sampled"] <= 1.25
    for value, lot in ((30_000, 1), (1_500_000, 100)):
        assert 0 <= empty.orders("replicate", value, lot=lot).leftover_cash < 0.01 * value


@pytest.mark.parametrize("number", funds.BEST_KNOWN)
def test_or_library(number):
    found = [funds.least_error(funds.or_library_returns(number), names) for names in (5, 10)]
    assert found == pytest.approx(funds.BEST_KNOWN[number], rel=0.01)

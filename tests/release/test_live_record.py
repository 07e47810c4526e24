"""The live record of a workspace that a release stored."""

import pandas as pd
import pytest

from tests.release.conftest import SECOND_FORMAT

pytestmark = pytest.mark.parametrize("release", [SECOND_FORMAT], indirect=True, ids=["format-2"])

LIVE = "SELECT date, net_return, benchmark_return FROM live_returns WHERE model = 'live' ORDER BY date"
BACKTEST = """SELECT date, net_return, benchmark_return FROM portfolio_returns JOIN model_registry USING (model)
    WHERE model = 'live' AND date > live_after ORDER BY date"""


@pytest.fixture
def unmirrored(old):
    (old.path / "indexlab.toml").write_text("[mlflow]\nenabled = false\n[run]\nworkers = 1\n")
    return type(old)(old.path)


def test_it_shows_before_any_job(unmirrored):
    assert len(unmirrored.sql(LIVE)) == 6
    pd.testing.assert_frame_equal(unmirrored.sql(LIVE), unmirrored.sql(BACKTEST))
    stored = unmirrored.sql("FROM model_metrics WHERE model = 'live' AND period = 'live'").set_index("metric")["value"]
    board = unmirrored.leaderboard("live", live=True).iloc[0]
    assert board[["cagr", "sharpe"]].to_list() == pytest.approx(stored[["cagr", "sharpe"]].to_list())


def test_the_first_job_rebuilds_it_and_goes_on(unmirrored, release):
    unmirrored.import_prices(release / "later_prices.csv")
    unmirrored.import_benchmark(release / "later_index.csv", "idx")
    assert unmirrored.run(models="live").ok
    assert len(unmirrored.sql(LIVE)) == 30
    pd.testing.assert_frame_equal(unmirrored.sql(LIVE), unmirrored.sql(BACKTEST), rtol=0, atol=1e-14)

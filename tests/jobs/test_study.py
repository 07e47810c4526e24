import json

import numpy as np
import pandas as pd
import pytest

from indexlab import InputError
from indexlab.frames.inputs import gather
from indexlab.frames.tables import read_history
from indexlab.market.assemble import assemble
from indexlab.market.simulated import Simulation, simulated_market
from indexlab.tracking.store import Store
from tests.support import DAYS, model, random_frames

DESIGN = {
    "name": "pairs",
    "index": "idx",
    "assets": [2, 4],
    "draws": 3,
    "models": [{"preset": "min_te", "window": 60}, {"preset": "equal_weight", "window": 40, "rebalance": "never"}],
}


def test_a_draw_equals_an_ordinary_run_on_its_assets(space):
    draw = space.study(DESIGN).draws.query("model == 'min_te' and assets == 4").iloc[1]
    space.add_models(model("m", universe=json.loads(draw["tickers"]), start=DAYS[60].date()))
    space.run()
    assert space.leaderboard()[["tracking_error", "sharpe"]].iloc[0].to_list() == [
        draw["tracking_error"],
        draw["sharpe"],
    ]


def test_a_study_is_seeded_resumes_and_logs_one_run_for_each_spec(mirrored, space):
    def stop(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mirrored.study(DESIGN, progress=stop)
    steps = []
    resumed = mirrored.study(DESIGN, progress=lambda done, total: steps.append(total))
    assert set(steps) == {2 * (6 - 2)}
    assert resumed.ok and resumed.draws.equals(space.study(DESIGN, workers=2).draws)
    assert set(resumed.draws["tickers"]) != set(space.study(DESIGN | {"seed": 1}).draws["tickers"])

    client = Store(mirrored.path / "mlflow", None).client()
    runs = client.search_runs([client.get_experiment_by_name("study pairs").experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["equal_weight", "min_te"]
    for run in runs:
        query = "SELECT value FROM study_results WHERE model = ? AND assets = 4 AND metric = 'tracking_error'"
        stored = mirrored.sql(query, [run.info.run_name])["value"]
        assert run.data.metrics["4_assets/tracking_error/mean"] == pytest.approx(stored.mean())
        history = client.get_metric_history(run.info.run_id, "draws/4_assets/tracking_error")
        assert sorted(each.value for each in history) == sorted(stored)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"assets": 99}, "assets: 99 is more than"),
        ({"draw": 1}, "Did you mean 'draws'"),
        ({"index": "x"}, "unknown index"),
        ({"models": [{"preset": "min_te", "grid": {"start": ["2024-03-01"]}}]}, "a grid may not vary start"),
        ({"periods": {"then": ["1990-01-01", "1991-01-01"]}}, "periods.then: lies outside the record"),
        ({"simulate": {"dates": 20}}, "Raise simulate.dates"),
    ],
)
def test_a_bad_design_is_refused(space, keys, message):
    with pytest.raises(InputError, match=message):
        space.study(DESIGN | keys)


def test_sub_periods_the_index_and_the_statistics_of_the_weights(space):
    found = space.study(
        DESIGN | {"assets": 4, "draws": 1, "periods": {"late": [DAYS[200].date(), None]}, "with_index": True}
    )
    space.add_models(model("m", universe=json.loads(found.draws["tickers"][0]), start=DAYS[60].date()))
    space.run()
    late, board = found.periods.set_index("model"), space.leaderboard(start=DAYS[200], with_index=True)
    assert late["volatility"][["idx", "min_te"]].to_list() == pytest.approx(board["volatility"].to_list())
    weights = (
        space.sql("FROM portfolio_weights WHERE weight > 0")
        .pivot(index="date", columns="ticker", values="weight")
        .fillna(0)
    )
    ours = found.draws.set_index("model").loc["min_te", ["weight_mean", "weight_std", "weight_min", "weight_max"]]
    expected = [0.25, weights.std(axis=1, ddof=0).mean(), weights.min(axis=1).mean(), weights.max(axis=1).mean()]
    assert ours.to_list() == pytest.approx(expected) and len(found.summary) == 6


@pytest.mark.parametrize(("distribution", "kurtosis"), [("normal", 3), ("student_t", 4)])
def test_a_simulated_market_has_the_real_moments(distribution, kurtosis):
    returns, index, weights, _ = random_frames(size=3)
    history = read_history(returns, None, index, trust_unit=False)
    real = assemble(gather(history, index_weights=weights.to_frame(returns.index[0]).T))
    design = Simulation(distribution=distribution, degrees_of_freedom=10, dates=40_000, index="cap")
    made = simulated_market(real, np.arange(80), np.arange(3), design, np.random.default_rng(0))
    drawn = pd.DataFrame(made.returns[1:])
    assert drawn.cov().to_numpy() == pytest.approx(returns.cov().to_numpy(), rel=0.06)
    assert drawn.mean().to_numpy() == pytest.approx(returns.mean().to_numpy(), abs=2e-4)
    assert (drawn.kurt() + 3).to_list() == pytest.approx([kurtosis] * 3, abs=0.3)
    assert (1 + made.benchmark[1:100]).prod() == pytest.approx((1 + drawn[:99]).prod() @ real.index_weights(79))


def test_a_simulated_study_and_its_report(space, tmp_path):
    models = [
        {"preset": "equal_weight", "window": 60, "holding": "constant"},
        {"preset": "min_te", "holding": "constant", "grid": {"window": [30, 60]}},
    ]
    design = DESIGN | {
        "simulate": {"dates": 100},
        "assets": 4,
        "draws": 1,
        "models": models,
        "metrics": ["tracking_error", "volatility"],
    }
    found = space.study(design, output=tmp_path / "study.html")
    assert found.ok and found.draws["tracking_error"].max() < 1e-5
    assert "Volatility against window" in (tmp_path / "study.html").read_text()

import json

import pytest

from indexlab import InputError
from indexlab.tracking.store import Store
from tests.support import DAYS, model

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
    ],
)
def test_a_bad_design_is_refused(space, keys, message):
    with pytest.raises(InputError, match=message):
        space.study(DESIGN | keys)

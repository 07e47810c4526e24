"""What must hold for any model: no look-ahead, and one result however the job is cut up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indexlab import Workspace
from indexlab.simulation import rebalance
from tests.support import DAYS, SMALL, assert_same, load, model, new_workspace, results

TUNE = {"parameter": "penalties.active_weights.strength", "values": [1e-5, 3e-4, 1e-2], "lookback": 2}
MODELS = [
    model("monthly", "tracker", costs={"trade_bps": 5, "fee_bps": 20}),
    model("lagged", "cleir", rebalance=7, lag=2, costs={"trade_bps": 5, "borrow_bps": 50}),
    model("overlapping", "equal_weight", rebalance=2, lag=5, initial="benchmark", costs={"trade_bps": 5}),
    model(
        "limited",
        "qr_ssd",
        rebalance=21,
        preselect={"top": 9},
        constraints={"min_excess_return": 0.0006, "max_turnover": 0.1},
    ),
    model("tuned", "mq_net", rebalance=20, lag=1, tune=TUNE, constraints={"min_excess_return": None}),
    model("static", "inverse_volatility", rebalance="never", holding="constant", cash_rate="RF"),
    model("robust", "robust_ff3", rebalance="quarterly", constraints={"holdings": None, "max_tracking_error": 0.2}),
]


@pytest.fixture(scope="module")
def whole(built_once, loaded):
    """All the models, run at once over all the data."""

    def run_all(folder):
        space = new_workspace(folder, loaded)
        space.add_models(MODELS)
        assert space.run().ok
        assert {"optimal", "infeasible"} <= set(space.sql("FROM rebalance_log")["status"])

    return Workspace(built_once("invariants", run_all))


def test_several_as_of_steps_equal_one_run(space, whole):
    space.add_models(MODELS)
    month_end = int(np.flatnonzero(DAYS.dt.month.diff() != 0)[8]) - 1
    for row in (30, 60, 61, 63, 101, month_end, month_end + 1, 246, 247, 248, 300):
        assert space.run(DAYS[row]).ok
        assert set(space.sql("FROM run_history")["last_date"]) <= {DAYS[row]}
    space.run()
    assert_same(results(space), results(whole))
    assert len(space.sql("FROM run_history")) == len(MODELS)
    assert space.sql("SELECT DISTINCT as_of FROM model_metrics WHERE model = 'tuned'").size == 11
    assert space.sql("SELECT sum(rebalances) FROM job_outcomes").iloc[0, 0] == len(space.sql("FROM rebalance_log"))


def test_as_of_acts_as_if_the_data_ended_there(space, empty):
    for each in (space, load(empty, SMALL, until=DAYS[150])):
        each.add_models(MODELS)
        each.run(DAYS[150])
    assert_same(results(space), results(empty))


def test_as_of_never_shortens_a_record(tmp_path, whole):
    space = new_workspace(tmp_path / "home", whole.path)
    assert set(space.run(DAYS[100]).models["outcome"]) == {"unchanged"}
    assert_same(results(space), results(whole))


def test_changing_all_data_after_a_date_changes_nothing_up_to_it(empty, whole):
    day, random = DAYS[200], np.random.default_rng(0)

    def shaken(frame):
        numbers = frame.select_dtypes("float")
        noise = np.where((frame["date"] > day).to_numpy()[:, None], random.uniform(0.9, 1.1, numbers.shape), 1)
        return frame.assign(**numbers * noise)

    spells = SMALL.constituents[SMALL.constituents["start_date"] <= day].copy()
    spells.loc[~(spells["end_date"] <= day), "end_date"] = pd.NaT
    spells.loc[spells["end_date"].isna().idxmax(), "end_date"] = DAYS[201]
    changed = {name: shaken(getattr(SMALL, name)) for name in ("prices", "benchmark", "factors")}
    load(empty, replace(SMALL, **changed, constituents=spells, assets=SMALL.assets.assign(delisting_return=np.nan)))
    empty.add_models(MODELS)
    empty.run(DAYS[230])
    ours, theirs = results(empty, day), results(whole, day)
    for log in (ours["rebalance_log"], theirs["rebalance_log"]):
        log.loc[log["traded_on"] > day, "traded_turnover"] = np.nan
    assert_same(ours, theirs)
    assert not results(empty, DAYS[230])["portfolio_returns"].equals(results(whole, DAYS[230])["portfolio_returns"])


def test_shuffled_rows_and_columns_and_unrelated_assets_change_nothing(empty, whole):
    shuffled = {name: frame.sample(frac=1, random_state=1).iloc[:, ::-1] for name, frame in vars(SMALL).items()}
    load(empty, replace(SMALL, **shuffled))
    empty.import_prices(pd.DataFrame({"AAA": 5.0, "SYN005X": 7.0}, pd.date_range(DAYS[0], DAYS.iloc[-1])))
    empty.add_models([*MODELS[::-1], model("everything", universe="all")])
    empty.run()
    empty.retire_models("everything")
    mine = {view: rows[rows["model"] != "everything"].reset_index(drop=True) for view, rows in results(empty).items()}
    assert_same(mine, results(whole))


@pytest.mark.thorough
def test_two_workers_give_the_rows_of_one(space, whole):
    space.add_models(MODELS)
    steps = []
    space.run(workers=2, progress=lambda done, total: steps.append((done, total)))
    assert_same(results(space), results(whole))
    assert space.sql("SELECT run_id FROM run_history ORDER BY 1").equals(
        whole.sql("SELECT run_id FROM run_history ORDER BY 1")
    )
    assert steps[-1] == (len(space.sql("FROM rebalance_log")),) * 2


@pytest.mark.parametrize("source", ["snapshot", "market caps"])
def test_index_weight_tracks_an_index_built_from_its_constituents_exactly(space, source):
    tickers = sorted(SMALL.prices.groupby("ticker").size().loc[lambda rows: rows == len(DAYS)].index)
    members = pd.DataFrame({"ticker": tickers, "weight": np.arange(1, len(tickers) + 1) / 45})
    space.import_constituents(members if source == "snapshot" else members[["ticker"]], "built", date=DAYS[0].date())
    space.add_models(model("m", "index_weight", index="built"))
    space.run()
    board = space.leaderboard().iloc[0]
    assert board["tracking_error"] < 1e-12
    assert board["turnover"] < 1e-12
    if source == "snapshot":
        wide = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")[tickers]
        level = (wide / wide.iloc[0]) @ members["weight"].to_numpy()
        assert space.sql("SELECT arg_max(wealth, date) FROM portfolio_returns").iloc[0, 0] == pytest.approx(
            level.iloc[-1] / level.iloc[60]
        )


def test_tuning_resumes_its_shadows_instead_of_redoing_them(space, monkeypatch):
    space.add_models(MODELS[4])
    space.run(DAYS[299])
    solved, solve = [], rebalance.solve
    monkeypatch.setattr(rebalance, "solve", lambda problem: solved.append(problem) or solve(problem))
    space.run(DAYS[301])
    assert len(solved) == 3 + 1 + 1  # the shadows and the model on date 300, then tonight's proposal
    assert set(space.sql("FROM rebalance_log")["tuned_value"]) <= set(TUNE["values"])

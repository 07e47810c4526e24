from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, SMALL, assert_same, load, model, new_workspace, results

WIDE = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")
MEMBER = SMALL.constituents.query("end_date.isna()").sort_values("start_date")["ticker"].iloc[0]
MODELS = [model("uses"), model("spared", universe=[each for each in WIDE.columns[:4] if each != MEMBER])]


def outcomes(job):
    return dict(zip(job.models["model"], job.models["outcome"], strict=True))


@pytest.fixture
def done(tmp_path, built_once, loaded):
    def run(folder):
        space = new_workspace(folder, loaded)
        space.add_models(MODELS)
        space.run()

    return new_workspace(tmp_path / "done", built_once("before-restating", run))


def test_a_corrected_price_forks_only_the_models_that_used_it(done, tmp_path, loaded):
    before, corrected = results(done), WIDE[[MEMBER]].copy()
    corrected.iloc[250] *= 1.05
    assert done.import_prices(corrected).restated == 2
    job = done.run()
    assert outcomes(job) == {"spared": "extended", "uses": "restated"}  # both are measured against the member
    assert job.models["rebalances"].iloc[-1] == len(
        done.sql("FROM rebalance_log WHERE model = 'uses' AND date >= ?", [DAYS[250]])
    )
    assert done.sql("SELECT date FROM restatements ORDER BY date")["date"].to_list() == DAYS[250:252].to_list()

    old = done.sql(
        "SELECT * EXCLUDE (run_id, version, run_status) FROM all_portfolio_returns "
        "WHERE run_status = 'superseded' ORDER BY ALL"
    )
    assert old.equals(before["portfolio_returns"].query("model == 'uses'").reset_index(drop=True))
    fresh = new_workspace(tmp_path / "fresh", loaded)
    fresh.import_prices(corrected)
    fresh.add_models(MODELS)
    fresh.run()
    assert_same(results(done), results(fresh))

    done.undo_import(done.imports()["import_id"].max().item())
    assert outcomes(done.run())["uses"] == "restated"
    assert_same(results(done), before)


def test_rescaled_prices_and_rounding_restate_nothing(done):
    assert done.import_prices((WIDE / 3).round(7)).restated == 0
    job = done.run()
    assert set(job.models["outcome"]) == {"unchanged"}


def test_a_backdated_index_change_restates_from_its_date(done):
    start = SMALL.constituents.query("ticker == @MEMBER and end_date.isna()")["start_date"]
    done.import_constituents(pd.DataFrame({"ticker": MEMBER, "start": start, "end": DAYS[280]}), "idx")
    assert outcomes(done.run())["uses"] == "restated"
    assert done.sql("FROM run_history WHERE model = 'uses' AND status = 'superseded'")["reason"][0].endswith(
        f"{DAYS[278]:%F}"
    )
    assert (
        done.sql("SELECT max(date) FROM portfolio_weights WHERE ticker = ? AND weight > 0", [MEMBER]).iloc[0, 0]
        < DAYS[280]
    )


def test_a_date_whose_prices_have_mostly_not_arrived_is_waited_for(empty):
    load(empty, SMALL, until=DAYS[200])
    empty.add_models(model("m", "equal_weight", start=f"{DAYS[190]:%F}"))
    empty.import_benchmark(SMALL.benchmark, "idx")
    empty.import_prices(WIDE.iloc[195:202, :3])
    (row,) = empty.run().models.itertuples()
    assert (row.last_date, row.message) == (DAYS[200].date(), f"waiting for the prices of {DAYS[201]:%F}")
    assert "models behind" in set(empty.status()["check"])
    empty.import_prices(WIDE.iloc[195:202])
    (row,) = empty.run().models.itertuples()
    assert (row.last_date, row.outcome) == (DAYS[201].date(), "extended")


def test_lagging_factors_do_not_stop_the_job_and_restate_when_they_come(empty, space):
    start = f"{DAYS[260]:%F}"
    robust = model("robust", "robust_ff3", start=start, constraints={"holdings": None, "max_tracking_error": 0.2})
    load(empty, replace(SMALL, factors=SMALL.factors.head(280)))
    for each in (empty, space):
        each.add_models([robust, model("plain", start=start)])
        assert each.run().ok
    assert (
        f"the factors end on {DAYS[279]:%F}" in empty.sql("SELECT arg_max(reason, date) FROM rebalance_log").iloc[0, 0]
    )
    assert "factor_lag" in set(empty.sql("FROM model_warnings")["kind"])
    empty.import_factors(SMALL.factors, "decimal")
    assert outcomes(empty.run()) == {"plain": "unchanged", "robust": "restated"}
    assert_same(results(empty), results(space))


def test_a_new_risk_free_rate_changes_the_metrics_and_not_the_run(done):
    done.import_factors(SMALL.factors[["date"]].assign(RF=0.0003), "decimal")
    done.run()
    returns = done.sql("FROM portfolio_returns WHERE model = 'uses'")["net_return"]
    sharpe = done.sql("SELECT value FROM model_metrics WHERE model = 'uses' AND period = 'all' AND metric = 'sharpe'")[
        "value"
    ]
    assert sharpe.to_list() == pytest.approx([(returns.mean() - 0.0003) / returns.std() * np.sqrt(252)])
    assert len(done.sql("FROM run_history")) == 2


@pytest.mark.thorough
def test_thirty_nights_of_mishaps_equal_one_run_over_the_final_data(empty, tmp_path, blank):
    """Each night's download holds the last five dates, adjusted as of that night, and goes through the inbox."""
    from indexlab.settings import read_settings
    from indexlab.warehouse.database import Warehouse
    from indexlab_jobs.nightly import run_night

    first, delisting = 230, SMALL.assets.dropna()
    split, dividend, wrong, corrected, late, leaves = 233, 237, 240, 242, 250, 254
    assert DAYS[first] < delisting["delisting_date"].item() < DAYS[first + 30]
    stays = SMALL.constituents[SMALL.constituents["start_date"] <= DAYS[first]].copy()
    stays.loc[stays["end_date"] > DAYS[first], "end_date"] = pd.NaT
    final_members = stays.copy()
    final_members.loc[(stays["ticker"] == MEMBER) & stays["end_date"].isna(), "end_date"] = DAYS[leaves]
    specs = [
        model("daily", "equal_weight", rebalance=3, costs={"trade_bps": 5}),
        model("monthly", "inverse_volatility", lag=1),
        model("fitted", rebalance=10),
    ]

    def download(night, rows):
        table = WIDE.iloc[night + 1 - rows : night + 1].copy()
        table[MEMBER] *= (0.5 if night >= split else 1) * (0.99 if night >= dividend else 1)
        if wrong <= night < corrected:
            table.loc[DAYS[wrong], MEMBER] *= 1.2
        return table

    def set_up(space, night, members):
        space.import_prices(download(night, night + 1))
        space.import_benchmark(SMALL.benchmark.head(night + 1), "idx")
        space.import_constituents(members, "idx")
        space.add_models(specs)

    nightly = new_workspace(empty.path, settings="[mlflow]\nenabled = false\n[inbox]\nsettle_seconds = 0\n")
    set_up(nightly, first, stays)
    nightly.run()

    def drop(folder, night, table, **options):
        (path := nightly.path / "inbox" / folder).mkdir(parents=True, exist_ok=True)
        table.to_csv(path / f"{night}.csv", **options)

    for night in range(first + 1, first + 31):
        drop("benchmark/idx", night, SMALL.benchmark.iloc[night - 1 : night + 1], index=False)
        for sent in {late: [], late + 1: [late, late + 1]}.get(night, [night]):
            drop("prices", sent, download(sent, 2 if sent > late - 1 else 5))
        if DAYS[night] == delisting["delisting_date"].item():
            drop("assets", night, delisting, index=False)
        if night == leaves:
            drop("constituents/idx", night, final_members, index=False)
        assert run_night(Warehouse(nightly.path), read_settings(nightly.path))

    fresh = new_workspace(tmp_path / "fresh", blank)
    set_up(fresh, first + 30, final_members)
    fresh.import_assets(delisting)
    fresh.run()
    assert_same(results(nightly), results(fresh), tolerance=1e-7)  # a rescaled price may round the last bit another way
    restated = nightly.sql(
        "SELECT DISTINCT as_of FROM job_outcomes JOIN job_history USING (job_id) WHERE outcome = 'restated'"
    )
    assert restated["as_of"].to_list() == [DAYS[corrected]]
    solved = nightly.sql(
        "SELECT sum(rebalances) FROM job_outcomes JOIN job_history USING (job_id) WHERE as_of IN (?, ?)",
        [DAYS[split], DAYS[dividend]],
    )
    assert solved.iloc[0, 0] == len(
        nightly.sql("FROM rebalance_log WHERE date IN (?, ?)", [DAYS[split], DAYS[dividend]])
    )

"""The steps of a job: planning and solving store nothing, and storing keeps what has finished."""

import pytest

from indexlab.settings import RunSettings
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.runs import current_runs
from indexlab_jobs import planning
from indexlab_jobs.plans import ModelVersion
from indexlab_jobs.solving import Solver
from tests.support import DAYS, SMALL, model


def test_a_run_is_solved_again_from_the_data_as_it_was_without_the_right_to_write(space, tmp_path):
    space.add_models(model("m", "inverse_volatility", start=f"{DAYS[280]:%F}"))
    space.run()
    stored = space.sql("FROM portfolio_returns ORDER BY date")
    space.import_benchmark(SMALL.benchmark.assign(level=SMALL.benchmark["level"] ** 1.1), "idx")

    solver = Solver(RunSettings(workers=1), tmp_path, progress=lambda done, total: None)
    with Warehouse(space.path).read() as session:
        run = current_runs(session)["m"]
        snapshot = Snapshot.at_revision(session, run.data_revision)
        work = planning.plan(session, snapshot, [ModelVersion("m", run.version, run.spec, run=None)], as_of=None)
        (solved,) = solver.solve(session, work.markets, work.plans)

    for column in ("net_return", "benchmark_return"):
        assert solved.result.returns[column].to_list() == stored[column].to_list()


def test_a_stopped_job_keeps_the_models_that_had_finished(space):
    def stop_in_the_second_model(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    space.add_models([model(name, "equal_weight", rebalance=5, start=f"{DAYS[280]:%F}") for name in "ab"])
    with pytest.raises(KeyboardInterrupt):
        space.run(progress=stop_in_the_second_model)
    assert space.sql("FROM model_status")["state"].to_list() == ["up_to_date", "new"]
    assert space.sql("FROM leaderboard")["model"].to_list() == ["a"]

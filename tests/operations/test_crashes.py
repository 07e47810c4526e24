"""Whatever stops a job, the next one gives the rows of an undisturbed one."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from indexlab import IndexlabError
from indexlab.warehouse.database import Warehouse
from tests.processes import die_at, is_alive
from tests.support import (
    DAYS,
    INDEXLAB,
    SMALL,
    assert_mirrored,
    assert_same,
    cli,
    load,
    results,
    wait_until,
)


@pytest.mark.parametrize(
    "stage",
    [
        "indexlab.warehouse.imported.observations write 1",
        "indexlab.warehouse.imported.imports record 1",
        "shutil copyfile 1",
        "pathlib Path.replace 1",
    ],
)
def test_an_import_killed_at_any_stage_is_all_or_nothing(empty, tmp_path, models, undisturbed, stage):
    SMALL.prices.to_parquet(file := tmp_path / "prices.parquet")
    assert die_at(empty, stage, "import", "prices", file) in (0, len(SMALL.prices))
    load(empty, SMALL).add_models(models)
    empty.run()
    assert_same(results(empty), undisturbed)
    assert list(empty.imports()["kind"]).count("prices") == 1


@pytest.mark.parametrize(
    ("stage", "finished"),
    [
        ("indexlab.warehouse.results.job_log begin_job 1", 0),
        ("indexlab.warehouse.results.storing append_records 2", 1),
        ("indexlab.warehouse.results.leaderboard refresh_standings 1", 3),
        ("shutil copyfile 1", 3),
        ("indexlab.tracking.remote RemoteRuns.create 3", 3),  # a model's run
        ("indexlab.tracking.remote RemoteRuns.create 2", 3),  # a night's
        ("indexlab.tracking.remote RemoteRuns._log_input 1", 3),  # all is logged, but the run is not finished
        ("indexlab.tracking.remote RemoteRuns.log 6", 3),
        ("indexlab.warehouse.mirror.mirror_state mark_mirrored 1", 3),
        ("indexlab.tracking.model_registry ModelRegistry._add 2", 3),
        ("indexlab.tracking.model_registry ModelRegistry._show 2", 3),  # a version with no files yet
    ],
)
def test_a_job_killed_at_any_stage_is_finished_by_the_next(mirrored, models, undisturbed, stage, finished):
    mirrored.add_models(models)
    die_at(mirrored, stage, "run")
    assert list(mirrored.run().models["outcome"]).count("unchanged") == finished
    assert_same(results(mirrored), undisturbed)
    assert_mirrored(mirrored)
    assert "running" not in set(mirrored.sql("FROM job_history")["status"])


def test_a_job_killed_while_it_creates_the_mlflow_store(mirrored, models):
    shutil.rmtree(mirrored.path / "mlflow")
    mirrored.add_models(models[:1])
    die_at(mirrored, "alembic.operations Operations.invoke 5", "run")
    assert mirrored.run().mlflow_error is None
    assert_mirrored(mirrored)


def busy_job(space, start):
    """A job on two workers, and those workers, once they are solving."""
    job = start(*INDEXLAB, "--home", space.path, "run", "--workers", 2)
    steps = space.path / ".private" / "workers" / "steps"
    wait_until(lambda: steps.exists() and (np.fromfile(steps, np.int64) > 0).any())
    return job, [child for child in job.children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_no_worker_outlives_its_job(space, start, slow_models, slow_undisturbed, number):
    space.add_models(slow_models)
    job, workers = busy_job(space, start)
    family = job.children(recursive=True)
    job.send_signal(number)
    assert len(workers) == 2 and job.wait(60) != 0
    wait_until(lambda: not any(map(is_alive, family)), 30)
    assert "Traceback" not in job.log.read_text()
    assert space.run().ok
    assert_same(results(space), slow_undisturbed)
    assert list(space.sql("FROM job_history ORDER BY job_id")["status"]) == ["interrupted", "succeeded"]


def test_a_killed_worker_costs_only_time(space, start, slow_models, slow_undisturbed):
    space.add_models(slow_models)
    job, workers = busy_job(space, start)
    workers[0].kill()
    assert job.wait(200) == 0
    assert "Traceback" not in job.log.read_text()
    assert_same(results(space), slow_undisturbed)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_at_publishing_loses_nothing(mirrored, models, undisturbed):
    mirrored.add_models(models)
    (mirrored.path / ".private" / "copy.partial").symlink_to("/dev/full")
    with pytest.raises(IndexlabError, match="No space left"):
        mirrored.run()
    assert mirrored.sql("FROM portfolio_returns").empty
    assert set(mirrored.run().models["outcome"]) == {"unchanged"}
    assert_same(results(mirrored), undisturbed)
    assert_mirrored(mirrored)


def test_two_jobs_at_once_do_the_work_once(mirrored, start, models, undisturbed):
    mirrored.add_models(models)
    with Warehouse(mirrored.path).lock():
        jobs = [start(*INDEXLAB, "--home", mirrored.path, "run") for _ in range(2)]
        wait_until(lambda: all("waiting for it" in job.log.read_text() for job in jobs))
    assert [job.wait(200) for job in jobs] == [0, 0]
    assert_same(results(mirrored), undisturbed)
    assert_mirrored(mirrored)
    assert list(mirrored.sql("FROM job_outcomes")["job_id"]) == [1, 1, 1]


def test_one_failing_model_does_not_stop_the_others(space, models):
    space.import_factors(SMALL.factors[["date", "RF"]].rename(columns={"RF": "deposit"}), "decimal")
    space.add_models([*models, models[0] | {"name": "broken", "cash_rate": "deposit"}])
    space.undo_import(int(space.imports()["import_id"].max()))
    done = cli(space.path, "run", "--as-of", f"{DAYS[200]:%F}")
    assert done.returncode == 1
    assert "error: broken: cash_rate: no series 'deposit'" in done.stderr
    assert set(space.leaderboard()["model"]) == {"a", "b", "c"}
    assert "model failing" in set(space.status().query("not ok")["check"])

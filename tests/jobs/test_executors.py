"""Local workers, on tasks that cost nothing."""

import os

import pytest

from indexlab_jobs.executors import Failure, Task, execute

pytestmark = pytest.mark.slow

# Lambdas, which travel to a worker as code: it could not import this module.
ADD = lambda market, number, tick: (tick(), market + number)[1]  # noqa: E731
RAISE = lambda market, tick: 1 / 0  # noqa: E731
DIE = lambda market, tick: os._exit(1)  # noqa: E731


def results_of(tasks, scratch, progress=lambda done, total: None):
    return dict(execute({"idx": 100}, tasks, workers=2, cluster=None, scratch=scratch, progress=progress))


def test_every_task_gives_its_result_or_its_failure_and_the_steps_are_counted(tmp_path):
    tasks = [Task("idx", ADD, (number,), steps=1) for number in range(15)]
    tasks.append(Task("idx", RAISE, lambda: (), steps=0))
    reports = []
    results = results_of(tasks, tmp_path, lambda done, total: reports.append((done, total)))
    assert results.pop(15) == Failure("ZeroDivisionError: division by zero")
    assert results == {number: 100 + number for number in range(15)}
    assert reports[-1] == (15, 15)


def test_a_task_that_kills_its_worker_fails_alone(tmp_path):
    tasks = [Task("idx", DIE, (), steps=1), Task("idx", ADD, (1,), steps=1), Task("idx", ADD, (2,), steps=1)]
    results = results_of(tasks, tmp_path)
    assert "died twice" in results.pop(0).message
    assert results == {1: 101, 2: 102}

"""Carrying out plans: each model's simulation, on an executor. Nothing is stored here."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from indexlab.market.market import Market
from indexlab.settings import RunSettings
from indexlab.simulation.record import Record
from indexlab.simulation.resume import Resume
from indexlab.simulation.walk import simulate
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import resuming
from indexlab_jobs.executors import Failure, Progress, Task, early_workers, execute
from indexlab_jobs.plans import ModelVersion, Plan, Simulation


@dataclass(frozen=True)
class Solved:
    plan: Plan
    result: Record | Failure


@dataclass(frozen=True)
class Solver:
    """Where simulations run, and who watches them."""

    settings: RunSettings
    scratch: Path  # a folder for what local workers share
    progress: Progress

    def warm_up(self, models: int) -> AbstractContextManager[Any]:
        """A pool for `solve`, or None. Its workers load their libraries while the caller loads the market."""
        return early_workers(self.settings.workers, self.settings.cluster, models, simulate.__module__)

    def solve(
        self,
        session: Session,
        markets: Mapping[str, Market],
        plans: Sequence[Plan],
        pool: Any = None,
    ) -> Generator[Solved]:
        """The result of each plan that has something to simulate, as it finishes. Closing this stops the workers."""
        plans = [plan for plan in plans if plan.simulation]
        tasks = _tasks(session, plans)
        finished = execute(
            markets,
            tasks,
            workers=self.settings.workers,
            cluster=self.settings.cluster,
            scratch=self.scratch,
            progress=self.progress,
            ready=pool,
        )
        with closing(finished):
            for number, result in finished:
                yield Solved(plans[number], result)


def _tasks(session: Session, plans: Sequence[Plan]) -> list[Task]:
    """Most models replay only their last few trades, and those are read for all of them in one scan.

    A model with a lag or tuning replays its whole record. Such records would not all fit in memory, so the executor
    asks for a task's arguments only when its turn comes.
    """
    simulations = [(plan.model, plan.simulation) for plan in plans if plan.simulation]
    short_replays = {}
    for model, simulation in simulations:
        replay = simulation.replay
        if model.run and replay and replay.since:
            short_replays[model.run.run_id] = replay
    short_resumes = resuming.resumes(session, short_replays)

    def arguments(model: ModelVersion, simulation: Simulation) -> tuple[object, ...]:
        """What `simulate` takes after the market."""
        if model.run is None or simulation.replay is None:
            resume = Resume()
        elif model.run.run_id in short_resumes:
            resume = short_resumes[model.run.run_id]
        else:
            resume = resuming.resume_from(session, model.run.run_id, simulation.replay.up_to)
        propose = True
        return model.spec, simulation.first_row, simulation.last_row, resume, propose

    return [
        Task(model.spec.index, simulate, partial(arguments, model, simulation), simulation.steps)
        for model, simulation in simulations
    ]

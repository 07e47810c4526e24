"""Carrying out plans: each model's simulation, on an executor. Nothing is stored here."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from indexlab.catalog.stored import StoredSpec
from indexlab.errors import IndexlabError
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
class _Pinned:
    """A spec as text, and the digest that its plug-in must have."""

    spec_text: str
    code_digest: str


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
        spec = _Pinned(model.stored_spec.text, model.code_digest) if model.code_digest else model.spec
        return spec, simulation.first_row, simulation.last_row, resume, propose

    tasks = []
    for model, simulation in simulations:
        function = _simulate_plugin if model.code_digest else simulate
        tasks.append(Task(model.spec.index, function, partial(arguments, model, simulation), simulation.steps))
    return tasks


def _simulate_plugin(market: Market, pinned: _Pinned, *arguments: Any, **options: Any) -> Record:
    """`simulate`, with the plug-in loaded where it runs. A cluster's worker may have another, or hold an older one."""
    stored = StoredSpec(pinned.spec_text)
    spec = stored.runnable
    _require_code(stored, pinned.code_digest)
    record = simulate(market, spec, *arguments, **options)
    _require_code(stored, pinned.code_digest)  # since it may import a module only once it runs
    return record


def _require_code(stored: StoredSpec, digest: str) -> None:
    code = stored.installed_code()
    if code is None or code.digest != digest:
        raise IndexlabError(
            "its plug-in's code changed during the job, or a worker has other code than the job.",
            "Install the same on every worker, and run again.",
        )

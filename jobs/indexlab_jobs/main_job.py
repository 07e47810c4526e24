"""The main job: bring every active model up to date, publish, and mirror to MLflow."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date

import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.arrays import as_days
from indexlab.errors import IndexlabError, InputError
from indexlab.market.market import Market
from indexlab.settings import Settings
from indexlab.simulation.record import Record
from indexlab.simulation.walk import simulate
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage
from indexlab.warehouse.imported.markets import market_for, read_benchmark
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings, job_log, leaderboard, registry, runs, track_records
from indexlab.warehouse.results.status import ModelStatus, State, model_statuses
from indexlab_jobs import checks
from indexlab_jobs.executors import Failure, Progress, early_workers, execute
from indexlab_jobs.model_warnings import refresh_warnings
from indexlab_jobs.planning import Plan, Planner, Waiting
from indexlab_jobs.recording import Outcome, Recorder

log = logging.getLogger("indexlab.job")
Due = dict[str, list[tuple[ModelStatus, runs.Run | None]]]  # by index: the models that may have work, with their runs
Finished = tuple[Plan, Record | Failure]
_STORED_TOGETHER = 8


@dataclass(frozen=True)
class JobResult:
    job_id: int
    status: str  # succeeded, partial or failed
    summary: str
    models: pd.DataFrame = field(repr=False)  # what was done to each
    mlflow_error: str | None = None

    @property
    def ok(self) -> bool:
        return self.status == "succeeded"


def run_job(
    warehouse: Warehouse,
    settings: Settings,
    as_of: date | None = None,
    patterns: Sequence[str] = (),
    progress: Progress = lambda done, total: None,
) -> JobResult:
    """Models are stored as they finish, so a job that is killed loses only those under way, and a few solves."""
    warehouse.require()
    with warehouse.lock("a job"):
        with warehouse.write() as session:
            models = {name: each for name, each in model_statuses(session).items() if each.is_active}
            chosen = [
                models[name] for name in (registry.matching(models, patterns, "active model") if patterns else models)
            ]
            job = _Job(session, as_of)
            try:
                job.update(chosen, settings, warehouse, progress)
            except KeyboardInterrupt:
                job.end("interrupted", "Stopped; the next job takes up the rest.")
                raise
            except IndexlabError as error:
                job.end("failed", str(error))
                raise
            result = job.end()
        return replace(result, mlflow_error=sync_or_warn(warehouse, settings.mlflow))


def _interleaved(plans: list[Plan], seconds: dict[str, float]) -> list[Plan]:
    """The slowest, the quickest, the next slowest, and so on.

    With the slow ones last, the job would end on one core's solve; with the quick ones last, on its storing of them.
    """
    ranked = deque(sorted(plans, key=lambda plan: -seconds.get(plan.run.run_id, 0) if plan.run else 0))
    return [ranked.pop() if turn % 2 else ranked.popleft() for turn in range(len(plans))]


def _grouped(finished: Iterable[Finished]) -> Iterator[list[Finished]]:
    """Storing a night costs about as much as its one solve, and several together cost little more than one."""
    group = []
    for plan, result in finished:
        group.append((plan, result))
        if len(group) == _STORED_TOGETHER or not (plan.run and plan.task and plan.task.steps == 1):
            yield group
            group = []
    if group:
        yield group


class _Job:
    def __init__(self, session: Session, as_of: date | None) -> None:
        self.session, self.as_of = session, as_of
        self.job_id = job_log.begin_job(session, as_of)
        self.revision = Snapshot(session).revision
        self.outcomes: list[Outcome] = []
        self.markets: dict[str, Market] = {}
        self.tracks: dict[str, Track] = {}  # by model: as stored
        self.changed = job_log.follows_interruption(session, self.job_id)

    def note(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        if outcome.outcome != "unchanged":
            job_log.log_outcome(
                self.session, self.job_id, outcome.model, outcome.outcome, outcome.rebalances, outcome.message
            )

    def update(self, models: list[ModelStatus], settings: Settings, warehouse: Warehouse, progress: Progress) -> None:
        due, run = self.due(models), settings.run
        with early_workers(run.workers, run.cluster, sum(map(len, due.values())), simulate.__module__) as ready:
            if plans := self.plan(due):
                plans = _interleaved(plans, runs.solve_seconds(self.session))
                tasks = [plan.task for plan in plans if plan.task]
                finished = execute(self.markets, tasks, run.workers, run.cluster, warehouse.private, progress, ready)
                with closing(finished), self.session.one_thread():
                    self.store(plans, finished)

    def store(self, plans: list[Plan], finished: Iterable[tuple[int, Record | Failure]]) -> None:
        session = self.session
        recorder = Recorder(session, self.job_id, self.revision, self.as_of, track_records.read_risk_free(session))
        with session.transaction():
            idle = [plan for plan in plans if plan.task is None]
            for plan in idle:
                refreshed = recorder.refresh(plan)
                self.changed |= refreshed
                message = "its metrics follow the new risk-free rate" if refreshed and not plan.stopped else plan.note
                self.note(
                    Outcome(plan.model.model, "extended" if refreshed else "unchanged", plan.last, message=message)
                )
                assert plan.run
                runs.update_run(
                    session,
                    plan.run.run_id,
                    data_revision=self.revision,
                    horizon=self.as_of,
                    due_date=plan.due_date,
                    due_date_is_final=plan.due_date_is_final,
                )
            job_log.clear_setbacks(session, [plan.model.model for plan in idle])

        busy = [plan for plan in plans if plan.task]
        for group in _grouped((busy[number], result) for number, result in finished):
            done = [(plan, result) for plan, result in group if isinstance(result, Record)]
            with session.transaction():
                for plan, result in group:
                    if isinstance(result, Failure):
                        self.set_back(plan.model, "failed", result.message)
                job_log.clear_setbacks(session, [plan.model.model for plan, _ in done])
                for outcome in recorder.store(done) if done else ():
                    self.changed = True
                    self.note(outcome)
        self.tracks = recorder.tracks  # only now, since a job that is stopped rolls its last models back

    def check_data(self) -> None:
        if not findings.is_checked(self.session):
            checks.check_data(self.session, {} if self.as_of else self.markets)
            self.changed = True

    def set_back(self, model: ModelStatus, outcome: str, message: str, saw_all_dates: bool = True) -> None:
        self.note(Outcome(model.model, outcome, message=message))
        setback = job_log.Setback(model.model, model.version, outcome, message, self.revision, saw_all_dates)
        job_log.note_setback(self.session, setback)

    def due(self, models: list[ModelStatus]) -> Due:
        due: Due = {}
        for model in models:
            if model.state is State.NEWER_RULES:
                self.note(Outcome(model.model, "failed", message=model.detail))
            elif model.run and not model.needs_job(self.as_of):
                self.note(Outcome(model.model, "unchanged", model.run.last_date))
            else:
                try:
                    due.setdefault(model.spec.runnable.index, []).append((model, model.run))
                except InputError as error:
                    self.set_back(model, "failed", str(error))
        return due

    def hidden_dates(self, index: str) -> list[date]:
        if self.as_of is None:
            return []
        snapshot = Snapshot(self.session)
        series = read_benchmark(snapshot, index)
        dates = series.dates if series else as_days(coverage.prices_per_date(snapshot)["date"])
        return [day for day in dates.tolist() if day > self.as_of]

    def plan(self, due: Due) -> list[Plan]:
        plans = []
        for index, pairs in due.items():
            planner = None
            hidden = self.hidden_dates(index)
            for model, run in pairs:
                try:
                    if planner is None:
                        self.markets[index] = market_for(
                            Snapshot(self.session), [each.spec.runnable for each, _ in pairs], self.as_of
                        )
                        run_ids = [each.run_id for _, each in pairs if each]
                        planner = Planner(self.session, self.markets[index], run_ids, hidden)
                    plans.append(planner.plan(model, run))
                except Waiting as reason:
                    self.set_back(model, "failed" if run else "waiting", str(reason), not hidden)
                except InputError as error:
                    self.set_back(model, "failed", str(error))
        return plans

    def end(self, status: str | None = None, summary: str | None = None) -> JobResult:
        session = self.session
        table = pd.DataFrame(map(asdict, self.outcomes), columns=[each.name for each in fields(Outcome)])
        counts = Counter(outcome.outcome for outcome in self.outcomes)
        unsolved = sum(outcome.failed for outcome in self.outcomes)
        if status is None:
            status = (
                "failed"
                if 0 < counts["failed"] == len(table)
                else "partial"
                if counts["failed"] or unsolved
                else "succeeded"
            )
            summary = ", ".join(f"{count} {what}" for what, count in sorted(counts.items())) or "no active models"
            summary += f"; {table['rebalances'].sum():,} rebalances" + (
                f", {unsolved} of them failed" if unsolved else ""
            )
        with session.transaction():
            if status != "interrupted":
                self.check_data()
            if self.changed:
                leaderboard.refresh_standings(session, self.tracks)
                refresh_warnings(session, self.markets)
            job_log.end_job(session, self.job_id, status, str(summary))
        log.info("Job %d %s: %s", self.job_id, status, summary)
        return JobResult(self.job_id, status, str(summary), table.sort_values("model", ignore_index=True))

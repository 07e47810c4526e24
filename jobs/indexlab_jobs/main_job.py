"""The main job, which brings every active model up to date: plan, solve, store, publish, mirror."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date

import pandas as pd

from indexlab.errors import IndexlabError
from indexlab.market.market import Market
from indexlab.settings import Settings
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import experiments, findings, job_log, leaderboard, references, registry
from indexlab.warehouse.results.job_log import JobStatus, Outcome
from indexlab.warehouse.results.status import ModelStatus, State, model_statuses
from indexlab_jobs import checks, planning
from indexlab_jobs.causes import Causes
from indexlab_jobs.code_review import Review, review_code
from indexlab_jobs.executors import Progress
from indexlab_jobs.libraries import library_versions
from indexlab_jobs.live import LiveStep
from indexlab_jobs.model_warnings import refresh_warnings
from indexlab_jobs.plans import ModelVersion
from indexlab_jobs.recording import Recorder
from indexlab_jobs.solving import Solved, Solver

log = logging.getLogger("indexlab.job")

# Storing one model's night costs about as much as solving it, and storing several together costs little more.
_SOLVES_IN_A_BATCH = 8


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
    experiment: str | None = None,
) -> JobResult:
    """Models are stored as they finish, so a job that is killed loses only those under way, and a few solves."""
    warehouse.require()
    solver = Solver(settings.run, warehouse.private, progress)
    with warehouse.lock("a job"):
        # Leaving this block publishes what was stored, so no reader waits for the mirror.
        with warehouse.write() as session:
            models = _chosen_models(session, patterns, experiment)
            result = _Job(session, as_of).run(models, solver)
        mlflow_error = sync_or_warn(warehouse, settings.mlflow)
    return replace(result, mlflow_error=mlflow_error)


def _chosen_models(session: Session, patterns: Sequence[str], experiment: str | None) -> list[ModelStatus]:
    active = {name: status for name, status in model_statuses(session).items() if status.is_active}
    names = list(active)
    if patterns:
        names = registry.matching(active, references.without_versions(session, patterns, "run"), "active model")
    return [active[name] for name in experiments.narrowed(session, names, experiment, are_named=bool(patterns))]


class _Job:
    """One entry in the log of jobs, from its beginning to its end."""

    def __init__(self, session: Session, as_of: date | None) -> None:
        self._session = session
        self._snapshot = Snapshot(session)
        self._as_of = as_of
        self._job_id = job_log.begin_job(session, as_of, self._snapshot.revision, library_versions())
        self._recorder = Recorder(session, self._snapshot, self._job_id, as_of)
        self._has_live_news = False
        self._markets: dict[str, Market] = {}  # kept for the checks and the warnings, which would load them again

    def run(self, models: Sequence[ModelStatus], solver: Solver) -> JobResult:
        live = LiveStep(self._snapshot, models, self._job_id, self._as_of)
        try:
            live.settle_earlier_jobs()
            self._update(models, solver)
            self._has_live_news = live.refresh(self._markets)
        except KeyboardInterrupt:
            self._end("interrupted", "Stopped; the next job takes up the rest.")
            raise
        except IndexlabError as error:
            self._end("failed", str(error))
            raise
        outcomes = self._recorder.outcomes
        status = _status(outcomes)
        summary = _summary(outcomes)
        self._end(status, summary)
        return JobResult(self._job_id, status, summary, _table(outcomes))

    def _update(self, models: Sequence[ModelStatus], solver: Solver) -> None:
        """Plan, solve and store."""
        review = review_code(self._session, models, solver, self._as_of)
        due = self._due(self._after_review(models, review), review.confirmed)
        with solver.warm_up(len(due)) as pool:
            work = planning.plan(self._session, self._snapshot, due, self._as_of)
            self._markets = work.markets
            self._recorder.store_setbacks(work.setbacks)
            self._recorder.confirm([plan for plan in work.plans if plan.simulation is None])

            finished = solver.solve(self._session, work.markets, work.plans, pool)
            causes = Causes(self._snapshot, work.plans, work.markets, self._as_of)
            with closing(finished):
                for batch in _batches(finished):
                    self._recorder.store(batch, causes)

    def _after_review(self, models: Sequence[ModelStatus], review: Review) -> list[ModelStatus]:
        """The models that go on, as they stand once their plug-ins' code has been noted."""
        self._recorder.store_setbacks(list(review.setbacks.values()))
        if review.has_started_versions:
            self._recorder.has_changed_results = True  # the earlier versions leave the leaderboard
        if review.has_noted_code:
            statuses = model_statuses(self._session)
            models = [statuses[status.model] for status in models]
        return [status for status in models if status.model not in review.setbacks]

    def _due(self, models: Sequence[ModelStatus], notes: Mapping[str, str]) -> list[ModelVersion]:
        """The models that have to be planned. The others get their outcome here."""
        due = []
        passed_over = []
        for status in models:
            if status.state is State.NEWER_RULES:
                passed_over.append(Outcome(status.model, "failed", message=status.detail))
            elif status.run and not status.needs_job(self._as_of) and status.model not in notes:
                passed_over.append(Outcome(status.model, "unchanged", status.run.last_date))
            else:
                model = ModelVersion(
                    name=status.model,
                    version=status.version,
                    stored_spec=status.spec,
                    run=status.run,
                    code_digest=status.code_digest,
                    note=notes.get(status.model, ""),
                )
                due.append(model)
        self._recorder.log(passed_over)
        return due

    def _end(self, status: JobStatus, summary: str) -> None:
        """Check new data, renew what is derived from all runs together, and close the log's entry."""
        session = self._session
        with session.transaction():
            must_check = status != "interrupted" and not findings.is_checked(session)
            if must_check:
                whole_markets = {} if self._as_of else self._markets
                checks.check_data(session, whole_markets)
            has_news = self._recorder.has_changed_results or self._has_live_news
            if must_check or has_news or job_log.follows_interruption(session, self._job_id):
                leaderboard.refresh_standings(session)
                refresh_warnings(session, self._markets)
            job_log.end_job(session, self._job_id, status, summary)
        log.info("Job %d %s: %s", self._job_id, status, summary)


def _batches(finished: Iterable[Solved]) -> Iterator[list[Solved]]:
    """Finished models, as soon as they hold a few solves between them. One with a long record goes at once."""
    batch = []
    solves = 0
    for solved in finished:
        assert solved.plan.simulation
        batch.append(solved)
        solves += solved.plan.simulation.steps
        if solves >= _SOLVES_IN_A_BATCH:
            yield batch
            batch = []
            solves = 0
    if batch:
        yield batch


def _status(outcomes: Sequence[Outcome]) -> JobStatus:
    failed_models = sum(each.outcome == "failed" for each in outcomes)
    if outcomes and failed_models == len(outcomes):
        return "failed"
    if failed_models or any(each.failed for each in outcomes):
        return "partial"
    return "succeeded"


def _summary(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(each.outcome for each in outcomes)
    models = ", ".join(f"{count} {kind}" for kind, count in sorted(counts.items()))
    rebalances = sum(each.rebalances for each in outcomes)
    summary = f"{models or 'no active models'}; {rebalances:,} rebalances"
    failed_rebalances = sum(each.failed for each in outcomes)
    if failed_rebalances:
        summary += f", {failed_rebalances} of them failed"
    return summary


def _table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    columns = [each.name for each in fields(Outcome)]
    table = pd.DataFrame(map(asdict, outcomes), columns=columns)
    return table.sort_values("model", ignore_index=True)

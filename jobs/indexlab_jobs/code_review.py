"""What a change in a plug-in's code does to its models: nothing, or the next version.

A run is computed again on the data that it last used, and not on tonight's. Otherwise a price that was corrected on
the same night would be blamed on the code.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import date

from indexlab.errors import InputError
from indexlab.plugins.code import Code
from indexlab.simulation.record import Record
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import codes, differences, provenance, registry
from indexlab.warehouse.results.job_log import Setback
from indexlab.warehouse.results.runs import Run
from indexlab.warehouse.results.status import ModelStatus, State
from indexlab_jobs import planning
from indexlab_jobs.executors import Failure
from indexlab_jobs.plans import ModelVersion, Plan
from indexlab_jobs.solving import Solver


@dataclass(frozen=True)
class _Moment:
    data_revision: int
    horizon: date | None


@dataclass
class Review:
    """What was found. Each is by the model's name."""

    confirmed: dict[str, str] = field(default_factory=dict)  # a note, where the new code gives the same rows
    setbacks: dict[str, Setback] = field(default_factory=dict)  # where it could not be run
    has_noted_code: bool = False
    has_started_versions: bool = False


def review_code(session: Session, models: Sequence[ModelStatus], solver: Solver, as_of: date | None) -> Review:
    """Bring the code that is noted for these models up to what is installed."""
    return _Reviewer(session, solver).review(models, as_of)


class _Reviewer:
    def __init__(self, session: Session, solver: Solver) -> None:
        self._session = session
        self._solver = solver
        self._review = Review()
        self._new_codes: dict[str, Code] = {}

    def review(self, models: Sequence[ModelStatus], as_of: date | None) -> Review:
        by_moment: dict[_Moment, list[ModelVersion]] = {}
        for status in models:
            code = status.unnoted_code
            if code is None or status.state is State.NEWER_RULES:
                continue
            if status.run is None or not status.has_new_code:  # nothing rests on other code, as far as is known
                self._note(status.model, status.version, code)
            elif status.needs_job(as_of):
                self._new_codes[status.model] = code
                model = ModelVersion(
                    status.model, status.version, status.spec, status.run, code_digest=code.digest, starts_afresh=True
                )
                by_moment.setdefault(self._moment_of(status.run), []).append(model)

        for moment, changed in by_moment.items():
            for work in self._plans(moment, changed):
                self._judge_all(work)
        return self._review

    def _moment_of(self, run: Run) -> _Moment:
        source = provenance.read_night(self._session, run, run.last_date).source
        if source.is_inferred:
            return _Moment(run.data_revision, run.horizon)
        return _Moment(source.data_revision, source.horizon)

    def _plans(self, moment: _Moment, models: list[ModelVersion]) -> Iterator[planning.Work]:
        """Today's data serves where that moment is gone, or lacks something that the new code reads."""
        planned: set[str] = set()
        with suppress(InputError):
            snapshot = Snapshot.at_revision(self._session, moment.data_revision)
            work = planning.plan(self._session, snapshot, models, moment.horizon)
            planned = {plan.model.name for plan in work.plans}
        if planned:
            yield work

        others = [model for model in models if model.name not in planned]
        if others:
            work = planning.plan(self._session, Snapshot(self._session), others, moment.horizon)
            self._review.setbacks |= {setback.model: setback for setback in work.setbacks}
            yield work

    def _judge_all(self, work: planning.Work) -> None:
        finished = self._solver.solve(self._session, work.markets, work.plans)
        with closing(finished):
            for solved in finished:
                model = solved.plan.model
                if isinstance(solved.result, Failure):
                    self._review.setbacks[model.name] = model.failure(solved.result.message)
                else:
                    self._judge(solved.plan, solved.result)

    def _judge(self, plan: Plan, record: Record) -> None:
        model = plan.model
        run = model.run
        assert run
        code = self._new_codes[model.name]
        earlier = codes.codes_of(self._session, model.name, model.version)[-1]
        change = f"its plug-in's code changed ({code.changes_since(earlier)})"

        difference = differences.first_difference(self._session, run, record, plan.last_date)
        if difference is None:
            self._note(model.name, model.version, code)
            self._review.confirmed[model.name] = f"{change}, and gives the same rows"
            return
        if run.rules_version != RULES_VERSION:
            change += ", as did the rules"
        self._start_version(model, code, f"{change}, and its rows differ from {difference.date} on")

    def _note(self, model: str, version: int, code: Code) -> None:
        with self._session.transaction():
            codes.note_code(self._session, model, version, code)
        self._review.has_noted_code = True

    def _start_version(self, model: ModelVersion, code: Code, reason: str) -> None:
        session = self._session
        last_index_date = max(coverage.index_dates(Snapshot(session), model.spec.index).tolist(), default=date.min)
        with session.transaction():
            version = registry.add_version(session, model.name, model.stored_spec, last_index_date)
            codes.note_code(session, model.name, version, code)
            codes.note_start(session, model.name, version, reason)
        self._review.has_noted_code = True
        self._review.has_started_versions = True

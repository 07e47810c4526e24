"""Computing a night again from the data as it stood then. Nothing is stored, and no lock is taken."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from indexlab.analytics.metrics import period_metrics
from indexlab.errors import IndexlabError, InputError
from indexlab.settings import RunSettings
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import codes, provenance, track_records
from indexlab.warehouse.results.cells import Difference
from indexlab.warehouse.results.differences import ends_elsewhere
from indexlab.warehouse.results.night_differences import NightComparison
from indexlab.warehouse.results.provenance import StoredNight
from indexlab_jobs import planning
from indexlab_jobs.executors import Failure, Progress
from indexlab_jobs.libraries import library_versions
from indexlab_jobs.plans import ModelVersion
from indexlab_jobs.solving import Solver


@dataclass(frozen=True)
class Reproduction:
    """Whether a night's rows came out again."""

    model: str
    version: int
    run_id: str
    night: date
    last_import: int  # before the job that computed the night
    difference: Difference | None  # the first
    changes: tuple[str, ...]  # in the rules, the code and the libraries since then, for people
    is_strict: bool  # False if such a change let the rows pass by being close
    other_runs: tuple[str, ...]  # the ids of the model's other runs that had this night

    @property
    def ok(self) -> bool:
        return self.difference is None


def reproduce(warehouse: Warehouse, reference: str, day: date | None, progress: Progress) -> Reproduction:
    """`reference` is a model, a version or a run's id. With no day, its last night is taken."""
    solver = Solver(RunSettings(workers=1), warehouse.private, progress)  # in this process, which needs no files
    with warehouse.read() as session:
        night = provenance.find_night(session, reference, day)
        run = night.run
        model = ModelVersion(run.model, run.version, run.spec, run, starts_afresh=True)
        snapshot = _snapshot_of(session, night)
        changes = tuple(_changes(session, night))
        comparison = NightComparison(session, night, is_strict=not changes and _was_computed_alike(session, night))
        try:
            difference = _first_difference(comparison, model, snapshot, solver)
        except IndexlabError as error:
            remedy = f"Changed since then: {'; '.join(changes)}." if changes else ""
            raise IndexlabError(f"{run.model} could not be computed again: {error}", remedy) from None

        having = provenance.runs_with_night(session, run.model, night.day)
        return Reproduction(
            model=run.model,
            version=run.version,
            run_id=run.run_id,
            night=night.day,
            last_import=snapshot.last_import,
            difference=difference,
            changes=changes,
            is_strict=comparison.is_strict,
            other_runs=tuple(run_id for run_id in having if run_id != run.run_id),
        )


def _snapshot_of(session: Session, night: StoredNight) -> Snapshot:
    try:
        return Snapshot.at_revision(session, night.source.data_revision)
    except InputError as error:
        place = f"{night.run.model}, night of {night.day}"
        raise InputError(
            error.cause, "Name a night that was computed before that import, or after its undo.", place=place
        ) from None


def _first_difference(
    comparison: NightComparison, model: ModelVersion, snapshot: Snapshot, solver: Solver
) -> Difference | None:
    """Where it is not known whether the job had an --as-of, the rows may follow from either."""
    session = comparison.session
    night = comparison.night
    rates = snapshot
    if night.rate_revision != snapshot.revision:
        rates = Snapshot.at_revision(session, night.rate_revision)
    risk_free = track_records.read_risk_free(rates)

    difference = None
    for horizon in night.source.possible_horizons:
        work = planning.plan(session, snapshot, [model], horizon)
        if work.setbacks:
            raise IndexlabError(work.setbacks[0].message)
        (plan,) = work.plans
        if plan.last_date != night.day:
            difference = difference or ends_elsewhere(night.day, plan.last_date)
            continue

        (solved,) = solver.solve(session, work.markets, work.plans)
        if isinstance(solved.result, Failure):
            raise IndexlabError(solved.result.message)
        track = track_records.track_of_record(solved.result, plan.periods_per_year, risk_free)
        difference = comparison.first_difference(solved.result, period_metrics(track))
        if difference is None:
            break
    return difference


def _changes(session: Session, night: StoredNight) -> Iterator[str]:
    source = night.source
    if source.rules_version is None:
        yield "rules: an earlier release did not note their version"
    elif source.rules_version != RULES_VERSION:
        yield f"rules: version {source.rules_version} became {RULES_VERSION}"

    installed = night.run.spec.installed_code()
    noted = codes.codes_of(session, night.run.model, night.run.version, up_to_job=source.job_id)
    if installed and not noted:
        yield "code: an earlier release did not note the plug-in's"
    elif installed and installed != noted[-1]:
        yield f"code: {installed.changes_since(noted[-1])}"

    if source.library_versions is None:
        yield "libraries: an earlier release did not note their versions"
    elif source.library_versions != library_versions():
        yield f"libraries: {_library_changes(source.library_versions)}"


def _library_changes(noted: str) -> str:
    then = json.loads(noted)
    today = json.loads(library_versions())
    changed = [name for name in today if then.get(name) != today[name]]
    return ", ".join(f"{name} {then.get(name, 'unknown')} became {today[name]}" for name in changed)


def _was_computed_alike(session: Session, night: StoredNight) -> bool:
    """Whether the rows that earlier nights left it come from today's rules, code and libraries too."""
    noted = codes.codes_of(session, night.run.model, night.run.version, up_to_job=night.source.job_id)
    if len(noted) > 1:
        return False
    return all(
        source.rules_version == RULES_VERSION and source.library_versions == library_versions()
        for source in provenance.sources_up_to(session, night)
    )

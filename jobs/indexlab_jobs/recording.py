"""Storing what a job has found. A model's night is stored whole or not at all."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, period_metrics
from indexlab.market.panel import Panel
from indexlab.simulation.record import REAL, Record
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import codes, differences, job_log, storing, track_records
from indexlab.warehouse.results.job_log import Outcome, OutcomeKind, Setback
from indexlab.warehouse.results.runs import Run
from indexlab.warehouse.results.storing import NightRows, RunCheck, RunSummary
from indexlab.warehouse.results.supersession import Reason, Supersession
from indexlab_jobs.causes import Causes
from indexlab_jobs.executors import Failure
from indexlab_jobs.libraries import library_versions
from indexlab_jobs.plans import Plan
from indexlab_jobs.solving import Solved


@dataclass(frozen=True)
class _Change:
    """What a job adds to one run."""

    plan: Plan
    run_id: str  # a new one, unless the kind is `extended`
    kind: OutcomeKind
    record: Record | None  # the rows to append; None where only the metrics change
    message: str

    @property
    def extended_run(self) -> Run | None:
        """The run as it was before this job, if it is the one that goes on."""
        return self.plan.model.run if self.kind == "extended" else None


class Recorder:
    """Stores one job's results, and keeps the outcome for each model."""

    def __init__(self, session: Session, snapshot: Snapshot, job_id: int, as_of: date | None) -> None:
        self._session = session
        self._snapshot = snapshot
        self._data_revision = snapshot.revision
        self._job_id = job_id
        self._as_of = as_of
        self.outcomes: list[Outcome] = []
        self.has_changed_results = False

    def log(self, outcomes: Sequence[Outcome]) -> None:
        job_log.log_outcomes(self._session, self._job_id, outcomes)
        self.outcomes += outcomes

    def store_setbacks(self, setbacks: Sequence[Setback]) -> None:
        if not setbacks:
            return
        with self._session.transaction():
            job_log.store_setbacks(self._session, setbacks, self._data_revision)
            self.log([Outcome(each.model, each.outcome, message=each.message) for each in setbacks])

    def confirm(self, plans: Sequence[Plan]) -> None:
        """Note that runs with nothing to simulate are up to date, following any new risk-free rate or stop."""
        if not plans:
            return
        runs = [(plan, plan.model.run) for plan in plans if plan.model.run]
        by_run = {run.run_id: plan for plan, run in runs}
        tracks = self._read_tracks(by_run)
        changes = []
        outcomes = []
        for plan, run in runs:
            has_same_rates = _risk_free_digest(tracks[run.run_id], plan.last_date) == run.risk_free_digest
            if has_same_rates and plan.stopped == run.stopped:
                # As under new rules, a run that new code has confirmed counts as extended, and so is logged.
                kind: OutcomeKind = "extended" if plan.model.note else "unchanged"
                outcomes.append(Outcome(run.model, kind, plan.last_date, message=_joined(plan.model.note, plan.note)))
                continue
            message = plan.stopped or "its metrics follow the new risk-free rate"
            changes.append(_Change(plan, run.run_id, "extended", None, message))
            outcomes.append(Outcome(run.model, "extended", plan.last_date, message=_joined(plan.model.note, message)))
        with self._session.transaction():
            self._store_nights(changes, tracks)
            self._mark_checked(by_run)
            self.log(outcomes)

    def store(self, batch: Sequence[Solved], causes: Causes) -> None:
        """Store the simulations that have finished."""
        failures = [each.plan.model.failure(each.result.message) for each in batch if isinstance(each.result, Failure)]
        self.store_setbacks(failures)

        records = [(each.plan, each.result) for each in batch if isinstance(each.result, Record)]
        if not records:
            return
        with self._session.transaction():
            changes = [self._make_room(plan, record, causes) for plan, record in records]
            by_run = {change.run_id: change.plan for change in changes}
            storing.append_records(self._session, {each.run_id: each.record for each in changes if each.record})
            self._store_nights(changes, self._read_tracks(by_run))
            self._mark_checked(by_run)
            self.log([_outcome(change, record) for change, (_, record) in zip(changes, records, strict=True)])

    def _make_room(self, plan: Plan, record: Record, causes: Causes) -> _Change:
        """Choose the run that the record belongs to, and leave it with just the rows that come before."""
        run = plan.model.run
        if run is None:
            return self._start(plan, record)

        restatement = self._why_restated(plan, run, record, causes)
        if restatement:
            run_id = self._begin_run(plan, restatement)
            storing.copy_history(self._session, run, run_id, up_to=plan.kept_to)
            return _Change(plan, run_id, "restated", record, message=restatement.text)

        if run.rules_version != RULES_VERSION:
            record = storing.adopt_recomputed(self._session, run, record)
        elif plan.recomputes:
            storing.delete_history(self._session, run, after=plan.kept_to)
        return _Change(plan, run.run_id, "extended", record, message="")

    def _start(self, plan: Plan, record: Record) -> _Change:
        """Begin a version's first run. That is no restatement, even where it takes an earlier version's place."""
        version = plan.model.version
        reason = Reason(Supersession.SPEC, f"version {version} took its place")
        message = ""
        new_code = codes.why_started(self._session, plan.model.name, version)
        if new_code:
            reason = Reason(Supersession.CODE, f"{reason.text}, since {new_code}")
            message = f"version {version} began, since {new_code}"
        return _Change(plan, self._begin_run(plan, reason), "started", record, message)

    def _begin_run(self, plan: Plan, reason: Reason) -> str:
        return storing.begin_run(
            self._session,
            model=plan.model.name,
            version=plan.model.version,
            index=plan.model.spec.index,
            job_id=self._job_id,
            reason=reason,
        )

    def _why_restated(self, plan: Plan, run: Run, record: Record, causes: Causes) -> Reason | None:
        """Why this record supersedes the run; None if the run goes on."""
        if run.rules_version != RULES_VERSION:
            difference = differences.first_difference(self._session, run, record, plan.last_date)
            if difference is None:
                return None
            rules = f"rules version {RULES_VERSION}, not {run.rules_version}"
            return Reason(Supersession.RULES, f"recomputed under {rules}, it differs from {difference.date} on")
        if not plan.recomputes or differences.repeats(self._session, run, record, after=plan.kept_to):
            return None
        extent = "from its first window on" if plan.kept_to == date.min else f"after {plan.kept_to}"
        return Reason(Supersession.DATA, f"{causes.of(plan)}, so its data changed {extent}")

    @cached_property
    def _risk_free(self) -> Panel | None:
        return track_records.read_risk_free(self._snapshot)

    def _read_tracks(self, plans: Mapping[str, Plan]) -> dict[str, Track]:
        periods_per_year = {run_id: plan.periods_per_year for run_id, plan in plans.items()}
        return track_records.read_tracks(self._session, periods_per_year, self._risk_free)

    def _store_nights(self, changes: Sequence[_Change], tracks: Mapping[str, Track]) -> None:
        """Store the metrics and the proposal of each run's last date, and say how far it now reaches."""
        if not changes:
            return
        nights = [_night(change, tracks[change.run_id]) for change in changes]
        summaries = [_summary(change, tracks[change.run_id], self._job_id) for change in changes]
        storing.store_nights(self._session, self._job_id, nights)
        storing.update_runs(self._session, summaries)
        self.has_changed_results = True

    def _mark_checked(self, plans: Mapping[str, Plan]) -> None:
        """Note what the status of these runs follows from. The plans go by run id."""
        checks = [
            RunCheck(
                run_id=run_id,
                data_revision=self._data_revision,
                horizon=self._as_of,
                due_date=plan.due_date,
                due_date_is_final=plan.due_date_is_final,
            )
            for run_id, plan in plans.items()
        ]
        storing.update_runs(self._session, checks)
        job_log.clear_setbacks(self._session, [plan.model.name for plan in plans.values()])


def _night(change: _Change, track: Track) -> NightRows:
    before = change.extended_run
    is_repeated = before is not None and before.last_date == change.plan.last_date
    # Where new rules have only confirmed a stored proposal, it stays as it was made.
    is_confirmed = before is not None and is_repeated and before.rules_version != RULES_VERSION
    return NightRows(
        run_id=change.run_id,
        day=change.plan.last_date,
        metrics=period_metrics(track, _first_changed_year(change, track)),
        record=None if is_confirmed else change.record,
        is_repeated=is_repeated,
        is_simulated=change.record is not None,
    )


def _first_changed_year(change: _Change, track: Track) -> int:
    """The first calendar year whose metrics may differ from the stored ones; 0 if any may."""
    before = change.extended_run
    if before is None or before.rules_version != RULES_VERSION:
        return 0
    if before.risk_free_digest != _risk_free_digest(track, before.last_date):
        return 0
    years = [min(before.last_date, change.plan.kept_to).year]  # rows that are recomputed may be described anew
    if change.record is not None:
        years += change.record.updates["date"].dt.year.to_list()  # a late trade adds to its rebalance's year
    return min(years)


def _summary(change: _Change, track: Track, job_id: int) -> RunSummary:
    plan = change.plan
    used = plan.data_used
    return RunSummary(
        run_id=change.run_id,
        updated_job=job_id,
        first_rebalance=plan.first_rebalance,
        last_date=plan.last_date,
        periods_per_year=plan.periods_per_year,
        digests_from=used.first,
        digests=used.digests,
        tickers=json.dumps(used.tickers),
        data_fingerprint=sha256(used.digests).hexdigest()[:32],
        risk_free_digest=_risk_free_digest(track, plan.last_date),
        library_versions=library_versions(),
        rules_version=RULES_VERSION,
        stopped=plan.stopped,
    )


def _outcome(change: _Change, solved: Record) -> Outcome:
    """`solved` is the record as it was simulated, of which only a part may have been new."""
    log = solved.rebalances
    infeasible = _troubles(log, "infeasible")
    failed = _troubles(log, "failed")
    notes = [change.plan.model.note, change.plan.note, change.message, *infeasible[-1:], *failed[-1:]]
    return Outcome(
        model=change.plan.model.name,
        outcome=change.kind,
        last_date=change.plan.last_date,
        rebalances=log["book"].to_list().count(REAL),
        infeasible=len(infeasible),
        failed=len(failed),
        message=_joined(*notes),
    )


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def _troubles(log: pd.DataFrame, status: str) -> list[str]:
    """A line for each of the model's own rebalances that has this status."""
    if status not in log["status"].to_list():  # as on most nights, which are spared the cutting of a wide table
        return []
    rows = log[(log["book"] == REAL) & (log["status"] == status)]
    return [f"{row.date:%Y-%m-%d}: {status}. {row.reason}" for row in rows.itertuples()]


def _risk_free_digest(track: Track, last_date: date) -> str:
    rates = track.risk_free[track.dates <= np.datetime64(last_date)]
    return sha256(rates.tobytes()).hexdigest()[:16]

"""Storing the models' nights. The caller holds a transaction."""

import json
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from indexlab.analytics.metrics import Track, period_metrics
from indexlab.market.panel import Panel
from indexlab.simulation.record import REAL, Record
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import differences, runs, track_records
from indexlab_jobs.planning import Plan

_LIBRARIES = ("indexlab", "numpy", "scipy", "pandas", "cvxpy", "clarabel", "pyscipopt", "scikit-learn", "duckdb")


@dataclass(frozen=True)
class Outcome:
    model: str
    outcome: str  # started, extended, restated, unchanged, waiting or failed
    last_date: date | None = None
    rebalances: int = 0
    infeasible: int = 0
    failed: int = 0
    message: str = ""


class _Added(NamedTuple):
    plan: Plan
    record: Record
    run_id: str
    outcome: str
    change: str  # why it was restated, if so


def _outcome(added: _Added) -> Outcome:
    plan, rows = added.plan, added.record.rebalances
    log = rows.loc[rows["book"] == REAL, ["date", "status", "reason"]].to_numpy().tolist()
    infeasible, failed = (
        [f"{day:%Y-%m-%d}: {status}. {reason}" for day, status, reason in log if status == trouble]
        for trouble in ("infeasible", "failed")
    )
    message = "; ".join(filter(None, [plan.note, added.change, *infeasible[-1:], *failed[-1:]]))
    return Outcome(plan.model.model, added.outcome, plan.last, len(log), len(infeasible), len(failed), message)


@cache
def _library_versions() -> str:
    return json.dumps({name: version(name) for name in _LIBRARIES})


def _digest(track: Track, last: date) -> str:
    return sha256(track.risk_free[track.dates <= np.datetime64(last)].tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Recorder:
    session: Session
    job_id: int
    revision: int
    horizon: date | None
    risk_free: Panel | None
    tracks: dict[str, Track] = field(default_factory=dict)  # by model: those that it has read

    def store(self, finished: list[tuple[Plan, Record]]) -> list[Outcome]:
        session = self.session
        with session.gathering():
            added = [self._add(plan, record) for plan, record in finished]
            runs.drop_last_forecasts(session, [each.run_id for each in added])
        tracks = self._tracks({each.run_id: each.plan for each in added})
        with session.gathering():
            for each in added:
                self._finish(each.plan, each.run_id, tracks[each.run_id], each.record)
        return [_outcome(each) for each in added]

    def _add(self, plan: Plan, record: Record) -> _Added:
        run = plan.run
        if run is None:
            outcome, change = "started", ""
            run_id = self._begin(plan, f"version {plan.model.version} took its place")
            runs.append_record(self.session, run_id, record)
        elif change := self._change(plan, run, record):
            outcome, run_id = "restated", self._begin(plan, change)
            runs.copy_history(self.session, run, run_id, plan.keep)
            runs.append_record(self.session, run_id, record)
        else:
            outcome, run_id = "extended", run.run_id
            self._extend(plan, run, record)
        return _Added(plan, record, run_id, outcome, change)

    def _begin(self, plan: Plan, reason: str) -> str:
        model = plan.model
        return runs.begin_run(self.session, model.model, model.version, model.spec.spec.index, self.job_id, reason)

    def _change(self, plan: Plan, run: runs.Run, record: Record) -> str:
        """Why the run must give way to this record; empty if it goes on."""
        if run.rules_version != RULES_VERSION:
            if day := differences.first_difference(self.session, run, record, plan.last):
                return (
                    f"recomputed under rules version {RULES_VERSION}, not {run.rules_version}, it differs from {day} on"
                )
        elif plan.recomputes and not differences.repeats(self.session, run, plan.keep, record):
            return "its data changed " + ("from its first window on" if plan.keep == date.min else f"after {plan.keep}")
        return ""

    def _extend(self, plan: Plan, run: runs.Run, record: Record) -> None:
        if run.rules_version != RULES_VERSION:
            runs.append_unseen(self.session, run, record)
            return
        if plan.recomputes:
            runs.cut_back(self.session, run, plan.keep)
        runs.append_record(self.session, run.run_id, record)

    def refresh(self, plan: Plan) -> bool:
        """With nothing to simulate: follow a new risk-free rate or reason to stop, and say if there was one."""
        assert plan.run
        track = self._tracks({plan.run.run_id: plan})[plan.run.run_id]
        if changed := _digest(track, plan.last) != plan.run.risk_free_digest or plan.stopped != plan.run.stopped:
            self._finish(plan, plan.run.run_id, track, None)
        return changed

    def _tracks(self, plans: dict[str, Plan]) -> dict[str, Track]:
        frequencies = {run_id: plan.periods_per_year for run_id, plan in plans.items()}
        tracks = track_records.read_tracks(self.session, frequencies, self.risk_free)
        self.tracks.update({plan.model.model: tracks[run_id] for run_id, plan in plans.items()})
        return tracks

    def _finish(self, plan: Plan, run_id: str, track: Track, record: Record | None) -> None:
        before = plan.run if plan.run and plan.run.run_id == run_id else None
        same_rules = before is not None and before.rules_version == RULES_VERSION
        same_past = same_rules and before and before.risk_free_digest == _digest(track, before.last_date)
        touched = [] if record is None else record.updates["date"].dt.year.to_list()
        metrics = period_metrics(track, min([before.last_date.year, *touched]) if before and same_past else 0)
        again = before is not None and before.last_date == plan.last
        proposal = None if again and not same_rules else record  # new rules have only confirmed the stored one
        runs.store_night(self.session, run_id, plan.last, self.job_id, proposal, metrics, again)
        used = plan.data_used
        runs.update_run(
            self.session,
            run_id,
            updated_job=self.job_id,
            first_rebalance=plan.first,
            last_date=plan.last,
            periods_per_year=plan.periods_per_year,
            data_revision=self.revision,
            horizon=self.horizon,
            digests_from=used.first,
            digests=used.digests,
            tickers=used.tickers,
            data_fingerprint=sha256(used.digests).hexdigest()[:32],
            risk_free_digest=_digest(track, plan.last),
            library_versions=_library_versions(),
            rules_version=RULES_VERSION,
            stopped=plan.stopped,
            due_date=plan.due_date,
            due_date_is_final=plan.due_date_is_final,
        )

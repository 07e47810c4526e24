"""Storing one model's night, in one transaction."""

import json
from dataclasses import dataclass
from datetime import date
from functools import cache
from hashlib import sha256
from importlib.metadata import version

import numpy as np

from indexlab.analytics.metrics import Track, period_metrics
from indexlab.market.panel import Panel
from indexlab.simulation.record import REAL, Record
from indexlab.warehouse import results, runs
from indexlab.warehouse.session import Session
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

    def store(self, plan: Plan, record: Record) -> Outcome:
        session, run, model = self.session, plan.run, plan.model
        outcome, notes = "extended", []
        if run and plan.restated and not runs.repeats(session, run, plan.keep, record):
            since = "from its first window on" if plan.keep == date.min else f"after {plan.keep}"
            outcome, notes = "restated", [f"its data changed {since}"]
            run_id = runs.begin_run(session, model.model, model.version, run.index_name, self.job_id, notes[0])
            runs.copy_history(session, run, run_id, plan.keep)
        elif run:
            run_id = run.run_id
            if plan.restated:
                runs.cut_back(session, run, plan.keep)
        else:
            reason = f"version {model.version} took its place"
            outcome, run_id = (
                "started",
                runs.begin_run(session, model.model, model.version, model.spec.index, self.job_id, reason),
            )
        runs.append_record(session, run_id, record)
        self._finish(plan, run_id, self._track(plan, run_id), record)

        log = record.rebalances[record.rebalances["book"] == REAL]
        troubled = {status: log[log["status"] == status] for status in ("infeasible", "failed")}
        for status, rows in troubled.items():
            notes += [f"{row.date:%Y-%m-%d}: {status}. {row.reason}" for row in rows.tail(1).itertuples()]
        message = "; ".join(filter(None, [plan.note, *notes]))
        infeasible, failed = map(len, troubled.values())
        return Outcome(model.model, outcome, plan.last, len(log), infeasible, failed, message)

    def refresh(self, plan: Plan) -> bool:
        """For a run with nothing to simulate: redo its metrics if the risk-free rate changed, and say if it did."""
        assert plan.run
        track = self._track(plan, plan.run.run_id)
        if changed := _digest(track, plan.last) != plan.run.risk_free_digest:
            self._finish(plan, plan.run.run_id, track, None)
        return changed

    def _track(self, plan: Plan, run_id: str) -> Track:
        return results.read_tracks(self.session, {run_id: plan.periods_per_year}, self.risk_free)[run_id]

    def _finish(self, plan: Plan, run_id: str, track: Track, record: Record | None) -> None:
        before = plan.run if plan.run and plan.run.run_id == run_id else None
        same_past = before and before.risk_free_digest == _digest(track, before.last_date)
        metrics = period_metrics(track, before.last_date.year if before and same_past else 0)
        runs.store_night(
            self.session,
            run_id,
            plan.last,
            self.job_id,
            record,
            metrics,
            bool(before and before.last_date == plan.last),
        )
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
        )

"""Pruning: which old nights and superseded runs can go, and dropping them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.live import live_upkeep
from indexlab.warehouse.mirror import removals
from indexlab.warehouse.results import notes, trials

# What a pruned run loses. It keeps its row in `runs`, and its last night with that night's metrics and proposal.
_DROPPED_TABLES = ("returns", "rebalances", "weights", "events", "contributions", "exposures", "warnings")

_HAS_LATER_NIGHT = "date < (SELECT last_date FROM store.runs WHERE runs.run_id = own.run_id)"
_HAS_LATER_VALUE = """EXISTS (
    FROM store.metrics later
    WHERE later.run_id = own.run_id AND later.period = own.period AND later.metric = own.metric
        AND later.as_of > own.as_of
)"""
LOST_ROWS = {
    **dict.fromkeys(_DROPPED_TABLES, "true"),
    "nights": _HAS_LATER_NIGHT,
    "proposals": _HAS_LATER_NIGHT,
    "metrics": _HAS_LATER_VALUE,
}


@dataclass(frozen=True)
class Pruning:
    """What one run is to lose."""

    model: str
    version: int
    run_id: str
    status: str
    nights: tuple[date, ...]  # in MLflow
    rows: int  # in the warehouse; 0 if it keeps them

    def within(self, allowed: "Pruning") -> "Pruning":
        """Only what the other would lose too."""
        nights = tuple(sorted(set(self.nights) & set(allowed.nights)))
        return replace(self, nights=nights, rows=self.rows if allowed.rows else 0)


def plan(session: Session, before: datetime, with_unmirrored: bool) -> list[Pruning]:
    """What can go of the nights that are dated before then, and of the runs that were superseded before then.

    `with_unmirrored` counts in the nights that MLflow has yet to get.
    """
    noted_nights = notes.noted_nights(session)
    kept_runs = _noted_or_aliased_runs(session) | {run_id for run_id, _ in noted_nights}
    old_runs = [run_id for run_id in _superseded_before(session, before) if run_id not in kept_runs]
    rows = _count_rows(session, old_runs)

    nights = defaultdict(list)
    for run_id, day in _earlier_nights(session, with_unmirrored):
        is_old = day <= before.date() or run_id in old_runs
        if is_old and (run_id, day) not in noted_nights:
            nights[run_id].append(day)

    runs = session.rows("SELECT model, version, run_id, status FROM store.runs ORDER BY model, created_job")
    return [
        Pruning(model, version, run_id, status, nights=tuple(nights[run_id]), rows=rows[run_id])
        for model, version, run_id, status in runs
        if nights[run_id] or rows[run_id]
    ]


def prune(session: Session, prunings: Sequence[Pruning]) -> None:
    """The caller holds a transaction."""
    for pruning in prunings:
        if pruning.nights:
            _prune_nights(session, pruning.run_id, list(pruning.nights))

    run_ids = [pruning.run_id for pruning in prunings if pruning.rows]
    if not run_ids:
        return
    live_upkeep.keep_live_decisions(session)
    trials.keep_trials_of_runs(session, run_ids)
    for table, is_lost in LOST_ROWS.items():
        session.execute(f"DELETE FROM store.{table} own WHERE run_id IN ? AND {is_lost}", run_ids)
    session.execute("UPDATE store.runs SET pruned_at = ? WHERE run_id IN ?", now(), run_ids)


def _prune_nights(session: Session, run_id: str, days: list[date]) -> None:
    """Their rows stay, for the views and for `reproduce`. The mark keeps every later sync from sending them."""
    removals.note_nights(session, run_id, days)
    session.execute(
        """
        UPDATE store.nights SET is_pruned = true, mlflow_run_id = NULL, mlflow_job = NULL
        WHERE run_id = ? AND date IN ?
        """,
        run_id,
        days,
    )
    session.execute("DELETE FROM store.mlflow_left_runs WHERE run_id = ? AND night IN ?", run_id, days)


def _superseded_before(session: Session, before: datetime) -> list[str]:
    """The job that superseded a run is the last that changed it."""
    return session.column(
        """
        SELECT run_id
        FROM store.runs JOIN store.jobs ON job_id = updated_job
        WHERE runs.status = 'superseded' AND pruned_at ISNULL AND started < ?
        """,
        before,
    )


def _noted_or_aliased_runs(session: Session) -> set[str]:
    """A version's alias or note keeps its last run, which is the one that it leads to."""
    last_runs = session.rows("SELECT model, version, arg_max(run_id, created_job) FROM store.runs GROUP BY ALL")
    versions = notes.noted_versions(session)
    return notes.noted_runs(session) | {run_id for model, version, run_id in last_runs if (model, version) in versions}


def _earlier_nights(session: Session, with_unmirrored: bool) -> list[tuple[str, date]]:
    """The run's id and the date of each night that is not its run's latest, and has not been pruned."""
    return session.rows(
        f"""
        SELECT run_id, date
        FROM store.nights own
        WHERE {_HAS_LATER_NIGHT} AND is_pruned IS NOT TRUE AND (mlflow_run_id NOTNULL OR ?)
        ORDER BY date
        """,
        with_unmirrored,
    )


def _count_rows(session: Session, run_ids: list[str]) -> dict[str, int]:
    counts: dict[str, int] = defaultdict(int)
    if not run_ids:
        return counts
    for table, is_lost in LOST_ROWS.items():
        query = f"SELECT run_id, count(*) FROM store.{table} own WHERE run_id IN ? AND {is_lost} GROUP BY run_id"
        for run_id, count in session.rows(query, run_ids):
            counts[run_id] += count
    return counts

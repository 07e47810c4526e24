"""The period `live` of the stored metrics. It is kept with the last night of each version's latest run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import metric_names, metrics
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.records import among

_ROUNDING = 1e-12


def store_live_metrics(snapshot: Snapshot, run_ids: Sequence[str], job_id: int) -> None:
    """Bring these runs' live metrics up to date. One whose metrics change counts as updated, so MLflow follows."""
    if not run_ids:
        return
    session = snapshot.session
    runs = session.rows(f"SELECT run_id, last_date, periods_per_year FROM store.runs WHERE {among(run_ids)}", *run_ids)
    periods_per_year = {run_id: periods for run_id, _, periods in runs}
    tracks = track_records.read_live_tracks(session, periods_per_year, track_records.read_risk_free(snapshot))
    stored = _last_nights_metrics(session, run_ids)

    names = metric_names()
    changed = []
    rows = []
    for run_id, last_date, _ in runs:
        track = tracks[run_id]
        if len(track.dates):
            found = metrics(track)
        elif _has_had_metrics(session, run_id):
            found = dict.fromkeys(names, np.nan)  # or the view would repeat an earlier night's
        else:
            continue
        if run_id not in stored or not _are_same(stored[run_id], found):
            changed.append(run_id)
            rows += [(run_id, last_date, name, found[name]) for name in names]
    if not changed:
        return

    replaced = [run_id for run_id in changed if run_id in stored]
    if replaced:
        session.execute(f"DELETE FROM store.metrics USING store.runs WHERE {_on_last_nights(replaced)}", *replaced)
    session.append("metrics", pd.DataFrame(rows, columns=["run_id", "as_of", "metric", "value"]), period="live")
    session.execute(
        f"UPDATE store.runs SET updated_job = ? WHERE updated_job <> ? AND {among(changed)}", job_id, job_id, *changed
    )


def _on_last_nights(run_ids: Sequence[str]) -> str:
    return f"metrics.run_id = runs.run_id AND as_of = last_date AND period = 'live' AND metrics.{among(run_ids)}"


def _last_nights_metrics(session: Session, run_ids: Sequence[str]) -> dict[str, dict[str, float]]:
    rows = session.rows(
        f"""
        SELECT runs.run_id, metric, coalesce(value, 'NaN'::DOUBLE)
        FROM store.metrics, store.runs
        WHERE {_on_last_nights(run_ids)}
        """,
        *run_ids,
    )
    by_run: dict[str, dict[str, float]] = {}
    for run_id, metric, value in rows:
        by_run.setdefault(run_id, {})[metric] = value
    return by_run


def _has_had_metrics(session: Session, run_id: str) -> bool:
    return session.value("SELECT count(*) > 0 FROM store.metrics WHERE run_id = ? AND period = 'live'", run_id)


def _are_same(stored: dict[str, float], found: dict[str, float]) -> bool:
    before = [stored.get(name, np.inf) for name in found]
    return np.allclose(before, list(found.values()), rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True)

"""Reading track records back for analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from indexlab.analytics.metrics import LOG_COLUMNS, Track
from indexlab.arrays import Dates, Vector
from indexlab.market.factors import align_factors
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import Panel
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.record import REAL, Record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.reading import read_factors
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.records import among, span_of
from indexlab.warehouse.results.runs import Run

_RETURNS = "SELECT run_id, date, net_return, benchmark_return, rebalance_date FROM store.returns"
_REBALANCES = f"SELECT run_id, {', '.join(LOG_COLUMNS)} FROM store.rebalances WHERE book = {REAL}"
# A live track starts at the close before its first return, and not at a trade.
_LIVE_RETURNS = """
    SELECT run_id, date, net_return, benchmark_return, previous_date AS rebalance_date
    FROM store.live_returns JOIN store.runs USING (model, version)
"""
# As with any part of a track, its rebalances are those from that close on, or all if it starts with the first purchase.
_LIVE_REBALANCES = f"""
    WITH decisions AS (
        SELECT
            * REPLACE (NULL::DATE AS traded_on),
            date = min(date) FILTER (status IN {SUCCEEDED}) OVER (PARTITION BY model, version) AS first_purchase,
            coalesce(min(traded_on) OVER (PARTITION BY model, version), DATE '0001-01-01') AS bought_on
        FROM store.live_decisions
        WHERE is_booked
    ),
    openings AS (SELECT model, version, min(previous_date) AS opened_on FROM store.live_returns GROUP BY ALL)
    SELECT run_id, {", ".join(LOG_COLUMNS)}
    FROM decisions JOIN openings USING (model, version)
    JOIN (SELECT model, version, run_id FROM store.runs) USING (model, version)
    WHERE date >= opened_on OR bought_on >= opened_on
"""


def tracks_of(session: Session, runs: Iterable[Run], with_live: bool = True) -> dict[str, Track]:
    """The tracks of these runs, by their names, with their versions' live records and today's risk-free rate."""
    runs = list(runs)
    periods_per_year = {run.run_id: run.periods_per_year for run in runs}
    risk_free = read_risk_free(Snapshot(session))
    tracks = read_tracks(session, periods_per_year, risk_free)
    live_tracks = read_live_tracks(session, periods_per_year, risk_free) if with_live else {}
    return {run.name: replace(tracks[run.run_id], live_record=live_tracks.get(run.run_id)) for run in runs}


def read_risk_free(snapshot: Snapshot) -> Panel | None:
    return read_factors(snapshot, [RISK_FREE])


def read_tracks(session: Session, periods_per_year: Mapping[str, int], risk_free: Panel | None) -> dict[str, Track]:
    """The tracks of the runs whose ids are the keys of `periods_per_year`, by those ids."""
    if not periods_per_year:
        return {}
    tracks = _read(session, _RETURNS, _REBALANCES, periods_per_year)
    live_after = dict(
        session.rows("SELECT run_id, live_after FROM store.runs JOIN store.models USING (model, version)")
    )
    tracks = {run_id: replace(track, live_after=live_after[run_id]) for run_id, track in tracks.items()}
    return _with_interest(tracks, risk_free)


def read_live_tracks(
    session: Session, periods_per_year: Mapping[str, int], risk_free: Panel | None
) -> dict[str, Track]:
    """The same for the live records of those runs' versions."""
    if not periods_per_year:
        return {}
    return _with_interest(_read(session, _LIVE_RETURNS, _LIVE_REBALANCES, periods_per_year), risk_free)


def _read(
    session: Session, returns_query: str, rebalances_query: str, periods_per_year: Mapping[str, int]
) -> dict[str, Track]:
    run_ids = list(periods_per_year)
    returns = _columns_by_run(session, returns_query, run_ids)
    rebalances = _columns_by_run(session, rebalances_query, run_ids)
    tracks = {}
    for run_id, periods in periods_per_year.items():
        no_interest = np.zeros(len(returns[run_id]["date"]))
        tracks[run_id] = Track.of(returns[run_id], rebalances[run_id], no_interest, periods)
    return tracks


def _with_interest(tracks: dict[str, Track], risk_free: Panel | None) -> dict[str, Track]:
    rates_by_calendar: dict[bytes, Vector] = {}  # most runs have the same dates
    found = dict(tracks)
    for run_id, track in tracks.items():
        if risk_free and len(track.dates):
            closes = np.r_[track.start, track.dates]
            calendar = closes.tobytes()
            if calendar not in rates_by_calendar:
                rates_by_calendar[calendar] = _rates_between(risk_free, closes, track.periods_per_year)
            found[run_id] = replace(track, risk_free=rates_by_calendar[calendar])
    return found


def track_of_record(record: Record, periods_per_year: int, risk_free: Panel | None) -> Track:
    """The track that a whole record would have once it was stored, with no live period."""
    own_rebalances = record.rebalances[record.rebalances["book"] == REAL]
    no_interest = np.zeros(len(record.returns))
    track = Track.of(record.returns, own_rebalances, no_interest, periods_per_year)
    if risk_free and len(track.dates):
        closes = np.r_[track.start, track.dates]
        return replace(track, risk_free=_rates_between(risk_free, closes, periods_per_year))
    return track


def _columns_by_run(session: Session, query: str, run_ids: list[str]) -> dict[str, dict[str, np.ndarray]]:
    """Each run's rows of a query by date, as arrays. A DataFrame for each run would cost more than the query."""
    table = session.frame(f"FROM ({query}) WHERE {among(run_ids)} ORDER BY run_id, date", *run_ids)
    owners = table.pop("run_id").to_numpy()
    columns = {}
    for name, values in table.items():
        if is_numeric_dtype(values):
            columns[str(name)] = values.to_numpy(float, na_value=np.nan)
        else:
            columns[str(name)] = values.to_numpy()
    by_run = {}
    for run_id in run_ids:
        rows = span_of(owners, run_id)
        by_run[run_id] = {name: values[rows].copy() for name, values in columns.items()}
    return by_run


def _rates_between(risk_free: Panel, closes: Dates, periods_per_year: int) -> Vector:
    """The interest from each close to the next."""
    _, rates = align_factors(risk_free, closes, np.full(len(closes), periods_per_year))
    return rates[RISK_FREE][1:]


def weights_of(session: Session, run_id: str) -> pd.DataFrame:
    """The weights of all of one run's rebalances, which are too many to read for several runs at once."""
    return session.frame(
        f"""
        SELECT * EXCLUDE (run_id, book)
        FROM store.weights
        WHERE run_id = ? AND book = {REAL}
        ORDER BY date, ticker
        """,
        run_id,
    )


def in_sample_means(session: Session, run_ids: list[str], first: date, last: date) -> pd.DataFrame:
    """By run, each in-sample metric's mean over the rebalances whose weights were held between these dates."""
    means = session.frame(
        """
        SELECT run_id, 'in_sample_' || metric AS metric, avg(value) AS value
        FROM in_sample_metrics fitted
        SEMI JOIN (FROM store.returns WHERE date BETWEEN $2 AND $3) held
            ON held.run_id = fitted.run_id AND held.rebalance_date = fitted.date
        WHERE fitted.run_id IN (SELECT unnest($1::VARCHAR[]))
        GROUP BY ALL
        """,
        run_ids,
        first,
        last,
    )
    return means.pivot(index="run_id", columns="metric", values="value")

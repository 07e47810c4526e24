"""Reading track records back for analysis, and the tables derived from them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import LOG_COLUMNS, Track
from indexlab.market.factors import align_factors
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import Panel
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.markets import read_factors
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

_RETURNS = "SELECT run_id, date, net_return, benchmark_return, rebalance_date FROM store.returns"
_LOG = f"SELECT run_id, {', '.join(LOG_COLUMNS)} FROM store.rebalances WHERE book = 0"


def read_risk_free(session: Session) -> Panel | None:
    return read_factors(Snapshot(session), [RISK_FREE])


def read_tracks(session: Session, frequencies: dict[str, int], risk_free: Panel | None) -> dict[str, Track]:
    """The tracks of these runs, given with their periods per year."""

    records = Records(session, frequencies)
    live_after = dict(
        session.rows("SELECT run_id, live_after FROM store.runs JOIN store.models USING (model, version)")
    )
    tracks, rates = {}, {}
    for run_id, periods in frequencies.items():
        returns, log = (records.select(run_id, query, "date") for query in (_RETURNS, _LOG))
        track = Track.of(returns, log, np.zeros(len(returns)), periods)
        track = tracks[run_id] = replace(track, live_after=live_after[run_id])
        if risk_free and len(track.dates):
            closes = np.r_[track.start, track.dates]
            if (key := closes.tobytes()) not in rates:
                rates[key] = align_factors(risk_free, closes, np.full(len(closes), periods))[1][RISK_FREE][1:]
            tracks[run_id] = replace(track, risk_free=rates[key])
    return tracks


def tracks_of(session: Session, runs: Iterable[Run]) -> dict[str, Track]:
    """By model."""
    runs = list(runs)
    tracks = read_tracks(session, {run.run_id: run.periods_per_year for run in runs}, read_risk_free(session))
    return {run.model: tracks[run.run_id] for run in runs}


def weights_of(session: Session, run_id: str) -> pd.DataFrame:
    return session.frame(
        "SELECT * EXCLUDE (run_id, book) FROM store.weights WHERE run_id = ? AND book = 0 ORDER BY date, ticker", run_id
    )


def in_sample_means(session: Session, run_ids: list[str], first: date, last: date) -> pd.DataFrame:
    """By run, each in-sample metric's mean over the rebalances whose weights were held between these dates."""
    means = session.frame(
        """SELECT run_id, 'in_sample_' || metric AS metric, avg(value) AS value FROM in_sample_metrics m
        SEMI JOIN (FROM store.returns WHERE date BETWEEN $2 AND $3) t
            ON t.run_id = m.run_id AND t.rebalance_date = m.date
        WHERE m.run_id IN (SELECT unnest($1::VARCHAR[])) GROUP BY ALL""",
        run_ids,
        first,
        last,
    )
    return means.pivot(index="run_id", columns="metric", values="value")


def trial_ratios(session: Session, index: str, first: date, last: date) -> list[float | None]:
    """For every model version ever run on the index, its active Sharpe ratio per period between these dates."""
    return session.column(
        """SELECT avg(net_return - benchmark_return) / nullif(round(stddev_samp(net_return - benchmark_return), 14), 0)
        FROM (FROM store.runs WHERE index_name = ?
            QUALIFY created_job = max(created_job) OVER (PARTITION BY model, version)) r
        LEFT JOIN store.returns t ON t.run_id = r.run_id AND t.date BETWEEN ? AND ?
        GROUP BY r.run_id ORDER BY r.run_id""",
        index,
        first,
        last,
    )

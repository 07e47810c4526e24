"""Reading track records back for analysis, and the tables derived from them."""

import json
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import LOG_COLUMNS, Track
from indexlab.analytics.standings import Board, standings
from indexlab.catalog.resolve import validate
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.factors import align_factors
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import Panel
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.markets import read_factors
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run, current_runs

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


def chosen_runs(session: Session, patterns: Iterable[str] = (), index: str | None = None) -> list[Run]:
    """The current runs of the models named or, with none named, of all the active ones."""
    runs, models = current_runs(session), registry.latest(session)
    names = [name for name in models if models[name].active]
    if patterns := list(patterns):
        # A retired model is found by its name, but not by a glob.
        names = registry.matching([*names, *(each for each in patterns if each in models)], patterns)
        for name in set(patterns) & set(models) - set(runs):
            raise InputError(f"Model '{name}' has no results yet.", "Run `indexlab run`.")
    return [runs[name] for name in names if name in runs and index in (None, runs[name].index_name)]


def outdated(session: Session, runs: list[Run]) -> list[str]:
    """The models whose data, spec or rules have changed since they were run."""
    revision, models = Snapshot(session).revision, registry.latest(session)
    return [
        run.model
        for run in runs
        if (run.data_revision, run.version, run.rules_version) != (revision, models[run.model].version, RULES_VERSION)
    ]


def rank(runs: list[Run], tracks: dict[str, Track], board: Board) -> pd.DataFrame:
    """The leaderboard of these runs, each index's apart. The tracks go by model."""
    tables = [
        standings(index, {run.model: tracks[run.model] for run in runs if run.index_name == index}, board)
        for index in sorted({run.index_name for run in runs}) or [""]
    ]
    table, ids = pd.concat(tables, ignore_index=True), {(run.index_name, run.model): run.run_id for run in runs}
    table.insert(
        1,
        "run_id",
        pd.Series(
            [ids.get(key) for key in zip(table["index_name"], table["model"], strict=True)], dtype=table["model"].dtype
        ),
    )
    return table


def refresh_standings(session: Session, at_hand: dict[str, Track] | None = None) -> None:
    """`at_hand` are tracks, by model, that need not be read again."""
    runs, tracks = chosen_runs(session), at_hand or {}
    table = rank(runs, tracks | tracks_of(session, [run for run in runs if run.model not in tracks]), Board())
    session.execute("DELETE FROM store.standings")
    session.append("standings", table.drop(columns=["model", "index_name"]))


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


def night_of(session: Session, run_id: str, night: date) -> dict[str, Any]:
    return session.records("FROM store.nights WHERE run_id = ? AND date = ?", run_id, night)[0]


def spec_text_of(session: Session, run_id: str) -> str:
    return session.value("SELECT spec FROM run_history WHERE run_id = ?", run_id)


def spec_of(session: Session, run: Run) -> Spec:
    return validate(json.loads(spec_text_of(session, run.run_id)), run.model)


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

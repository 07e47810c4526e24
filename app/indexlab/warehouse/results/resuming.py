"""The stored decisions that a run's books replay, to go on from where they were."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.record import REAL
from indexlab.simulation.resume import Resume
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import RowsByRun, among


@dataclass(frozen=True)
class Replay:
    """Which of a run's stored decisions are needed to go on after the date `up_to`."""

    up_to: date
    since: date | None = None  # those from the last trade up to this date on; None for all of them


@dataclass(frozen=True)
class _Decision:
    """A row of the rebalance log."""

    book: int
    day: date
    succeeded: bool
    forecast: float | None  # the tracking error, before calibration


def resume_from(session: Session, run_id: str, up_to: date) -> Resume:
    """All of one run's decisions up to a date."""
    return resumes(session, {run_id: Replay(up_to)})[run_id]


def resumes(session: Session, replays: Mapping[str, Replay]) -> dict[str, Resume]:
    """By run id. One scan of the weights serves all, since a scan for each would cost the square of their number."""
    if not replays:
        return {}
    logs = _read_logs(session, replays)
    begins = {run_id: _first_replayed(logs[run_id], replay) for run_id, replay in replays.items()}
    spans = pd.DataFrame(
        {
            "number": range(len(replays)),  # far quicker to sort and fetch than an id
            "run_id": list(replays),
            "begin": list(begins.values()),
            "up_to": [replay.up_to for replay in replays.values()],
        }
    )
    wealths = _read_opening_wealths(session, spans)
    weights = RowsByRun(_read_weights(session, spans), "number")

    found = {}
    for number, (run_id, replay) in enumerate(replays.items()):
        log = logs[run_id]
        is_whole = begins[run_id] == date.min
        found[run_id] = Resume(
            returns_to=np.datetime64(replay.up_to),
            logged=as_days([each.day for each in log if each.book == REAL]),
            weights=weights.of(number).copy(),
            forecasts=[(each.book, each.day, each.forecast) for each in log if each.forecast is not None],
            wealth=1.0 if is_whole else wealths[run_id],
        )
    return found


def _read_logs(session: Session, replays: Mapping[str, Replay]) -> dict[str, list[_Decision]]:
    rows = session.rows(
        f"""
        SELECT run_id, book, date, status IN {SUCCEEDED}, forecast_tracking_error / risk_scale
        FROM store.rebalances
        WHERE {among(replays)}
        ORDER BY date
        """,
        *replays,
    )
    logs: dict[str, list[_Decision]] = {run_id: [] for run_id in replays}
    for run_id, book, day, succeeded, forecast in rows:
        if day <= replays[run_id].up_to:
            logs[run_id].append(_Decision(book, day, succeeded, forecast))
    return logs


def _first_replayed(log: list[_Decision], replay: Replay) -> date:
    """The date of the trade that the replay starts at, or date.min if that is the first purchase."""
    if replay.since is None:
        return date.min
    trades = [each.day for each in log if each.book == REAL and each.succeeded and each.day <= replay.since]
    return trades[-1] if len(trades) > 1 else date.min


def _read_opening_wealths(session: Session, spans: pd.DataFrame) -> dict[str, float]:
    run_ids = spans["run_id"].to_list()
    with session.given(spans):
        rows = session.rows(
            f"""
            SELECT run_id, wealth
            FROM store.returns JOIN given USING (run_id)
            WHERE date = begin AND {among(run_ids)}
            """,
            *run_ids,
        )
    return dict(rows)


def _read_weights(session: Session, spans: pd.DataFrame) -> pd.DataFrame:
    """The weights of the successful rebalances in each span, in the order of the spans' numbers.

    Zeros are left out, with two exceptions. A book's first trade keeps them, for what was held before it. And every
    trade keeps one row, since selling everything is a trade too.
    """
    run_ids = spans["run_id"].to_list()
    with session.given(spans):
        return session.frame(
            f"""
            WITH recent_weights AS (
                FROM store.weights
                WHERE {among(run_ids)} AND date >= ?
            ),
            trades AS (
                FROM store.rebalances JOIN given USING (run_id)
                WHERE date BETWEEN begin AND up_to AND status IN {SUCCEEDED}
            )
            SELECT number, book, date, ticker, weight, previous_weight
            FROM recent_weights JOIN trades USING (run_id, book, date)
            QUALIFY weight <> 0
                OR date = min(date) OVER (PARTITION BY number, book)
                OR ticker = min(ticker) OVER (PARTITION BY number, book, date)
            ORDER BY number
            """,
            *run_ids,
            min(spans["begin"]),
        )

"""The stored decisions that a run's books replay, to go on from where they were."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.record import REAL, Resume
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records, among

_LOG = f"""SELECT run_id, book, date, status IN {SUCCEEDED} AS succeeded,
    forecast_tracking_error / risk_scale AS forecast FROM store.rebalances"""


class Replay(NamedTuple):
    """The decisions up to `keep`: all of them, or those from the last trade up to `since` on."""

    keep: date
    since: date | None = None


def resume_from(session: Session, run_id: str, keep: date) -> Resume:
    return resumes(session, {run_id: Replay(keep)})[run_id]


def resumes(session: Session, wanted: Mapping[str, Replay]) -> dict[str, Resume]:
    """For several runs in one scan of the weights, since a scan for each would cost the square of their number."""
    records = Records(session, wanted)
    logs = {
        run_id: [row for row in records.listed(run_id, _LOG, "date") if row["date"] <= replay.keep]
        for run_id, replay in wanted.items()
    }
    spans: list[tuple[int, str, date, date]] = []
    for run_id, (keep, since) in wanted.items():
        trades = [row["date"] for row in logs[run_id] if row["book"] == REAL and row["succeeded"]]
        trades = [day for day in trades if since and day <= since]
        spans.append((len(spans), run_id, trades[-1] if len(trades) > 1 else date.min, keep))
    with session.given(pd.DataFrame(spans, columns=["number", "run_id", "begin", "keep"])):
        wealths = dict(
            session.rows(
                f"""SELECT run_id, wealth FROM store.returns JOIN given USING (run_id)
                WHERE date = begin AND {among(wanted)}""",
                *wanted,
            )
        )
        weights = session.frame(
            f"""SELECT number, book, date, ticker, weight, previous_weight
            FROM (FROM store.weights WHERE {among(wanted)} AND date >= ?)
            JOIN (FROM store.rebalances JOIN given USING (run_id)
                WHERE date BETWEEN begin AND keep AND status IN {SUCCEEDED}) USING (run_id, book, date)
            QUALIFY weight <> 0 OR date = min(date) OVER (PARTITION BY number, book)
                OR ticker = min(ticker) OVER (PARTITION BY number, book, date) ORDER BY number""",
            *wanted,
            min(begin for _, _, begin, _ in spans),
        )
    edges = np.searchsorted(weights.pop("number"), np.arange(len(spans) + 1))
    return {
        run_id: Resume(
            np.datetime64(keep),
            as_days([row["date"] for row in logs[run_id] if row["book"] == REAL]),
            weights.iloc[edges[number] : edges[number + 1]].copy(),
            [(row["book"], row["date"], row["forecast"]) for row in logs[run_id] if row["forecast"] is not None],
            1.0 if begin == date.min else wealths[run_id],
        )
        for number, run_id, begin, keep in spans
    }

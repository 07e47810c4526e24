"""Where runs stand on their last dates."""

from datetime import date
from typing import Any

import pandas as pd

from indexlab.warehouse.engine.session import Session

_CHOSEN = "(FROM store.runs WHERE run_id IN (SELECT unnest($1::VARCHAR[])))"


def outcomes(session: Session) -> dict[str, list[tuple[str, str]]]:
    """By model, the outcomes and messages of the jobs on the last job's date, oldest first."""
    return dict(
        session.rows(
            """SELECT model, list((outcome, message) ORDER BY job_id)
            FROM store.job_models JOIN store.jobs USING (job_id)
            WHERE as_of IS NOT DISTINCT FROM (SELECT arg_max_null(as_of, job_id) FROM store.jobs) GROUP BY model"""
        )
    )


def decisions(session: Session, run_ids: list[str]) -> dict[str, dict[str, Any]]:
    """By run: its last night's proposal, the date of the night before, and its last rebalance as `rebalance`."""
    rows = session.records(
        f"""SELECT run_id, n.status, n.reason, n.turnover, n.trigger, n.tuned_value,
            (SELECT max(date) FROM store.nights e WHERE e.run_id = r.run_id AND e.date < r.last_date) AS eve, rebalance
        FROM {_CHOSEN} r JOIN store.nights n USING (run_id)
        JOIN (SELECT run_id, arg_max({{'date': date, 'status': status, 'reason': reason,
            'turnover': turnover, 'trigger': trigger, 'scheduled': scheduled, 'first_purchase': first_purchase,
            'risk_scale': risk_scale}}, date) AS rebalance FROM store.rebalances WHERE book = 0 GROUP BY run_id)
        USING (run_id) WHERE n.date = r.last_date""",
        run_ids,
    )
    return {row["run_id"]: row for row in rows}


def contributions(session: Session, last_dates: dict[str, date]) -> pd.DataFrame:
    """The rows of risk_contributions for each run's last date, largest first."""
    query = """SELECT run_id, kind, name, active_weight, contribution FROM all_risk_contributions
        WHERE date = ? AND run_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY contribution DESC, name"""
    return pd.concat(
        session.frame(query, day, [run_id for run_id in last_dates if last_dates[run_id] == day])
        for day in set(last_dates.values()) or [date.min]
    )


def last_year(session: Session, run_ids: list[str]) -> pd.DataFrame:
    """By run, the tracking error of its last 365 days: realised, and as forecast at the rebalances that were held."""
    return session.frame(
        f"""SELECT r.run_id, sqrt(avg(b.forecast_tracking_error ^ 2)) AS forecast,
            stddev_samp(net_return - benchmark_return) * sqrt(any_value(periods_per_year)) AS realised
        FROM {_CHOSEN} r JOIN store.returns t ON t.run_id = r.run_id AND t.date > r.last_date - 365
        JOIN store.rebalances b ON b.run_id = r.run_id AND b.book = 0 AND b.date = t.rebalance_date GROUP BY ALL""",
        run_ids,
    ).set_index("run_id")

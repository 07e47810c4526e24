"""Where runs stand on their last dates."""

from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date
from math import nan

import pandas as pd

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Night, Run

_IS_CHOSEN = "run_id IN (SELECT unnest($1::VARCHAR[]))"


@dataclass(frozen=True)
class Outcome:
    """What a job did to a model."""

    model: str
    outcome: str
    message: str


@dataclass(frozen=True)
class LoggedRebalance:
    """Some columns of a row of the rebalance log."""

    date: date
    status: str
    reason: str | None
    turnover: float | None
    trigger: str | None
    scheduled: bool
    first_purchase: bool
    risk_scale: float | None
    breaches: str | None


@dataclass(frozen=True)
class LastDecisions:
    """What a run last proposed, and its last rebalance."""

    run: Run
    night: Night  # of the run's last date
    night_before: date | None  # of its version, since a run that was restated tonight has had no other
    rebalance: LoggedRebalance


def outcomes(session: Session) -> dict[str, list[Outcome]]:
    """For each model, what the jobs with the last job's `--as-of` did to its current version, oldest first."""
    rows = session.records(
        """WITH begun AS (
            SELECT model, min(created_job) AS first_job
            FROM store.runs SEMI JOIN (FROM store.runs WHERE status = 'current') USING (model, version)
            GROUP BY model
        )
        SELECT model, outcome, message
        FROM store.job_models JOIN store.jobs USING (job_id) JOIN begun USING (model)
        WHERE job_id >= first_job AND as_of IS NOT DISTINCT FROM (SELECT arg_max_null(as_of, job_id) FROM store.jobs)
        ORDER BY job_id"""
    )
    by_model = defaultdict(list)
    for row in rows:
        by_model[row["model"]].append(Outcome(**row))
    return dict(by_model)


def decisions(session: Session, runs: list[Run]) -> list[LastDecisions]:
    """The last decisions of each of these runs, in their order."""
    rows = session.records(
        f"""WITH nights AS (
            FROM store.nights JOIN (SELECT run_id, model, version, last_date FROM store.runs) USING (run_id)
        ),
        last_nights AS (
            SELECT
                run_id,
                {_as_struct(Night)} AS night,
                (
                    SELECT max(date) FROM nights earlier
                    WHERE earlier.model = own.model AND earlier.version = own.version AND earlier.date < own.date
                ) AS night_before
            FROM nights own
            WHERE {_IS_CHOSEN} AND date = last_date
        ),
        last_rebalances AS (
            SELECT run_id, arg_max({_as_struct(LoggedRebalance)}, date) AS rebalance
            FROM store.rebalances
            WHERE book = 0 AND {_IS_CHOSEN}
            GROUP BY run_id
        )
        FROM last_nights JOIN last_rebalances USING (run_id)""",
        [run.run_id for run in runs],
    )
    by_run = {row["run_id"]: row for row in rows}
    found = []
    for run in runs:
        row = by_run[run.run_id]
        found.append(
            LastDecisions(
                run=run,
                night=Night(**row["night"]),
                night_before=row["night_before"],
                rebalance=LoggedRebalance(**row["rebalance"]),
            )
        )
    return found


def _as_struct(row_type: type) -> str:
    """SQL that packs the columns that a dataclass has fields for."""
    return f"struct_pack({', '.join(field.name for field in fields(row_type))})"


def contributions(session: Session, runs: list[Run]) -> pd.DataFrame:
    """The rows of risk_contributions for each run's last date, largest first."""
    query = f"""SELECT run_id, kind, name, active_weight, contribution
        FROM all_risk_contributions
        WHERE {_IS_CHOSEN} AND date = $2
        ORDER BY contribution DESC, name"""
    # With no runs, one query that finds nothing still gives the columns.
    last_dates = sorted({run.last_date for run in runs}) or [date.min]
    tables = []
    for day in last_dates:
        run_ids = [run.run_id for run in runs if run.last_date == day]
        tables.append(session.frame(query, run_ids, day))
    return pd.concat(tables)


def realised_tracking_error(records: Records, run: Run) -> float:
    """The stored metric of the period `1y`, or of `all` while the record is shorter. NaN if it is undefined."""
    metrics = records.metrics(run.run_id, run.last_date)
    last_year = metrics.get("1y", metrics["all"])
    return last_year.get("tracking_error", nan)


def forecast_tracking_errors(session: Session, runs: list[Run]) -> pd.Series:
    """By run id, the tracking error that was forecast for the dates of `realised_tracking_error`.

    Each date has the forecast of the rebalance that it held, and these are averaged as variances.
    """
    table = session.frame(
        f"""WITH last_year AS (
            SELECT run_id, rebalance_date
            FROM store.returns JOIN (SELECT run_id, periods_per_year FROM store.runs) USING (run_id)
            WHERE {_IS_CHOSEN}
            QUALIFY row_number() OVER (PARTITION BY run_id ORDER BY date DESC) <= periods_per_year
        )
        SELECT y.run_id, sqrt(avg(b.forecast_tracking_error ^ 2)) AS forecast
        FROM last_year y
        JOIN store.rebalances b ON b.run_id = y.run_id AND b.book = 0 AND b.date = y.rebalance_date
        GROUP BY y.run_id""",
        [run.run_id for run in runs],
    )
    return table.set_index("run_id")["forecast"]

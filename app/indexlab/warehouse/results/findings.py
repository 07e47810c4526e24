"""The findings of the data checks, and each run's warnings with the rows that they are drawn from."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.analytics.quality import Finding
from indexlab.arrays import as_days
from indexlab.catalog.spec import Spec
from indexlab.catalog.stored import StoredSpec
from indexlab.cautions.caution import Caution, LiveFacts
from indexlab.cautions.live import MOST_LATER_DATES
from indexlab.cautions.mishaps import EVENT_COLUMNS, EXPOSURE_COLUMNS, REBALANCE_COLUMNS, RecordTables
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session

_IS_CURRENT = "run_id IN (SELECT run_id FROM store.runs WHERE status = 'current')"


@dataclass(frozen=True)
class RunSpan:
    """The assets and dates that a stored run covers."""

    run_id: str
    spec: Spec
    tickers: frozenset[str]
    reads_from: date
    first_rebalance: date
    last_date: date
    stopped: str | None


def is_checked(session: Session) -> bool:
    """Whether the stored findings are those of today's data."""
    return session.value("SELECT checked_revision = data_revision FROM store.workspace")


def mark_checked(session: Session) -> None:
    session.execute("UPDATE store.workspace SET checked_revision = data_revision")


def store_findings(session: Session, found: Sequence[Finding]) -> None:
    """Replace the findings with those of today's data."""
    table = pd.DataFrame(
        {
            "kind": [each.kind for each in found],
            "index_name": [each.index_name for each in found],
            "ticker": [each.ticker for each in found],
            "first_date": as_days([each.first_date for each in found]),
            "last_date": as_days([each.last_date for each in found]),
            "message": [each.message for each in found],
        }
    )
    session.execute("DELETE FROM store.findings")
    session.append("findings", table)
    mark_checked(session)


def read_findings(session: Session) -> pd.DataFrame:
    """The findings as `check` shows them."""
    return session.frame("FROM data_findings ORDER BY kind, index_name, first_date, ticker")


def stored_findings(session: Session) -> list[Finding]:
    return [Finding(**row) for row in session.records("FROM store.findings")]


def current_spans(session: Session) -> list[RunSpan]:
    rows = session.records(
        """SELECT run_id, spec, tickers, digests_from, first_rebalance, last_date, stopped
        FROM store.runs JOIN store.models USING (model, version)
        WHERE status = 'current'
        ORDER BY run_id"""
    )
    return [
        RunSpan(
            run_id=row["run_id"],
            spec=StoredSpec(row["spec"]).spec,
            tickers=frozenset(json.loads(row["tickers"])),
            reads_from=row["digests_from"],
            first_rebalance=row["first_rebalance"],
            last_date=row["last_date"],
            stopped=row["stopped"],
        )
        for row in rows
    ]


def current_records(session: Session) -> RecordTables:
    """What the mishaps of all current runs are found in, by one query for each table."""
    least_cash = session.frame(
        f"""SELECT run_id, min(cash_weight) AS cash_weight
        FROM store.returns
        WHERE cash_weight < 0 AND {_IS_CURRENT}
        GROUP BY run_id"""
    )
    return RecordTables(
        rebalances=_current_rows(session, "rebalances", REBALANCE_COLUMNS, where=f"book = {REAL}"),
        exposures=_current_rows(session, "exposures", EXPOSURE_COLUMNS),
        events=_current_rows(session, "events", EVENT_COLUMNS),
        cash=least_cash,
    )


def _current_rows(session: Session, table: str, columns: Sequence[str], where: str = "true") -> pd.DataFrame:
    query = f"SELECT run_id, {', '.join(columns)} FROM store.{table} WHERE {where} AND {_IS_CURRENT}"
    # Through Arrow, which makes no Python object of each cell of text.
    return session.arrow(query).to_pandas(date_as_object=False)


def current_live_facts(session: Session) -> dict[str, LiveFacts]:
    """By run id, for the current runs whose versions have a live record."""
    rows = session.rows(
        f"""SELECT run_id, count(later_dates), count(*) FILTER (later_dates > {MOST_LATER_DATES}), unpriced, problem
        FROM store.runs
        JOIN store.live_records USING (model, version)
        LEFT JOIN (SELECT model, version, later_dates FROM store.live_decisions WHERE is_booked) USING (model, version)
        WHERE status = 'current'
        GROUP BY ALL"""
    )
    return {
        run_id: LiveFacts(decisions, late, json.loads(unpriced or "[]"), problem)
        for run_id, decisions, late, unpriced, problem in rows
    }


def store_warnings(session: Session, by_run: Mapping[str, Sequence[Caution]]) -> None:
    """Replace the warnings of all runs."""
    rows = [(run_id, each.kind, each.message) for run_id, cautions in by_run.items() for each in cautions]
    session.execute("DELETE FROM store.warnings")
    session.append("warnings", pd.DataFrame(rows, columns=["run_id", "kind", "message"]))


def warnings_of(session: Session, models: list[str]) -> pd.DataFrame:
    """Each warning once, with the list of these models that it bears on."""
    return session.frame(
        """SELECT kind, message, list(model ORDER BY model) AS models
        FROM model_warnings
        WHERE model IN (SELECT unnest(?::VARCHAR[]))
        GROUP BY ALL
        ORDER BY ALL""",
        models,
    )

"""What `check` reads and stores, and the warnings that follow from it for each run."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from indexlab.market.readings import LEAST_COVERAGE
from indexlab.simulation.book import OVERDRAWN
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.warehouse.engine.session import Session

COLUMNS = ["kind", "index_name", "ticker", "first_date", "last_date", "message"]


def is_checked(session: Session) -> bool:
    return session.value("SELECT checked_revision = data_revision FROM store.workspace")


def store_findings(session: Session, findings: pd.DataFrame) -> None:
    session.execute("DELETE FROM store.findings")
    session.append("findings", findings)
    session.execute("UPDATE store.workspace SET checked_revision = data_revision")


def read_findings(session: Session) -> pd.DataFrame:
    return session.frame("FROM data_findings ORDER BY kind, index_name, first_date, ticker")


def run_facts(session: Session, run_ids: Sequence[str] = ()) -> list[dict[str, Any]]:
    """For each current run, or for these, what decides which findings bear on it, and its own mishaps."""
    wanted = f"run_id IN ({', '.join(f'${at + 1}' for at in range(len(run_ids)))})" if run_ids else "true"
    return session.records(
        f"""SELECT r.run_id, index_name, spec, digests_from, first_rebalance, last_date, tickers, stopped,
            b.* EXCLUDE (run_id), e.* EXCLUDE (run_id), t.* EXCLUDE (run_id), x.thin_signals
        FROM store.runs r JOIN store.models USING (model, version)
        LEFT JOIN (SELECT run_id, count(*) AS rebalances, count_if(status = 'infeasible') AS infeasible,
            count_if(status = 'failed') AS failed, count(breaches) AS breaking,
            arg_max(date || ': ' || breaches, date) AS last_breach,
            count_if(not_unique) AS tied, count(guessed_volumes) AS guessing,
            arg_max(date || ': ' || guessed_volumes, date) AS last_guess,
            count_if(uncovered_weight > {MOST_UNCOVERED}) AS short_of_index,
            max((uncovered_weight, date, uncovered)) FILTER (uncovered_weight > {MOST_UNCOVERED}) AS most_uncovered
            FROM store.rebalances WHERE book = 0 AND {wanted} GROUP BY run_id) b USING (run_id)
        LEFT JOIN (SELECT run_id, count_if(event = 'no_price') AS unpriced,
            max((date, ticker, weight)) FILTER (event = 'no_price') AS last_unpriced,
            min(date) FILTER (event = 'ruin') AS ruined
            FROM store.events GROUP BY run_id) e USING (run_id)
        LEFT JOIN (SELECT run_id, -min(cash_weight) AS largest_loan FROM store.returns
            WHERE cash_weight < {OVERDRAWN} AND {wanted} GROUP BY run_id) t USING (run_id)
        LEFT JOIN (SELECT run_id, list((signal, times, least) ORDER BY signal) AS thin_signals
            FROM (SELECT run_id, signal, count(*) AS times, min((coverage, date)) AS least FROM store.exposures
                WHERE coverage < {LEAST_COVERAGE} GROUP BY ALL) GROUP BY run_id) x USING (run_id)
        WHERE r.status = 'current' AND {wanted} ORDER BY r.run_id""",
        *run_ids,
    )


def store_warnings(session: Session, warnings: list[tuple[str, str, str]]) -> None:
    session.execute("DELETE FROM store.warnings")
    session.append("warnings", pd.DataFrame(warnings, columns=["run_id", "kind", "message"]))


def warnings_of(session: Session, models: list[str]) -> pd.DataFrame:
    """Each warning once, with the list of these models that it bears on."""
    return session.frame(
        """SELECT kind, message, list(model ORDER BY model) AS models FROM model_warnings
        WHERE model IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL ORDER BY ALL""",
        models,
    )

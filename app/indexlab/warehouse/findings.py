"""What `check` reads and stores, and the warnings that follow from it for each run."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from indexlab.arrays import Dates, as_days
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.market.signals import FRESH_FOR_DAYS
from indexlab.simulation.book import OVERDRAWN
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.warehouse.session import Session

COLUMNS = ["kind", "index_name", "ticker", "first_date", "last_date", "message"]


def is_checked(session: Session) -> bool:
    return session.value("SELECT checked_revision = data_revision FROM store.workspace")


def store_findings(session: Session, findings: pd.DataFrame) -> None:
    session.execute("DELETE FROM store.findings")
    session.append("findings", findings)
    session.execute("UPDATE store.workspace SET checked_revision = data_revision")


def read_findings(session: Session) -> pd.DataFrame:
    return session.frame("FROM data_findings ORDER BY kind, index_name, first_date, ticker")


def prices_per_date(session: Session) -> pd.DataFrame:
    return session.frame("SELECT date, count(*) AS prices FROM prices GROUP BY date ORDER BY date")


def factor_spans(session: Session) -> list[tuple[str, date, date]]:
    return session.rows("SELECT factor, min(date), max(date) FROM factors GROUP BY factor ORDER BY factor")


def overstated_rate(session: Session) -> tuple[date, date] | None:
    """The span of a risk-free rate that the first format made from a seven-day yield, dividing it by 252.

    Such a value is a short decimal, in percent, once that is undone. An imported daily return is one as it stands.
    """
    (first, last, count), *_ = session.rows(
        """SELECT min(date), max(date), count(*) FROM factors JOIN store.imports USING (import_id)
        WHERE factor = 'RF' AND format = 1 AND isodow(date) > 5 AND value <> 0
            AND abs(value * 25200 - round(value * 25200, 4)) < 1e-9
            AND (abs(value - round(value, 8)) > 1e-14 OR source ILIKE '%DFF%')
            AND date - 1 IN (SELECT date FROM factors WHERE factor = 'RF')"""
    )
    return (first, last) if count > 1 else None


def has_levels(session: Session, index: str) -> bool:
    """False if any of the index's series was imported as returns."""
    return not session.value("SELECT count(*) FROM benchmarks WHERE index_name = ? AND level IS NULL", index)


def snapshot_totals(session: Session) -> list[tuple[str, date, float]]:
    return session.rows(
        "SELECT index_name, date, sum(weight) AS total FROM index_snapshots GROUP BY ALL HAVING total NOTNULL "
        "ORDER BY ALL"
    )


def unadjusted_series(session: Session) -> list[tuple[str, str, date, date, str]]:
    """kind, name, span and source of the series whose returns come from closes that may lack dividends."""
    return session.rows(
        """SELECT o.kind, name, min(date), max(date), min(source)
        FROM store.observations o JOIN store.imports USING (import_id)
        WHERE replaced_by IS NULL AND unadjusted AND total_return NOTNULL GROUP BY ALL ORDER BY ALL"""
    )


def signal_arrivals(session: Session) -> pd.DataFrame:
    """name, known_on (NULL for undated values), and how many assets got a value then."""
    return session.frame("SELECT name, known_on, count(*) AS assets FROM signals GROUP BY ALL ORDER BY ALL")


def signal_reach(session: Session, day: date) -> list[tuple[str, float]]:
    """For each signal, the share of the assets priced on a day that have a value then."""
    return session.rows(
        f"""WITH priced AS (SELECT ticker FROM prices WHERE date = $1)
        SELECT name, count(DISTINCT ticker) FILTER (coalesce($1 - known_on <= {FRESH_FOR_DAYS}, true)
            AND ticker IN (FROM priced)) / (SELECT count(*) FROM priced) FROM signals GROUP BY name ORDER BY name""",
        day,
    )


def volume_dates(session: Session) -> Dates:
    return as_days(session.column("SELECT DISTINCT date FROM store.volumes WHERE replaced_by IS NULL ORDER BY date"))


def coverage(session: Session) -> pd.DataFrame:
    return session.frame(
        """SELECT 'prices' AS data, count(DISTINCT ticker) || ' assets' AS holds,
            min(date) AS first_date, max(date) AS last_date FROM prices HAVING count(*) > 0
        UNION ALL (SELECT 'benchmark', index_name, min(date), max(date) FROM benchmarks GROUP BY ALL ORDER BY ALL)
        UNION ALL (SELECT 'spells', index_name || ': ' || count(DISTINCT ticker) || ' assets',
            min(start_date), max(start_date) FROM membership_spells GROUP BY index_name ORDER BY ALL)
        UNION ALL (SELECT 'snapshots', index_name || ': ' || count(DISTINCT ticker) || ' assets', min(date), max(date)
            FROM index_snapshots GROUP BY index_name ORDER BY ALL)
        UNION ALL (SELECT 'factor', factor, min(date), max(date) FROM factors GROUP BY ALL ORDER BY ALL)
        UNION ALL (SELECT 'signal', name || ': ' || count(DISTINCT ticker) || ' assets', min(date), max(date)
            FROM signals GROUP BY name ORDER BY ALL)
        UNION ALL SELECT 'volumes', count(DISTINCT ticker) || ' assets', min(date), max(date) FROM volumes
            HAVING count(*) > 0"""
    )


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
            count_if(reason LIKE '%not unique%') AS tied, count(guessed_volumes) AS guessing,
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

"""What data there is, as `check` and `status` ask."""

from datetime import date

import pandas as pd

from indexlab.arrays import Dates, as_days
from indexlab.market.signals import FRESH_FOR_DAYS
from indexlab.warehouse.imported.snapshot import Snapshot


def prices_per_date(snapshot: Snapshot) -> pd.DataFrame:
    return snapshot.session.frame("SELECT date, count(*) AS prices FROM prices GROUP BY date ORDER BY date")


def factor_spans(snapshot: Snapshot) -> list[tuple[str, date, date]]:
    return snapshot.session.rows("SELECT factor, min(date), max(date) FROM factors GROUP BY factor ORDER BY factor")


def overstated_rate(snapshot: Snapshot) -> tuple[date, date] | None:
    """The span of a risk-free rate that the first format made from a seven-day yield, dividing it by 252.

    Such a value is a short decimal, in percent, once that is undone. An imported daily return is one as it stands.
    """
    (first, last, count), *_ = snapshot.session.rows(
        """SELECT min(date), max(date), count(*) FROM factors JOIN store.imports USING (import_id)
        WHERE factor = 'RF' AND format = 1 AND isodow(date) > 5 AND value <> 0
            AND abs(value * 25200 - round(value * 25200, 4)) < 1e-9
            AND (abs(value - round(value, 8)) > 1e-14 OR source ILIKE '%DFF%')
            AND date - 1 IN (SELECT date FROM factors WHERE factor = 'RF')"""
    )
    return (first, last) if count > 1 else None


def has_levels(snapshot: Snapshot, index: str) -> bool:
    """False if any of the index's series was imported as returns."""
    return not snapshot.session.value("SELECT count(*) FROM benchmarks WHERE index_name = ? AND level IS NULL", index)


def snapshot_totals(snapshot: Snapshot) -> list[tuple[str, date, float]]:
    return snapshot.session.rows(
        "SELECT index_name, date, sum(weight) AS total FROM index_snapshots GROUP BY ALL HAVING total NOTNULL "
        "ORDER BY ALL"
    )


def unadjusted_series(snapshot: Snapshot) -> list[tuple[str, str, date, date, str]]:
    """kind, name, span and source of the series whose returns come from closes that may lack dividends."""
    return snapshot.session.rows(
        """SELECT o.kind, name, min(date), max(date), min(source)
        FROM store.observations o JOIN store.imports USING (import_id)
        WHERE replaced_by IS NULL AND unadjusted AND total_return NOTNULL GROUP BY ALL ORDER BY ALL"""
    )


def signal_arrivals(snapshot: Snapshot) -> pd.DataFrame:
    """name, known_on (NULL for undated values), and how many assets got a value then."""
    return snapshot.session.frame("SELECT name, known_on, count(*) AS assets FROM signals GROUP BY ALL ORDER BY ALL")


def signal_reach(snapshot: Snapshot, day: date) -> list[tuple[str, float]]:
    """For each signal, the share of the assets priced on a day that have a value then."""
    return snapshot.session.rows(
        f"""WITH priced AS (SELECT ticker FROM prices WHERE date = $1)
        SELECT name, count(DISTINCT ticker) FILTER (coalesce($1 - known_on <= {FRESH_FOR_DAYS}, true)
            AND ticker IN (FROM priced)) / (SELECT count(*) FROM priced) FROM signals GROUP BY name ORDER BY name""",
        day,
    )


def volume_dates(snapshot: Snapshot) -> Dates:
    return as_days(
        snapshot.session.column("SELECT DISTINCT date FROM store.volumes WHERE replaced_by IS NULL ORDER BY date")
    )


def overview(snapshot: Snapshot) -> pd.DataFrame:
    return snapshot.session.frame(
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


def freshness(snapshot: Snapshot) -> pd.DataFrame:
    """The last date of the prices, of each index series and of the factors."""
    return snapshot.session.frame(
        """SELECT kind, CASE kind WHEN 'benchmark' THEN name END AS name, max(date) AS last_date
        FROM store.observations WHERE replaced_by IS NULL GROUP BY ALL ORDER BY ALL"""
    )

"""What data there is, as `check` and `status` ask."""

from datetime import date

import pandas as pd

from indexlab.arrays import Dates, as_days
from indexlab.datasets import DATED_VALUES
from indexlab.market.signals import FRESH_FOR_DAYS
from indexlab.warehouse.imported.reading import read_benchmark
from indexlab.warehouse.imported.snapshot import Snapshot

_ASSETS = "count(DISTINCT ticker) || ' assets'"


def overview(snapshot: Snapshot) -> pd.DataFrame:
    """A line for each kind of data, index, factor and signal: what it `holds`, from `first_date` to `last_date`."""

    def lines(data: str, view: str, holds: str, group_by: str = "()", day: str = "date") -> str:
        return f"""(
            SELECT '{data}' AS data, {holds} AS holds, min({day}) AS first_date, max({day}) AS last_date
            FROM {snapshot.view(view)}
            GROUP BY {group_by} HAVING count(*) > 0 ORDER BY holds)"""

    of_index = f"index_name || ': ' || {_ASSETS}"
    parts = [
        lines("prices", "prices", _ASSETS),
        lines("benchmark", "benchmarks", "index_name", group_by="index_name"),
        lines("spells", "membership_spells", of_index, group_by="index_name", day="start_date"),
        lines("snapshots", "index_snapshots", of_index, group_by="index_name"),
        lines("factor", "factors", "factor", group_by="factor"),
        lines("signal", "signals", f"name || ': ' || {_ASSETS}", group_by="name"),
        *(lines(name, name, _ASSETS) for name in DATED_VALUES),
    ]
    return snapshot.session.frame(" UNION ALL ".join(parts))


def freshness(snapshot: Snapshot) -> pd.DataFrame:
    """The last date of the prices, of each index's series and of the factors."""
    return snapshot.session.frame(
        f"""SELECT kind, CASE kind WHEN 'benchmark' THEN name END AS name, max(date) AS last_date
        FROM {snapshot.rows("observations")}
        GROUP BY ALL ORDER BY ALL"""
    )


def prices_per_date(snapshot: Snapshot) -> pd.DataFrame:
    query = f"SELECT date, count(*) AS prices FROM {snapshot.view('prices')} GROUP BY date ORDER BY date"
    return snapshot.session.frame(query)


def index_dates(snapshot: Snapshot, index: str) -> Dates:
    """The index's dates, without loading the market. For an index with no series, any date with a price counts."""
    series = read_benchmark(snapshot, index)
    return series.dates if series else as_days(prices_per_date(snapshot)["date"])


def overstated_rate(snapshot: Snapshot) -> tuple[date, date] | None:
    """The span of a risk-free rate that the first format made from a seven-day yield, dividing it by 252.

    Such a value is a short decimal, in percent, once that is undone. An imported daily return is one as it stands.
    """
    weekend_dates = snapshot.session.column(
        f"""WITH rate AS (FROM {snapshot.view("factors")} WHERE factor = 'RF')
        SELECT date FROM rate JOIN store.imports USING (import_id)
        WHERE format = 1
            AND isodow(date) > 5
            AND value <> 0
            AND abs(value * 25200 - round(value * 25200, 4)) < 1e-9
            AND (abs(value - round(value, 8)) > 1e-14 OR source ILIKE '%DFF%')
            AND date - 1 IN (SELECT date FROM rate)"""
    )
    if len(weekend_dates) < 2:
        return None
    return min(weekend_dates), max(weekend_dates)


def has_levels(snapshot: Snapshot, index: str) -> bool:
    """False if any of the index's series was imported as returns."""
    query = f"SELECT count(*) FROM {snapshot.view('benchmarks')} WHERE index_name = ? AND level IS NULL"
    return not snapshot.session.value(query, index)


def snapshot_totals(snapshot: Snapshot) -> list[tuple[str, date, float]]:
    """Each index and date that has weights, with their sum."""
    return snapshot.session.rows(
        f"""SELECT index_name, date, sum(weight) AS total FROM {snapshot.view("index_snapshots")}
        GROUP BY ALL HAVING total NOTNULL ORDER BY ALL"""
    )


def unadjusted_series(snapshot: Snapshot) -> list[tuple[str, str, date, date, str]]:
    """The kind, name, span and source of the series whose returns come from closes that may lack dividends."""
    return snapshot.session.rows(
        f"""SELECT stored.kind, name, min(date), max(date), min(source)
        FROM {snapshot.rows("observations")} stored JOIN store.imports USING (import_id)
        WHERE unadjusted AND total_return NOTNULL
        GROUP BY ALL ORDER BY ALL"""
    )


def signal_arrivals(snapshot: Snapshot) -> pd.DataFrame:
    """Each signal's `name` and `known_on` (NULL for undated values), and how many `assets` got a value then."""
    query = f"SELECT name, known_on, count(*) AS assets FROM {snapshot.view('signals')} GROUP BY ALL ORDER BY ALL"
    return snapshot.session.frame(query)


def signal_reach(snapshot: Snapshot, day: date) -> list[tuple[str, float]]:
    """For each signal, the share of the assets priced on a day that have a value then."""
    is_fresh = f"coalesce($1 - known_on <= {FRESH_FOR_DAYS}, true)"
    return snapshot.session.rows(
        f"""WITH priced AS (SELECT ticker FROM {snapshot.view("prices")} WHERE date = $1)
        SELECT name,
            count(DISTINCT ticker) FILTER ({is_fresh} AND ticker IN (FROM priced)) / (SELECT count(*) FROM priced)
        FROM {snapshot.view("signals")}
        GROUP BY name ORDER BY name""",
        day,
    )


def volume_dates(snapshot: Snapshot) -> Dates:
    return as_days(snapshot.session.column(f"SELECT DISTINCT date FROM {snapshot.rows('volumes')} ORDER BY date"))

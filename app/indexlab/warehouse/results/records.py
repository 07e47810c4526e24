"""The stored rows of some runs. A query costs far more than its rows, so each is made once, for all of them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.datasets.kinds.assets import sectors
from indexlab.datasets.moment import PRESENT
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session

_METRICS = """
    SELECT run_id, period, metric, value, rowid AS place
    FROM store.metrics
    WHERE as_of = ? AND period IN ('all', '1y', '3y', 'live') AND value IS NOT NULL
"""
# A year's metrics are stored only on the nights when they may have changed.
_YEARS_METRICS = """
    SELECT run_id, period, metric, arg_max_null(value, as_of) AS value
    FROM store.metrics
    WHERE period BETWEEN '0000' AND '9999' AND length(period) = 4 AND metric IN ?
    GROUP BY ALL
"""
_SECTOR_WEIGHTS = f"""
    SELECT
        run_id,
        date,
        coalesce(sector, 'Unclassified') AS sector,
        sum(weight) AS weight,
        sum(benchmark_weight) AS benchmark_weight
    FROM store.weights
    LEFT JOIN ({sectors(PRESENT)}) ON asset = ticker
    WHERE book = {REAL}
    GROUP BY ALL
"""


def among(run_ids: Collection[str]) -> str:
    """A condition that takes the ids as parameters. Unlike one bound list, they let DuckDB skip other runs' blocks."""
    marks = ", ".join("?" * len(run_ids))
    return f"run_id IN ({marks})"


def span_of(sorted_keys: np.ndarray, key: str | int) -> slice:
    """The rows that have this key."""
    begin = np.searchsorted(sorted_keys, key, side="left")
    end = np.searchsorted(sorted_keys, key, side="right")
    return slice(begin, end)


@dataclass(frozen=True)
class _Query:
    text: str  # has the column run_id
    order: str
    parameters: tuple[object, ...]


class RowsByRun:
    """A table that is sorted by one of its columns, to be cut by that column's values."""

    def __init__(self, rows: pd.DataFrame, column: str = "run_id") -> None:
        self._keys = rows.pop(column).to_numpy()
        self._rows = rows

    def of(self, key: str | int) -> pd.DataFrame:
        return self._rows.iloc[span_of(self._keys, key)].reset_index(drop=True)


class Records:
    """Each method gives the rows of one of these runs, and keeps the others' for when they are asked for."""

    def __init__(self, session: Session, run_ids: Iterable[str]) -> None:
        self._session = session
        self._run_ids = list(run_ids)
        self._frames: dict[_Query, RowsByRun] = {}
        self._lists: dict[_Query, dict[str, list[dict[str, Any]]]] = {}

    def select(self, run_id: str, query: str, order: str, *parameters: object) -> pd.DataFrame:
        """One run's rows of a query that has the column run_id, without that column."""
        key = _Query(query, order, parameters)
        if key not in self._frames:
            rows = self._session.frame(self._for_all_runs(key), *parameters, *self._run_ids)
            self._frames[key] = RowsByRun(rows)
        return self._frames[key].of(run_id)

    def listed(self, run_id: str, query: str, order: str, *parameters: object) -> list[dict[str, Any]]:
        """The same as Python values, with that column."""
        key = _Query(query, order, parameters)
        if key not in self._lists:
            by_run: dict[str, list[dict[str, Any]]] = {each: [] for each in self._run_ids}
            for row in self._session.records(self._for_all_runs(key), *parameters, *self._run_ids):
                by_run[row["run_id"]].append(row)
            self._lists[key] = by_run
        return self._lists[key][run_id]

    def _for_all_runs(self, query: _Query) -> str:
        return f"FROM ({query.text}) WHERE {among(self._run_ids)} ORDER BY run_id, {query.order}"

    def metrics(self, run_id: str, night: date) -> dict[str, dict[str, float]]:
        """The defined metrics of one night over `all`, `1y`, `3y` and `live`, by period."""
        by_period: dict[str, dict[str, float]] = {"all": {}}
        for row in self.listed(run_id, _METRICS, "place", night):
            metrics = by_period.setdefault(row["period"], {})
            metrics[row["metric"]] = row["value"]
        return by_period

    def years_metrics(self, run_id: str, names: tuple[str, ...]) -> dict[str, dict[str, float]]:
        """Those of these metrics that are defined over each calendar year, by year."""
        by_year: dict[str, dict[str, float]] = {}
        for row in self.listed(run_id, _YEARS_METRICS, "period, metric", names):
            if row["value"] is not None:
                by_year.setdefault(row["period"], {})[row["metric"]] = row["value"]
        return by_year

    def returns(self, run_id: str) -> pd.DataFrame:
        return self.select(run_id, "FROM store.returns", "date")

    def rebalances(self, run_id: str) -> pd.DataFrame:
        query = f"SELECT * EXCLUDE (book) FROM store.rebalances WHERE book = {REAL}"
        return self.select(run_id, query, "date")

    def exposures(self, run_id: str) -> pd.DataFrame:
        return self.select(run_id, "FROM store.exposures", "date, signal")

    def sector_weights(self, run_id: str) -> pd.DataFrame:
        """The portfolio's and the index's weight in each sector, after each rebalance."""
        return self.select(run_id, _SECTOR_WEIGHTS, "date, sector")

    def holdings(self, run_id: str, day: date) -> pd.DataFrame:
        """What was held after that day's rebalance, largest first."""
        query = f"FROM store.weights WHERE book = {REAL} AND date = ? AND weight <> 0"
        return self.select(run_id, query, "abs(weight) DESC, ticker", day)

    def trades(self, run_id: str, day: date) -> pd.DataFrame:
        """The weights before and after that day's rebalance, also of what it sold."""
        query = f"FROM store.weights WHERE book = {REAL} AND date = ?"
        return self.select(run_id, query, "ticker", day)

    def proposal(self, run_id: str, night: date) -> pd.DataFrame:
        return self.select(run_id, "FROM store.proposals WHERE date = ?", "ticker", night)

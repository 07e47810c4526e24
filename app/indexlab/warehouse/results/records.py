"""The stored rows of some runs. A query costs far more than its rows, so each is made once, for all of them."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.warehouse.engine.session import Session


def among(run_ids: Collection[str]) -> str:
    """A condition that takes the ids as parameters. Unlike one bound list, they let DuckDB skip other runs' blocks."""
    return f"run_id IN ({', '.join('?' * len(run_ids))})"


class Records:
    def __init__(self, session: Session, run_ids: Iterable[str]) -> None:
        self._session, self._run_ids = session, list(run_ids)
        self._read: dict[tuple[object, ...], tuple[np.ndarray, pd.DataFrame]] = {}
        self._listed: dict[tuple[object, ...], dict[str, list[dict[str, Any]]]] = {}

    def _of_all(self, query: str, order: str, parameters: tuple[object, ...]) -> tuple[Any, ...]:
        return f"FROM ({query}) WHERE {among(self._run_ids)} ORDER BY run_id, {order}", *parameters, *self._run_ids

    def select(self, run_id: str, query: str, order: str, *parameters: object) -> pd.DataFrame:
        """One run's rows of a query that has the column run_id, without that column."""
        if (key := (query, *parameters)) not in self._read:
            rows = self._session.frame(*self._of_all(query, order, parameters))
            self._read[key] = rows.pop("run_id").to_numpy(), rows
        ids, rows = self._read[key]
        return rows.iloc[np.searchsorted(ids, run_id) : np.searchsorted(ids, run_id, "right")].reset_index(drop=True)

    def listed(self, run_id: str, query: str, order: str, *parameters: object) -> list[dict[str, Any]]:
        """The same as Python values, with that column."""
        if (key := (query, *parameters)) not in self._listed:
            by_run: dict[str, list[dict[str, Any]]] = {each: [] for each in self._run_ids}
            for row in self._session.records(*self._of_all(query, order, parameters)):
                by_run[row["run_id"]].append(row)
            self._listed[key] = by_run
        return self._listed[key][run_id]

    def metrics(self, run_id: str, night: date) -> dict[str, dict[str, float]]:
        """The defined metrics of one night over `all`, `1y`, `3y` and `live`, by period."""
        query = """SELECT run_id, period, metric, value, rowid AS place FROM store.metrics
        WHERE as_of = ? AND period IN ('all', '1y', '3y', 'live') AND value NOTNULL"""
        found: dict[str, dict[str, float]] = {"all": {}}
        for row in self.listed(run_id, query, "place", night):
            found.setdefault(row["period"], {})[row["metric"]] = row["value"]
        return found

    def returns(self, run_id: str) -> pd.DataFrame:
        return self.select(run_id, "FROM store.returns", "date")

    def rebalances(self, run_id: str) -> pd.DataFrame:
        return self.select(run_id, "SELECT * EXCLUDE (book) FROM store.rebalances WHERE book = 0", "date")

    def exposures(self, run_id: str) -> pd.DataFrame:
        return self.select(run_id, "FROM store.exposures", "date, signal")

    def sector_weights(self, run_id: str) -> pd.DataFrame:
        query = """SELECT run_id, date, coalesce(sector, 'Unclassified') AS sector, sum(weight) AS weight,
            sum(benchmark_weight) AS benchmark_weight
        FROM store.weights LEFT JOIN (SELECT ticker, max(sector) AS sector FROM assets GROUP BY ticker) USING (ticker)
        WHERE book = 0 GROUP BY ALL"""
        return self.select(run_id, query, "date, sector")

    def holdings(self, run_id: str, day: date) -> pd.DataFrame:
        """After that day's rebalance, largest first."""
        query = "FROM store.weights WHERE book = 0 AND date = ? AND weight <> 0"
        return self.select(run_id, query, "abs(weight) DESC, ticker", day)

    def trades(self, run_id: str, day: date) -> pd.DataFrame:
        """That day's rebalance, with what it sold."""
        return self.select(run_id, "FROM store.weights WHERE book = 0 AND date = ?", "ticker", day)

    def proposal(self, run_id: str, night: date) -> pd.DataFrame:
        return self.select(run_id, "FROM store.proposals WHERE date = ?", "ticker", night)

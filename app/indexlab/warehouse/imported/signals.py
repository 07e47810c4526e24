"""Storing and reading users' scores."""

from collections.abc import Iterable

import pandas as pd

from indexlab.datasets.description import Dataset
from indexlab.warehouse.imported.rows import Importing, Stored, store_rows
from indexlab.warehouse.imported.snapshot import Snapshot


def store_signals(importing: Importing, dataset: Dataset, values: pd.DataFrame) -> Stored:
    """Where no delay is given, a signal keeps that of its latest import.

    Forgetting the flag once must not let a model see values early.
    """
    stored = importing.snapshot.rows(dataset.table)
    last_delays = importing.session.rows(f"SELECT name, arg_max(known_on - date, import_id) FROM {stored} GROUP BY ALL")
    kept_delays = values["name"].map(dict(last_delays)).astype(float)
    delays = values["delay"].fillna(kept_delays).fillna(0)
    known_on = values["date"] + pd.to_timedelta(delays, unit="D")
    return store_rows(importing, dataset, values.drop(columns="delay").assign(known_on=known_on))


def signal_names(snapshot: Snapshot) -> list[str]:
    return snapshot.session.column(f"SELECT DISTINCT name FROM {snapshot.rows('signals')} ORDER BY name")


def read_signals(snapshot: Snapshot, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Those of these signals that have been imported, each as rows of date, ticker, value and known_on."""
    query = f"SELECT date, ticker, value, known_on FROM {snapshot.view('signals')} WHERE name = ?"
    signals = {name: snapshot.session.frame(query, name) for name in names}
    return {name: values for name, values in signals.items() if len(values)}

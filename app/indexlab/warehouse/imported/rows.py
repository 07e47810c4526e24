"""Storing a dataset's rows. A row that is given again is left as it is, and one that differs is marked as replaced."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.datasets.description import Dataset
from indexlab.datasets.moment import IN_FORCE
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.imported.spellings import spell_tickers


@dataclass(frozen=True)
class Importing:
    """An import under way, inside its transaction."""

    session: Session
    import_id: int
    index: str | None

    @property
    def snapshot(self) -> Snapshot:
        """The data with what this import has stored so far."""
        return Snapshot(self.session)

    def respelt(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their tickers in the stored spelling."""
        columns = [name for name in rows if name.endswith("ticker")]
        tickers = {ticker for name in columns for ticker in rows[name].unique()}
        spelling = spell_tickers(self.session, self.import_id, tickers)
        return rows.assign(**{name: rows[name].map(spelling) for name in columns})


@dataclass(frozen=True)
class Stored:
    added: int = 0
    restated: int = 0


def store_rows(importing: Importing, dataset: Dataset, rows: pd.DataFrame) -> Stored:
    return replace_rows(importing, dataset, importing.respelt(rows), dataset.replaces)


def replace_rows(importing: Importing, dataset: Dataset, rows: pd.DataFrame, key: tuple[str, ...]) -> Stored:
    """Put rows, already respelt, in the place of the stored ones that share a `key` with any of them."""
    rows = rows.astype({name: "datetime64[s]" for name, kind in dataset.columns.items() if kind is date})
    if "index_name" in dataset.columns:
        rows = rows.assign(index_name=importing.index)
    same_row = agree_on(tuple(rows), "stored", "given")
    session = importing.session
    with session.given(rows):
        replaced = session.value(
            f"""UPDATE store.{dataset.table} stored SET replaced_by = ?
            WHERE {IN_FORCE}
                AND EXISTS (FROM given WHERE {agree_on(key, "stored", "given")})
                AND NOT EXISTS (FROM given WHERE {same_row})""",
            importing.import_id,
        )
        written = session.value(
            f"""INSERT INTO store.{dataset.table} BY NAME
            SELECT *, ? AS import_id FROM given
            WHERE NOT EXISTS (FROM {importing.snapshot.rows(dataset.table)} stored WHERE {same_row})""",
            importing.import_id,
        )
    return Stored(added=max(written - replaced, 0), restated=replaced)


def store_dated_values(importing: Importing, dataset: Dataset, rows: pd.DataFrame) -> Stored:
    """A value replaces the stored one of its date and ticker, unless it is within the dataset's tolerance."""
    assert dataset.dated_values
    # The bound on the date lets DuckDB skip the years that a night's file does not touch.
    same_cell = "stored.date >= $2::DATE AND stored.date = given.date::DATE AND stored.ticker = given.ticker"
    first_date = rows["date"].min()
    session = importing.session
    with session.given(importing.respelt(rows)):
        replaced = session.value(
            f"""UPDATE store.{dataset.table} stored SET replaced_by = $1 FROM given
            WHERE {IN_FORCE} AND {same_cell} AND abs(stored.value - given.value) > $3 * abs(stored.value)""",
            importing.import_id,
            first_date,
            dataset.dated_values.tolerance,
        )
        written = session.value(
            f"""INSERT INTO store.{dataset.table} BY NAME
            SELECT *, $1 AS import_id FROM given
            WHERE NOT EXISTS (FROM {importing.snapshot.rows(dataset.table)} stored WHERE {same_cell})""",
            importing.import_id,
            first_date,
        )
    return Stored(added=written - replaced, restated=replaced)


def agree_on(columns: tuple[str, ...], left: str, right: str) -> str:
    """The condition that two relations' rows are equal in these columns, where NULL equals NULL."""
    return " AND ".join(f"{left}.{name} IS NOT DISTINCT FROM {right}.{name}" for name in columns)

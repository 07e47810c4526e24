"""The first cell in which recomputed rows of one table differ from a run's stored rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session

_ROW = "row"  # in the place of a column, where only one side has the row


@dataclass(frozen=True)
class Difference:
    """A value is None where it is NULL. Where only one side has the row, the column is `row`."""

    table: str  # the view that shows it
    date: date
    ticker: str | None
    column: str  # for a metric, PERIOD/METRIC
    stored: object
    recomputed: object
    book: int = REAL  # tuning's shadows count from 1

    def __str__(self) -> str:
        place = [self.table, str(self.date)]
        if self.book != REAL:
            place.append(f"tuning's shadow {self.book}")
        if self.ticker:
            place.append(self.ticker)
        return f"{', '.join(place)}, {self.column}: stored {_shown(self.stored)}, recomputed {_shown(self.recomputed)}"


@dataclass(frozen=True)
class Table:
    """Where a kind of row is stored, and how two of them are matched."""

    view: str
    source: str  # a relation in SQL, with the columns run_id and date
    keys: tuple[str, ...] = ()  # beside the date
    is_sparse: bool = False  # whether a missing row stands for zeros

    def types(self, session: Session) -> dict[str, str]:
        """Each column's type in SQL."""
        return {name: kind for name, kind, *_ in session.rows(f"DESCRIBE FROM {self.source}")}


def apart(column: str, tolerance: float) -> str:
    """The condition that the rows `old` and `new` differ by more than this, where NULL counts as zero."""
    return f'abs(coalesce(old."{column}", 0) - coalesce(new."{column}", 0)) > {tolerance}'


def relatively_apart(column: str, tolerance: float) -> str:
    """The condition that they differ by more than this or, for numbers above one, by more than this share."""
    old = f'old."{column}"'
    new = f'new."{column}"'
    scale = f"greatest(1, least(abs({old}), abs({new})))"
    return f"{unequal(column)} AND coalesce(abs({old} - {new}) > {tolerance} * {scale}, true)"


def unequal(column: str) -> str:
    return f'old."{column}" IS DISTINCT FROM new."{column}"'


def first_cell(
    session: Session,
    run_id: str,
    table: Table,
    rows: pd.DataFrame,
    conditions: Mapping[str, str],
    *,
    first: date = date.min,
    last: date,
) -> Difference | None:
    """The earliest between two dates. `conditions` say in SQL when each column differs; other columns are ignored."""
    keys = ["date", *table.keys]
    types = table.types(session)
    columns = ", ".join(f'"{name}"::{types[name]} AS "{name}"' for name in types if name in rows)
    # Rows that share their keys are numbered, so that one which is stored twice is a difference.
    numbered = f"*, row_number() OVER (PARTITION BY {', '.join(keys)}) AS repetition"
    same_row = " AND ".join(f"old.{key} IS NOT DISTINCT FROM new.{key}" for key in [*keys, "repetition"])
    if not table.is_sparse:
        conditions = {_ROW: unequal("repetition"), **conditions}
    cases = " ".join(f"WHEN {condition} THEN '{name}'" for name, condition in conditions.items())
    with session.given(rows):
        found = session.rows(
            f"""
            WITH old AS (SELECT {numbered} FROM {table.source} WHERE run_id = $1 AND date BETWEEN $2 AND $3),
                new AS (SELECT {numbered} FROM (SELECT {columns} FROM given) WHERE date BETWEEN $2 AND $3)
            SELECT CASE {cases} END AS differing, old, new
            FROM old FULL JOIN new ON {same_row}
            WHERE differing IS NOT NULL
            ORDER BY {", ".join(f"coalesce(old.{key}, new.{key})" for key in keys)}
            LIMIT 1
            """,
            run_id,
            first,
            last,
        )
    if not found:
        return None
    column, old, new = found[0]
    return _difference(table, column, old, new)


def earliest(differences: Iterable[Difference | None]) -> Difference | None:
    """Among those of one date, the one that is given first."""
    return min(filter(None, differences), key=lambda difference: difference.date, default=None)


def _difference(table: Table, column: str, old: dict, new: dict) -> Difference:
    is_stored = old["repetition"] is not None
    is_recomputed = new["repetition"] is not None
    row = old if is_stored else new
    if column == _ROW:
        stored = "present" if is_stored else "missing"
        recomputed = "present" if is_recomputed else "missing"
    else:
        stored = old[column]
        recomputed = new[column]
    if "metric" in row:
        column = f"{row['period']}/{row['metric']}"
    return Difference(
        table=table.view,
        date=row["date"],
        ticker=row.get("ticker"),
        column=column,
        stored=stored,
        recomputed=recomputed,
        book=row.get("book", REAL),
    )


def _shown(value: object) -> str:
    return "NULL" if value is None else str(value)

"""Users' scores by date and ticker."""

from collections.abc import Iterable

import pandas as pd

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.reference import replace_rows, respelt


def store_signals(session: Session, import_id: int, values: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """A value replaces the stored one of its signal, ticker and date.

    Where no delay is given, a signal keeps that of its latest import: forgetting the flag once must not let a model
    see values early.
    """
    known = dict(
        session.rows(
            "SELECT name, arg_max(known_on - date, import_id) FROM store.signals WHERE replaced_by IS NULL GROUP BY ALL"
        )
    )
    delays = values["delay"].fillna(values["name"].map(known).astype(float)).fillna(0)
    rows = values.drop(columns="delay").assign(known_on=values["date"] + pd.to_timedelta(delays, unit="D"))
    displaces = "s.name = g.name AND s.ticker = g.ticker AND s.date IS NOT DISTINCT FROM g.date"
    return replace_rows(session, "signals", import_id, respelt(session, rows, "ticker"), displaces)


def signal_names(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT name FROM store.signals WHERE replaced_by IS NULL ORDER BY ALL")


def read_signals(session: Session, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Those of these signals that have been imported."""
    query = "SELECT date, ticker, value, known_on FROM signals WHERE name = ?"
    return {name: values for name in names if len(values := session.frame(query, name))}

"""Spells of membership, worked out from additions and removals."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.reference import replace_rows, respelt

SINCE_ALWAYS = date(1800, 1, 1)  # before any date that an import takes

_Spell = tuple[date, date | None]


def _spells_of(events: set[tuple[date, bool]]) -> Iterator[_Spell]:
    """Of two additions in a row the first counts, and so of two removals. One removed and added on a date stays."""
    start = None if min(events)[1] else SINCE_ALWAYS
    for day, added in sorted(events):
        if added:
            start = start or day
        elif start and (day, True) not in events:
            yield start, day
            start = None
    if start:
        yield start, None


def store_changes(session: Session, import_id: int, changes: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """The stored spells count as changes too, so that files may come in any order.

    Whoever is in the earliest list of members and never changed has been a member from the start.
    """
    events: dict[str, set[tuple[date, bool]]] = {}
    for row in respelt(session, changes, "ticker").itertuples():
        events.setdefault(row.ticker, set()).add((row.date.date(), bool(row.added)))
    live = "WHERE index_name = $1 AND replaced_by IS NULL"
    stored = session.rows(f"SELECT ticker, start_date, end_date FROM store.spells {live}", index)
    for ticker, start, end in (spell for spell in stored if spell[0] in events):
        events[ticker] |= {
            (day, added) for day, added in ((start, True), (end, False)) if day not in (None, SINCE_ALWAYS)
        }
    spells = [(ticker, *spell) for ticker, own in events.items() for spell in _spells_of(own)]
    listed = session.column(f"SELECT ticker FROM store.snapshots {live} QUALIFY date = min(date) OVER ()", index)
    spells += [(ticker, SINCE_ALWAYS, None) for ticker in sorted({*listed} - {*events} - {each[0] for each in stored})]
    if not spells:
        return 0, 0
    rows = respelt(session, pd.DataFrame(spells, columns=["ticker", "start_date", "end_date"]), "ticker")
    displaces = "s.index_name = g.index_name AND s.ticker = g.ticker"
    return replace_rows(session, "spells", import_id, rows.assign(index_name=index), displaces)


def rests_on_changes(session: Session, index: str | None) -> bool:
    query = "SELECT count(*) FROM store.spells WHERE index_name = ? AND start_date = ? AND replaced_by IS NULL"
    return bool(session.value(query, index, SINCE_ALWAYS))

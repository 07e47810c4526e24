"""Spells of membership, worked out from additions and removals."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.datasets import DATASETS
from indexlab.warehouse.imported.rows import Importing, Stored, replace_rows

SINCE_ALWAYS = date(1800, 1, 1)  # before any date that an import takes


@dataclass(frozen=True, order=True)
class _Change:
    day: date
    added: bool  # or else removed


@dataclass(frozen=True)
class Spell:
    ticker: str
    start_date: date
    end_date: date | None = None


def store_changes(importing: Importing, changes: pd.DataFrame) -> Stored:
    """The stored spells count as changes too, so that files may come in any order.

    Whoever is in the earliest list of members and never changed has been a member from the start.
    """
    by_ticker: dict[str, set[_Change]] = {}
    for row in importing.respelt(changes).itertuples():
        by_ticker.setdefault(row.ticker, set()).add(_Change(pd.Timestamp(row.date).date(), bool(row.added)))
    stored = _stored_spells(importing)
    for spell in stored:
        if spell.ticker in by_ticker:
            by_ticker[spell.ticker].update(_changes_of(spell))

    spells = [spell for ticker, own in by_ticker.items() for spell in _spells_of(ticker, own)]
    never_changed = _first_listed(importing) - set(by_ticker) - {spell.ticker for spell in stored}
    spells += [Spell(ticker, SINCE_ALWAYS) for ticker in sorted(never_changed)]
    if not spells:
        return Stored()
    return replace_rows(importing, DATASETS["spells"], pd.DataFrame(spells), key=("index_name", "ticker"))


def rests_on_changes(importing: Importing) -> bool:
    """Whether the index's spells were worked out from changes."""
    return any(spell.start_date == SINCE_ALWAYS for spell in _stored_spells(importing))


def left_open(importing: Importing) -> list[Spell]:
    """The earlier open spells that a spell of this import ends inside of, and may have been meant to close."""
    rows = importing.session.rows(
        f"""SELECT DISTINCT ticker, old.start_date
        FROM {importing.snapshot.rows("spells")} old
        JOIN store.spells new USING (index_name, ticker)
        WHERE new.import_id = $1 AND old.import_id < $1 AND old.end_date IS NULL AND new.end_date > old.start_date
        ORDER BY ALL""",
        importing.import_id,
    )
    return [Spell(*row) for row in rows]


def _stored_spells(importing: Importing) -> list[Spell]:
    query = f"SELECT ticker, start_date, end_date FROM {importing.snapshot.rows('spells')} WHERE index_name = ?"
    return [Spell(*row) for row in importing.session.rows(query, importing.index)]


def _first_listed(importing: Importing) -> set[str]:
    lists = importing.snapshot.rows("snapshots")
    query = f"SELECT ticker FROM {lists} WHERE index_name = ? QUALIFY date = min(date) OVER ()"
    return set(importing.session.column(query, importing.index))


def _changes_of(spell: Spell) -> Iterator[_Change]:
    if spell.start_date != SINCE_ALWAYS:
        yield _Change(spell.start_date, added=True)
    if spell.end_date is not None:
        yield _Change(spell.end_date, added=False)


def _spells_of(ticker: str, changes: set[_Change]) -> Iterator[Spell]:
    """Of two additions in a row the first counts, and so of two removals. One removed and added on a date stays."""
    start = None if min(changes).added else SINCE_ALWAYS
    for change in sorted(changes):
        if change.added:
            start = start or change.day
        elif start and _Change(change.day, added=True) not in changes:
            yield Spell(ticker, start, change.day)
            start = None
    if start:
        yield Spell(ticker, start)

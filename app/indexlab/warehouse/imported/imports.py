"""The log of imports, and undoing one."""

import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.imported.reference import rebuild_identities
from indexlab_migrations import REVISIONS

# For each imported table, the columns within which a later import builds on an earlier one.
_SCOPES = {
    "observations": "kind, name",
    "spells": "index_name, ticker",
    "snapshots": "index_name, date",
    "assets": "ticker",
    "renames": "former_ticker",
    "signals": "name, ticker, date",
    "volumes": "ticker, date",
}


def _data_changed(session: Session) -> None:
    rebuild_identities(session)
    session.execute("UPDATE store.workspace SET data_revision = data_revision + 1")


def record(session: Session, **facts: object) -> None:
    session.insert("imports", imported_at=now(), format=len(REVISIONS), **facts)
    _data_changed(session)


def history(session: Session) -> pd.DataFrame:
    return session.frame("FROM import_history ORDER BY import_id")


def undo(session: Session, import_id: int) -> None:
    """Remove an import's rows and bring back those that it replaced. Call inside a transaction."""
    found = session.rows("SELECT undone_at FROM store.imports WHERE import_id = ?", import_id)
    if not found or found[0][0]:
        state = "was undone already" if found else "does not exist"
        raise InputError(f"Import {import_id} {state}.", "`indexlab imports list` shows them all.")
    later = set()
    for table, scope in _SCOPES.items():
        same = " AND ".join(f"s.{name} IS NOT DISTINCT FROM t.{name}" for name in scope.split(", "))
        later |= set(
            session.column(
                f"""WITH touched AS (SELECT DISTINCT {scope} FROM store.{table} WHERE $1 IN (import_id, replaced_by))
                SELECT DISTINCT greatest(import_id, replaced_by) AS later
                FROM store.{table} s JOIN touched t ON {same} WHERE later > $1""",
                import_id,
            )
        )
    if later:
        raise InputError(
            f"Import {import_id} cannot be undone alone: later ones built on the same series.",
            f"Undo {listing(sorted(later, reverse=True))} first, or import the right data over it.",
        )
    for table in _SCOPES:
        session.execute(f"DELETE FROM store.{table} WHERE import_id = ?", import_id)
        session.execute(f"UPDATE store.{table} SET replaced_by = NULL WHERE replaced_by = ?", import_id)
    session.update("imports", {"import_id": import_id}, undone_at=now())
    _data_changed(session)

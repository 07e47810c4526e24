"""The log of imports, and undoing one. Both need a transaction."""

import pandas as pd

from indexlab.datasets import DATASETS
from indexlab.datasets.description import Dataset
from indexlab.datasets.moment import IN_FORCE, PRESENT
from indexlab.errors import InputError, listing
from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.imported.identities import store_identities
from indexlab.warehouse.imported.rows import agree_on
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab_migrations import REVISIONS

_SEE_IMPORTS = "`indexlab imports list` shows them all."


def history(session: Session) -> pd.DataFrame:
    return session.frame("FROM import_history ORDER BY import_id")


def record(session: Session, **facts: object) -> None:
    """Log an import whose rows have been stored."""
    revision = _next_revision(session)
    session.insert("imports", imported_at=now(), format=len(REVISIONS), revision=revision, **facts)
    store_identities(session, PRESENT)


def undo(session: Session, import_id: int) -> None:
    """Hide an import's rows from now on, and bring back those that it replaced. Earlier moments stay as they were."""
    _require_undoable(session, import_id)
    revision = _next_revision(session)
    for table in DATASETS:
        session.execute(
            f"UPDATE store.{table} SET withdrawn_in = ? WHERE import_id = ? AND {IN_FORCE}", revision, import_id
        )
        session.execute(
            f"""INSERT INTO store.{table}
            SELECT * REPLACE (NULL AS replaced_by, $1 AS restored_in) FROM store.{table}
            WHERE replaced_by = $2 AND import_id <> $2""",
            revision,
            import_id,
        )
    session.update("imports", {"import_id": import_id}, undone_at=now(), undone_in=revision)
    store_identities(session, PRESENT)


def _next_revision(session: Session) -> int:
    session.execute("UPDATE store.workspace SET data_revision = data_revision + 1")
    return Snapshot(session).revision


def _require_undoable(session: Session, import_id: int) -> None:
    is_undone = dict(session.rows("SELECT import_id, undone_at NOTNULL FROM store.imports"))
    if import_id not in is_undone:
        raise InputError(f"Import {import_id} does not exist.", _SEE_IMPORTS)
    if is_undone[import_id]:
        raise InputError(f"Import {import_id} was undone already.", _SEE_IMPORTS)
    later = {each for dataset in DATASETS.values() for each in _built_on(session, dataset, import_id)}
    standing = [each for each in sorted(later, reverse=True) if not is_undone[each]]
    if standing:
        raise InputError(
            f"Import {import_id} cannot be undone alone: later ones built on the same series.",
            f"Undo {listing(standing)} first, or import the right data over it.",
        )


def _built_on(session: Session, dataset: Dataset, import_id: int) -> list[int]:
    """The later imports that wrote or replaced rows where this one did."""
    return session.column(
        f"""WITH touched AS (
            SELECT DISTINCT {", ".join(dataset.builds_on)} FROM store.{dataset.table}
            WHERE $1 IN (import_id, replaced_by)
        ), changes AS (
            SELECT DISTINCT import_id, replaced_by FROM store.{dataset.table} stored
            JOIN touched ON {agree_on(dataset.builds_on, "stored", "touched")}
        )
        SELECT DISTINCT later FROM (SELECT unnest([import_id, replaced_by]) AS later FROM changes)
        WHERE later > $1""",
        import_id,
    )

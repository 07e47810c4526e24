"""An undo that deletes nothing, and the revision of each import and undo, so that any moment can be read again."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_IMPORTED_TABLES = ("observations", "spells", "snapshots", "assets", "renames", "signals", "volumes")

# Imports are in the order of their ids even if the clock was put back, and an undo follows its own import.
_CHANGES = """
    WITH imported AS (
        SELECT import_id, undone_at, max(imported_at) OVER (ORDER BY import_id) AS imported_at FROM store.imports
    ), changes AS (
        SELECT import_id, false AS is_undo, imported_at AS made_at FROM imported
        UNION ALL
        SELECT import_id, true, greatest(undone_at, imported_at) FROM imported WHERE undone_at NOTNULL
    )
    SELECT import_id, is_undo, row_number() OVER (ORDER BY made_at, is_undo, import_id) AS revision FROM changes"""


def upgrade() -> None:
    for table in _IMPORTED_TABLES:
        op.add_column(table, sa.Column("withdrawn_in", sa.Integer), schema="store")
        op.add_column(table, sa.Column("restored_in", sa.Integer), schema="store")
    op.add_column("spellings", sa.Column("import_id", sa.Integer), schema="store")
    op.add_column("imports", sa.Column("revision", sa.Integer), schema="store")
    op.add_column("imports", sa.Column("undone_in", sa.Integer), schema="store")
    op.add_column("imports", sa.Column("erased", sa.Boolean), schema="store")

    # A spelling that counts before its first row does changes no view.
    op.execute("UPDATE store.spellings SET import_id = 0")
    op.execute(
        f"""UPDATE store.imports logged
        SET revision = numbered.revision, undone_in = numbered.undone_in, erased = undone_at NOTNULL
        FROM (
            SELECT import_id, min(revision) AS revision, max(revision) FILTER (is_undo) AS undone_in
            FROM ({_CHANGES}) GROUP BY import_id
        ) numbered
        WHERE logged.import_id = numbered.import_id"""
    )

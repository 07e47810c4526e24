"""The second format."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_NEW_COLUMNS: dict[str, dict[str, type[sa.types.TypeEngine]]] = {
    "runs": {"rules_version": sa.Integer},
}
_NEW_TABLES: dict[str, dict[str, type[sa.types.TypeEngine]]] = {}


def upgrade() -> None:
    for table, columns in _NEW_TABLES.items():
        op.create_table(table, *(sa.Column(name, kind) for name, kind in columns.items()), schema="store")
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind), schema="store")
    op.execute("UPDATE store.runs SET rules_version = 1")

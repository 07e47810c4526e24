"""Facts about runs that were kept only as text, or not at all."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("rebalances", sa.Column("not_unique", sa.Boolean), schema="store")
    op.execute("UPDATE store.rebalances SET not_unique = coalesce(contains(reason, 'not unique'), false)")

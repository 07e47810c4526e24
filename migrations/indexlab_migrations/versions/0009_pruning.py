"""What was deleted or pruned."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("runs", sa.Column("pruned_at", sa.DateTime), schema="store")
    op.add_column("nights", sa.Column("is_pruned", sa.Boolean), schema="store")
    op.create_table(
        "mlflow_removals",
        sa.Column("model", sa.String),
        sa.Column("run_id", sa.String),
        sa.Column("night", sa.Date),
        schema="store",
    )

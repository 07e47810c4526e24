"""Where the workspace is, who it is on a shared store, and which syncs were its own."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("workspace", sa.Column("shared_id", sa.String), schema="store")
    op.add_column("workspace", sa.Column("mlflow_sync", sa.Integer), schema="store")
    op.add_column("workspace", sa.Column("mlflow_signature", sa.String), schema="store")
    op.add_column("workspace", sa.Column("mlflow_forgotten", sa.Boolean), schema="store")
    op.create_table(
        "mlflow_identities",
        sa.Column("identity", sa.String, primary_key=True),
        sa.Column("place_path", sa.String),
        sa.Column("place_id", sa.String),
        sa.Column("original", sa.String),
        sa.Column("doubt", sa.String),
        schema="store",
    )
    op.create_table("mlflow_syncs", sa.Column("number", sa.Integer), sa.Column("token", sa.String), schema="store")

"""People's notes in MLflow, and what was last synced of them."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("models", sa.Column("mlflow_link", sa.String), schema="store")
    op.create_table(
        "notes",
        sa.Column("model", sa.String, primary_key=True),
        sa.Column("kind", sa.String, primary_key=True),
        sa.Column("name", sa.String, primary_key=True),
        sa.Column("tags", sa.String),
        sa.Column("description", sa.String),
        schema="store",
    )
    op.create_table(
        "note_baselines",
        sa.Column("page_id", sa.String, primary_key=True),
        sa.Column("stamp", sa.String, primary_key=True),
        sa.Column("is_written", sa.Boolean, primary_key=True),
        sa.Column("notes", sa.String),
        schema="store",
    )
    op.create_table(
        "sent_notes",
        sa.Column("address", sa.String, primary_key=True),
        sa.Column("notes", sa.String),
        schema="store",
    )

"""Models' labels and aliases, the trials of deleted ones, and the run that each run superseded."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("models", sa.Column("added_by", sa.String), schema="store")
    op.add_column("models", sa.Column("code_digest", sa.String), schema="store")
    op.add_column("runs", sa.Column("replaces", sa.String), schema="store")
    op.create_table(
        "labels",
        sa.Column("model", sa.String, primary_key=True),
        sa.Column("experiment", sa.String),
        sa.Column("tags", sa.String),
        sa.Column("description", sa.String),
        schema="store",
    )
    op.create_table(
        "aliases",
        sa.Column("model", sa.String, primary_key=True),
        sa.Column("alias", sa.String, primary_key=True),
        sa.Column("version", sa.Integer),
        schema="store",
    )
    op.create_table("memberships", sa.Column("model", sa.String), sa.Column("experiment", sa.String), schema="store")
    op.create_table(
        "kept_versions",
        sa.Column("model", sa.String, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("index_name", sa.String),
        schema="store",
    )
    op.create_table(
        "kept_returns",
        sa.Column("model", sa.String),
        sa.Column("version", sa.Integer),
        sa.Column("date", sa.Date),
        sa.Column("active_return", sa.Double),
        schema="store",
    )
    op.add_column("standings", sa.Column("own_dates", sa.Boolean), schema="store")
    op.add_column("rankings", sa.Column("experiment", sa.String), schema="store")

    op.execute("UPDATE store.standings SET own_dates = false")
    # So that the first job works out the leaderboard and the warnings afresh.
    op.execute("UPDATE store.workspace SET checked_revision = -1")
    op.execute("INSERT INTO store.labels (model, tags) SELECT DISTINCT model, '{}' FROM store.models")
    op.execute("INSERT INTO store.memberships (model) SELECT model FROM store.labels")
    op.execute(
        """UPDATE store.runs SET replaces = earlier.run_id_before
        FROM (
            SELECT run_id, lag(run_id) OVER (PARTITION BY model ORDER BY created_job) AS run_id_before FROM store.runs
        ) earlier
        WHERE runs.run_id = earlier.run_id"""
    )

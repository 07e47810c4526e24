"""What MLflow was shown of each run, and in which experiment."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("runs", sa.Column("mlflow_experiment", sa.String), schema="store")
    op.add_column("runs", sa.Column("mlflow_showing", sa.String), schema="store")
    op.create_table(
        "mlflow_experiments",
        sa.Column("key", sa.String, primary_key=True),
        sa.Column("mlflow_id", sa.String),
        schema="store",
    )
    op.create_table(
        "mlflow_left_runs",
        sa.Column("run_id", sa.String),
        sa.Column("night", sa.Date),
        sa.Column("experiment", sa.String),
        sa.Column("mlflow_run_id", sa.String),
        sa.Column("mlflow_job", sa.Integer),
        sa.Column("mlflow_date", sa.Date),
        schema="store",
    )

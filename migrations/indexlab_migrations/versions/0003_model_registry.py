"""What MLflow's Model Registry has been told of each version."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("models", sa.Column("mlflow_alias", sa.Boolean), schema="store")

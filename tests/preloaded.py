"""What the fork server imports once, so that the processes that it starts need not.

The jobs and the warehouse are left out. A stage must be planted before other modules import its function by name.
"""

import os
from importlib import import_module

from indexlab.tracking.store import ENVIRONMENT

for name, value in ENVIRONMENT.items():  # MLflow reads some of these as it loads
    os.environ.setdefault(name, value)

for library in (
    "alembic.command",
    "duckdb",
    "mlflow.store.tracking.sqlalchemy_store",
    "pandas",
    "pyarrow.parquet",
    "pytest",
    "scipy.linalg",
    "scipy.stats",
    "typer",
):
    import_module(library)

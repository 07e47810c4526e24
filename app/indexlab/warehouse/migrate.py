"""Bringing a warehouse file to the current format."""

from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4

from alembic import command
from alembic.config import Config
from alembic.ddl.impl import DefaultImpl
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine

from indexlab.warehouse.schema import view_statements
from indexlab_migrations import REVISIONS


class DuckDBMigrations(DefaultImpl):
    """Defining this tells Alembic about the dialect."""

    __dialect__ = "duckdb"
    transactional_ddl = True


def engine_for(path: Path, options: Mapping[str, object]) -> Engine:
    url = URL.create("duckdb", database=str(path))
    return create_engine(url, connect_args={"config": dict(options)}, poolclass=NullPool)


def upgrade(path: Path, options: Mapping[str, object], revision: str | None) -> None:
    """From `revision`, a transaction for each later one: DuckDB alters no table that its transaction has updated."""
    config = Config()
    config.set_main_option("script_location", "indexlab_migrations:.")
    done = REVISIONS.index(revision) + 1 if revision else 0
    for step in REVISIONS[done:]:
        with engine_for(path, options).begin() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, step)
            if step == REVISIONS[-1]:
                _finish(connection)


def _finish(connection: Connection) -> None:
    """Views hold no data, so they are made afresh from today's definitions after the tables have moved."""
    for statement in view_statements():
        connection.exec_driver_sql(statement)
    connection.exec_driver_sql(
        f"""INSERT INTO store.workspace (workspace_id, data_revision, checked_revision, mlflow_interrupted)
        SELECT '{uuid4().hex}', 0, 0, false
        WHERE NOT EXISTS (FROM store.workspace)"""
    )

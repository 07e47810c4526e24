"""Bringing a warehouse file to the current format, in one transaction."""

from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4

from alembic import command
from alembic.config import Config
from alembic.ddl.impl import DefaultImpl
from sqlalchemy import URL, Engine, NullPool, create_engine

from indexlab.warehouse.views import view_statements


class DuckDBMigrations(DefaultImpl):
    """Defining this tells Alembic about the dialect."""

    __dialect__ = "duckdb"
    transactional_ddl = True


def engine_for(path: Path, options: Mapping[str, object]) -> Engine:
    url = URL.create("duckdb", database=str(path))
    return create_engine(url, connect_args={"config": dict(options)}, poolclass=NullPool)


def upgrade(path: Path, options: Mapping[str, object]) -> None:
    """Views hold no data, so they are made afresh from today's definitions after the tables have moved."""
    config = Config()
    config.set_main_option("script_location", "indexlab_migrations:.")
    with engine_for(path, options).begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        for statement in view_statements():
            connection.exec_driver_sql(statement)
        connection.exec_driver_sql(
            f"INSERT INTO store.workspace SELECT '{uuid4().hex}', 0, 0, NULL, false "
            "WHERE NOT EXISTS (FROM store.workspace)"
        )

"""Where MLflow keeps a workspace's runs, and a client for it."""

import logging
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from indexlab.addresses import public_part, with_quoted_password
from indexlab.settings import MlflowSettings

ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    # By default a server that is down would hold the job up for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    # A pooled connection would keep writing to a SQLite file that a rebuild has replaced.
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",
}


@dataclass(frozen=True)
class Store:
    folder: Path
    server: str | None  # None for the workspace's own SQLite store
    has_tables: bool = True  # whether runs get their CSV files

    @classmethod
    def of(cls, home: Path, settings: MlflowSettings) -> "Store":
        return cls(
            home.resolve() / "mlflow", os.environ.get("MLFLOW_TRACKING_URI") or settings.tracking_uri, settings.tables
        )

    @property
    def database(self) -> Path:
        return self.folder / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.folder / "artifacts"

    @property
    def uri(self) -> str:
        return with_quoted_password(self.server) if self.server else _sqlite(self.database)

    @property
    def label(self) -> str:
        """Names the store in the warehouse and in messages."""
        return public_part(self.server) if self.server else "the workspace's store"

    @property
    def is_missing(self) -> bool:
        return not self.server and not self.database.exists()

    def client(self) -> Any:
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        logging.getLogger("alembic").setLevel(logging.ERROR)
        if self.is_missing:
            self._create()
        return MlflowClient(self.uri, None if self.server else self.uri)

    def _create(self) -> None:
        """Built under another name: MLflow cannot open a store whose creation was cut short."""
        from uuid import uuid4

        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        self.artifacts.mkdir(parents=True, exist_ok=True)
        for leftover in self.folder.glob("partial-*"):
            leftover.unlink()
        partial = self.folder / f"partial-{uuid4().hex}.db"
        SqlAlchemyStore(_sqlite(partial), self.artifacts.as_uri()).engine.dispose()
        partial.replace(self.database)

    def set_aside(self) -> None:
        """Keep the one store before a rebuild, since people may have left notes in it."""
        if self.folder.exists():
            previous = self.folder.with_name("mlflow.previous")
            shutil.rmtree(previous, ignore_errors=True)
            self.folder.rename(previous)


def _sqlite(path: Path) -> str:
    return "sqlite:///" + "".join(quote(each) if each in "?#%" else each for each in path.as_posix())

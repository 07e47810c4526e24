"""Where MLflow keeps a workspace's runs, and a client for it."""

import logging
import os
import shlex
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar
from urllib.parse import unquote
from uuid import uuid4

from indexlab.addresses import public_part, scrubbed, with_quoted_password
from indexlab.errors import IndexlabError
from indexlab.settings import MlflowSettings
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.mirror.mirror_identity import OWN_STORE

if TYPE_CHECKING:
    from mlflow import MlflowClient

Found = TypeVar("Found")

# MLflow reads some of these as it is imported. The user's own values prevail.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    # By default a server that is down would hold the job up for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    # A pooled connection would keep writing to a SQLite file that a rebuild has replaced, and saves little.
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",
}
_FOLDER = "mlflow"
_DATABASE = "mlflow.db"
_SET_ASIDE = "mlflow.previous"
_LONGEST_CAUSE = 200
_URI_ESCAPES = str.maketrans({"?": "%3F", "#": "%23", "%": "%25"})


class OtherSchema(IndexlabError):
    """Another version of MLflow laid out the store."""


@dataclass(frozen=True)
class Store:
    folder: Path  # of the workspace's own store
    server: str | None  # None for the workspace's own SQLite store
    has_tables: bool = True  # whether runs get their CSV files

    @classmethod
    def of(cls, home: Path, settings: MlflowSettings) -> Self:
        folder = home.resolve() / _FOLDER
        server = _server_in_environment() or settings.tracking_uri
        if server and _sqlite_file(server) == (folder / _DATABASE).resolve():
            server = None
        return cls(folder=folder, server=server, has_tables=settings.tables)

    @property
    def database(self) -> Path:
        return self.folder / _DATABASE

    @property
    def artifacts(self) -> Path:
        return self.folder / "artifacts"

    @property
    def uri(self) -> str:
        if self.server:
            return with_quoted_password(self.server)
        return _sqlite_uri(self.database)

    @property
    def label(self) -> str:
        """Names the store in the warehouse and in messages, so it holds no password."""
        if self.server:
            return public_part(self.server)
        return OWN_STORE

    @property
    def is_missing(self) -> bool:
        return not self.server and not self.database.exists()

    @property
    def file(self) -> Path | None:
        """The store's SQLite file, if it is one."""
        if self.server:
            return _sqlite_file(self.server)
        return self.database

    def signature(self) -> str | None:
        """While this stays the same, nothing has moved, replaced or written to the workspace's own store."""
        if self.server or self.is_missing:
            return None
        status = self.database.stat()
        return f"{self.database} {status.st_size} {status.st_mtime_ns} {installed_version('mlflow')}"

    def cause_of(self, error: Exception) -> str:
        """The error's first line, without the server's password."""
        text = scrubbed(str(error).strip() or type(error).__name__, [self.server or ""])
        return text.splitlines()[0][:_LONGEST_CAUSE].rstrip(".")

    def client(self) -> "MlflowClient":
        """Load MLflow and connect, creating the workspace's own store if need be. Import MLflow only after this."""
        load_mlflow()
        from mlflow import MlflowClient

        self._require_our_schema()
        if self.server:
            return MlflowClient(self.uri)
        if self.is_missing:
            self._create()
        return MlflowClient(self.uri, registry_uri=self.uri)

    def _require_our_schema(self) -> None:
        """MLflow checks only once in a process, and may start to migrate an older store unasked."""
        found = _schema_revision_of(self.file)
        if found is None or found == _our_schema_revision():
            return
        remedy = (
            f"To go on with it, back it up and run `mlflow db upgrade {shlex.quote(self.uri)}`, or install the newer "
            "MLflow if one made it."
        )
        if not self.server:
            remedy = f"Run `indexlab sync --rebuild`, which sets it aside and writes a new one. {remedy}"
        raise OtherSchema(
            f"{self.file} has the schema revision {found}, and MLflow {installed_version('mlflow')} needs "
            f"{_our_schema_revision()}.",
            remedy,
        )

    def _create(self) -> None:
        """Build the store under another name, since MLflow cannot open one whose creation was cut short."""
        from mlflow.store.model_registry.sqlalchemy_store import SqlAlchemyStore as RegistryStore
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        self.artifacts.mkdir(parents=True, exist_ok=True)
        for leftover in self.folder.glob("partial-*"):
            leftover.unlink()
        partial = self.folder / f"partial-{uuid4().hex}.db"
        created = SqlAlchemyStore(_sqlite_uri(partial), self.artifacts.as_uri())
        created.engine.dispose()
        partial.replace(self.database)
        # A program that loaded a model from the last store here still has that file open in MLflow's pools.
        SqlAlchemyStore(self.uri, self.artifacts.as_uri()).engine.dispose()
        RegistryStore(self.uri).engine.dispose()

    def set_aside(self) -> Path | None:
        """Move the workspace's own store to a name that no earlier one has, since people may have left work in it."""
        if not self.folder.exists():
            return None
        previous = self.folder.with_name(_SET_ASIDE)
        number = 1
        while os.path.lexists(previous):
            number += 1
            previous = self.folder.with_name(f"{_SET_ASIDE}.{number}")
        return self.folder.rename(previous)


def load_mlflow() -> None:
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow  # noqa: F401 - it reads the environment as it loads

    logging.getLogger("alembic").setLevel(logging.ERROR)


def or_none(get: Callable[[str], Found], name: str) -> Found | None:
    """Call one of the client's getters, which raise an error for what does not exist."""
    from mlflow.exceptions import MlflowException

    try:
        return get(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + path.as_posix().translate(_URI_ESCAPES)


def _sqlite_file(uri: str) -> Path | None:
    """The file that a SQLite address names. None for any other address."""
    scheme, _, rest = uri.partition(":///")
    if scheme.partition("+")[0] != "sqlite":
        return None
    return Path(unquote(rest.partition("?")[0])).resolve()


def _server_in_environment() -> str | None:
    """MLFLOW_TRACKING_URI, unless it names some workspace's own store.

    `mlflow.set_tracking_uri` sets it for the whole process, and whoever calls that to load a model names no server.
    """
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return None
    file = _sqlite_file(uri)
    if file is not None and _is_a_workspaces_store(file):
        return None
    return uri


def _is_a_workspaces_store(file: Path) -> bool:
    folder = file.parent
    has_its_name = folder.name == _FOLDER or folder.name.startswith(_SET_ASIDE)
    return file.name == _DATABASE and has_its_name and Warehouse(folder.parent).exists


def _schema_revision_of(file: Path | None) -> str | None:
    """None where there is no revision to read. What is wrong with such a file is for MLflow to say."""
    if file is None or not file.exists():
        return None
    try:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True)) as database:
            return database.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]
    except sqlite3.Error:
        return None


@cache
def _our_schema_revision() -> str:
    from mlflow.store.db.utils import _get_latest_schema_revision

    return _get_latest_schema_revision()

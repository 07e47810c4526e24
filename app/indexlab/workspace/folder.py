"""Where a workspace is, and how its verbs open it."""

from os import PathLike, environ
from pathlib import Path
from typing import TYPE_CHECKING

from indexlab.errors import InputError
from indexlab.warehouse.database import Warehouse

if TYPE_CHECKING:
    from indexlab.settings import Settings


DEFAULT_HOME = "indexlab-workspace"


class Folder:
    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.path = Path(path or environ.get("INDEXLAB_HOME") or DEFAULT_HOME).expanduser().absolute()
        self._reader = Warehouse(self.path)

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    def _open(self, workers: int | None = None, cluster: str | None = None) -> tuple[Warehouse, "Settings"]:
        from indexlab.settings import read_settings

        if workers is not None and workers < 0:
            raise InputError("cannot be negative.", "Give 1 or more, or 0 for one on each core.", place="--workers")
        settings = read_settings(self.path)
        if workers is not None or cluster:
            run = settings.run.model_copy(update={"workers": workers or 0, "cluster": cluster})
            settings = settings.model_copy(update={"run": run})
        return Warehouse(self.path, settings.run.lock_timeout), settings

    def _writer(self) -> Warehouse:
        self._reader.require()
        return self._open()[0]

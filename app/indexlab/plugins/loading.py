"""Loading a plug-in as it is installed now.

Python imports a module once. A scheduler or a notebook would thus go on with the code that it first met, while its
workers load the edited files, and one record would mix the two. So a plug-in whose files have changed is imported
afresh.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.metadata import EntryPoint
from importlib.util import cache_from_source
from pathlib import Path
from threading import RLock
from types import ModuleType

from indexlab.errors import InputError
from indexlab.plugins.modules import ModuleFile, modules_of


@dataclass(frozen=True)
class _Loaded:
    """A module that was imported here, and its file as it was then."""

    module: ModuleType | None  # None if the plug-in had not imported it yet
    file: ModuleFile


_loaded: dict[str, _Loaded] = {}  # by the module's name
_lock = RLock()  # a cluster's worker has several threads


def load(entry_point: EntryPoint) -> object:
    """What the entry point names. Raises InputError if it does not load."""
    with _lock:
        files = modules_of(entry_point)
        outdated = [file for file in files if _is_outdated(file)]
        if outdated:
            _require_source(entry_point, outdated)
            _forget(files, outdated)
        try:
            return entry_point.load()
        except Exception as error:  # another package's fault fails its own models, and no others
            cause = f"the package that offers '{entry_point.name}' does not load ({type(error).__name__}: {error})."
            raise InputError(cause, "Mend it, or reinstall it.") from error
        finally:
            for file in files:
                _loaded[file.name] = _Loaded(sys.modules.get(file.name), file)


def _is_outdated(file: ModuleFile) -> bool:
    """Whether this process may hold another text of the module than its file has."""
    module = sys.modules.get(file.name)
    if module is None:
        return False
    known = _loaded.get(file.name)
    if known and known.module in (module, None):
        return known.file != file

    # Someone else imported it, at any time since the process began.
    import psutil

    return file.changed_at > psutil.Process().create_time()


def _require_source(entry_point: EntryPoint, outdated: Sequence[ModuleFile]) -> None:
    for file in outdated:
        if not file.is_source:
            raise InputError(
                f"the compiled module {file.name} of '{entry_point.name}' has changed since this process loaded it.",
                "Restart the process.",
            )


def _forget(files: Sequence[ModuleFile], outdated: Sequence[ModuleFile]) -> None:
    """All the modules go, since an unchanged one may hold names that it took from a changed one."""
    for file in files:
        if file.is_source:
            sys.modules.pop(file.name, None)
    for file in outdated:
        # Python trusts its bytecode if the file has the same size, and was changed in the same second.
        with suppress(OSError):
            Path(cache_from_source(str(file.path))).unlink()
    invalidate_caches()

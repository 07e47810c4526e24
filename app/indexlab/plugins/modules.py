"""Which modules a plug-in is made of. They are found without running any of them."""

import ast
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import ModuleSpec, all_suffixes
from importlib.metadata import Distribution, EntryPoint, distributions
from pathlib import Path, PurePath

_OWN_PACKAGES = {"indexlab", "indexlab_jobs", "indexlab_migrations"}


@dataclass(frozen=True)
class ModuleFile:
    """A file as it is now. An edit makes an unequal one, so what is read from it may be cached."""

    name: str
    path: Path
    size: int
    changed_at: float  # in seconds since 1970

    @property
    def is_source(self) -> bool:
        return self.path.suffix == ".py"

    def read(self) -> bytes:
        try:
            return self.path.read_bytes()
        except OSError:  # importing it would fail too, and that is reported
            return b""


def modules_of(entry_point: EntryPoint) -> list[ModuleFile]:
    """Every module of the entry point's package, and of the others that belong with it. Empty if it is gone.

    An installer lists the files that belong together. An editable install has no such list, so there they are the
    modules that lie beside the package and that it imports.
    """
    package = _top_level(entry_point.module)
    places = _places(package)
    if not places:
        return []
    folder = places[0].parent
    found = {module for place in places for module in _modules_at(place)}

    assert entry_point.dist
    listed = set(_listed_modules(entry_point.dist))
    if found & listed:
        return _by_name(listed)

    seen = {package, *_OWN_PACKAGES}
    unread = list(found)
    while unread:
        for name in _imported_packages(unread.pop()) - seen:
            seen.add(name)
            beside = [place for place in _places(name) if place.parent == folder]
            if beside and not _is_library(name, folder):
                modules = list(_modules_at(beside[0]))
                found.update(modules)
                unread += modules
    return _by_name(found)


def _by_name(modules: set[ModuleFile]) -> list[ModuleFile]:
    return sorted(modules, key=lambda module: (module.name, module.path))


def _top_level(module: str) -> str:
    return module.partition(".")[0]


def _places(package: str) -> list[Path]:
    """The file or the folders that a fresh import would read, whatever this process has imported already."""
    spec = _find_spec(package)
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    if spec.has_location and spec.origin:
        return [Path(spec.origin)]
    return []


def _find_spec(package: str) -> ModuleSpec | None:
    for finder in sys.meta_path:
        spec = finder.find_spec(package, None)
        if spec is not None:
            return spec
    return None


def _modules_at(place: Path) -> Iterator[ModuleFile]:
    """The module that this file is, or all those under this folder."""
    paths = place.rglob("*") if place.is_dir() else [place]
    for path in paths:
        module = _module_file(path, path.relative_to(place.parent))
        if module:
            yield module


def _listed_modules(distribution: Distribution) -> Iterator[ModuleFile]:
    for listed in distribution.files or ():
        module = _module_file(Path(str(listed.locate())), listed)
        if module:
            yield module


def _module_file(path: Path, relative: PurePath) -> ModuleFile | None:
    """None for data, caches, an editor's copies and whatever else cannot be imported."""
    stem, dot, suffix = relative.name.partition(".")
    parts = [*relative.parent.parts, stem]
    if dot + suffix not in all_suffixes() or not all(part.isidentifier() for part in parts):
        return None
    try:
        status = path.stat()
    except OSError:
        return None
    name = ".".join(parts).removesuffix(".__init__")
    return ModuleFile(name, path, status.st_size, changed_at=max(status.st_mtime, status.st_ctime))


@lru_cache(maxsize=4096)
def _imported_packages(module: ModuleFile) -> frozenset[str]:
    """The top-level names in all its import statements, those inside functions too."""
    if not module.is_source:
        return frozenset()
    try:
        tree = ast.parse(module.read())
    except (SyntaxError, ValueError):
        return frozenset()
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return frozenset(map(_top_level, names))


@lru_cache(maxsize=256)
def _is_library(package: str, folder: Path) -> bool:
    """Whether an installer put it in the folder, as it does NumPy."""
    for distribution in distributions(path=[str(folder)]):
        if not distribution.read_text("RECORD"):
            continue
        if any(_top_level(listed.parts[0]) == package for listed in distribution.files or ()):
            return True
    return False

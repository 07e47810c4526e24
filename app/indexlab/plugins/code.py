"""What identifies a plug-in's code: its package's version, and the contents of its modules."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from hashlib import sha256
from importlib.metadata import EntryPoint
from typing import Self

from indexlab.errors import listing
from indexlab.plugins.modules import ModuleFile, modules_of

CODE_FILE = "code.json"  # among the files of a model in MLflow's registry
_DIGEST_LENGTH = 16


@dataclass(frozen=True)
class Code:
    """It names no folder, so the same package has the same digest on every machine."""

    package: str
    version: str
    entry_point: str  # module:class
    modules: Mapping[str, str]  # the digest of each module's file, by the module's name

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls(**json.loads(text))

    @property
    def text(self) -> str:
        """As JSON."""
        return json.dumps(asdict(self), sort_keys=True)

    @property
    def digest(self) -> str:
        return _digest(self.text.encode())

    def changes_since(self, earlier: Self) -> str:
        """What differs, for people."""
        changes = []
        if (earlier.package, earlier.version) != (self.package, self.version):
            changes.append(f"{earlier.package} {earlier.version} became {self.package} {self.version}")
        if earlier.entry_point != self.entry_point:
            changes.append(f"{earlier.entry_point} became {self.entry_point}")
        names = sorted({*earlier.modules, *self.modules})
        edited = [name for name in names if earlier.modules.get(name) != self.modules.get(name)]
        if edited:
            changes.append(f"edits to {listing(edited, 3)}")
        return ", with ".join(changes)


def read_code(entry_point: EntryPoint) -> Code | None:
    """The code as it is installed now; None if its module is gone."""
    modules = modules_of(entry_point)
    if not modules:
        return None
    assert entry_point.dist
    return Code(
        package=entry_point.dist.name,
        version=entry_point.dist.version,
        entry_point=entry_point.value,
        modules={module.name: _file_digest(module) for module in modules},
    )


@lru_cache(maxsize=4096)
def _file_digest(module: ModuleFile) -> str:
    content = module.read()
    if module.is_source:
        content = content.replace(b"\r\n", b"\n")  # which git changes from one system to another
    return _digest(content)


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:_DIGEST_LENGTH]

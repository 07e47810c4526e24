"""The installed indexlab as a wheel, which a registered model carries.

indexlab is on no package index, and under its name one might offer a stranger's code.
"""

from base64 import urlsafe_b64encode
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.metadata import distribution
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

_PACKAGES = ("indexlab", "indexlab_jobs", "indexlab_migrations")
_SUFFIXES = {".py", ".typed", ".yaml", ".toml", ".html", ".css", ".js"}
_TAG = "py3-none-any"
_READABLE = 0o100644 << 16  # a plain file's mode, where a zip keeps it


@dataclass(frozen=True)
class Wheel:
    file_name: str  # holds a digest of the code, since MLflow reuses an environment whose requirements read the same
    content: bytes


@cache
def own_wheel() -> Wheel:
    installed = distribution("indexlab")
    files = _package_files()
    about = f"indexlab-{installed.version}.dist-info"
    build = "0" + sha256(_record(files)).hexdigest()[:12]  # a build's tag begins with a digit

    metadata = ["Metadata-Version: 2.1", "Name: indexlab", f"Version: {installed.version}"]
    metadata += [f"Requires-Dist: {each}" for each in installed.requires or [] if "extra ==" not in each]
    files[f"{about}/METADATA"] = _lines(metadata)
    files[f"{about}/WHEEL"] = _lines(["Wheel-Version: 1.0", "Root-Is-Purelib: true", f"Build: {build}", f"Tag: {_TAG}"])
    files[f"{about}/RECORD"] = _record(files) + _lines([f"{about}/RECORD,,"])
    return Wheel(f"indexlab-{installed.version}-{build}-{_TAG}.whl", _zipped(files))


def _package_files() -> dict[str, bytes]:
    files = {}
    for package in _PACKAGES:
        found = find_spec(package)
        assert found and found.origin
        folder = Path(found.origin).parent
        for path in sorted(folder.rglob("*")):
            if path.suffix in _SUFFIXES and path.is_file():
                files[path.relative_to(folder.parent).as_posix()] = path.read_bytes()
    return files


def _record(files: dict[str, bytes]) -> bytes:
    rows = []
    for name, content in files.items():
        digest = urlsafe_b64encode(sha256(content).digest()).decode().rstrip("=")
        rows.append(f"{name},sha256={digest},{len(content)}")
    return _lines(rows)


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = ZipInfo(name)
            entry.external_attr = _READABLE
            archive.writestr(entry, content, ZIP_DEFLATED)
    return buffer.getvalue()


def _lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()

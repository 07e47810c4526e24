"""From paths to plain files: folders are listed and archives unpacked, within stated limits."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO
from uuid import uuid4

from indexlab.errors import InputError

MOST_BYTES = 8 * 2**30  # of a file, packed or unpacked
MOST_EXPANSION = 200  # market data packs by a factor of 3 to 20
_ALWAYS_ALLOWED = 64 * 2**20
_MOST_NESTING = 2
_TABLE_ENDINGS = {
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
    ".gz",
    ".zip",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    place: str  # how messages name it
    name: str  # the file's own name, which may hold a ticker
    path: Path
    format: str  # text, workbook or parquet


def _is_table(path: PurePosixPath | Path) -> bool:
    aside = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return (
        not aside and path.suffix.lower() in _TABLE_ENDINGS and not path.name.lower().startswith(("readme", "license"))
    )


def find_sources(path: Path, scratch: Path, place: str | None = None) -> list[Source]:
    """The tables at a path, in order of name. Unpacked files go to `scratch`."""
    if not path.exists():
        raise InputError("no such file or folder.", "Check the path.", place=path)
    files = [path]
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file() and _is_table(each.relative_to(path)))
    found = [source for each in files for source in _unpack(place or str(each), each.name, each, scratch, 0)]
    if not found:
        raise InputError(
            "holds no table.", "It needs files that end in .csv, .tsv, .txt, .xlsx or .parquet.", place=place or path
        )
    return found


def _unpack(place: str, name: str, path: Path, scratch: Path, depth: int) -> Iterator[Source]:
    try:
        if not path.is_file():
            copy = scratch / uuid4().hex  # a pipe can be read only once
            with path.open("rb") as stream:
                path = _extract(stream, place, MOST_BYTES, copy)
        size = path.stat().st_size
        with path.open("rb") as stream:
            magic = stream.read(4)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", "Check its permissions.", place=place) from None
    if size > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES >> 30} GB.", "Split it by ticker.", place=place)
    if not magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield Source(place, name, path, {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "workbook"}.get(magic, "text"))
        return
    if depth > _MOST_NESTING:
        raise InputError(f"is an archive inside {depth} others.", "Unpack it first.", place=place)
    allowed = min(MOST_BYTES, max(_ALWAYS_ALLOWED, MOST_EXPANSION * size))
    try:
        if magic.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                inner = [(place, name.removesuffix(".gz"), _extract(packed, place, allowed, scratch / uuid4().hex))]
        else:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > allowed:
                    raise _too_large(place, allowed)
                if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                    yield Source(place, name, path, "workbook")
                    return
                inner = []
                for member in sorted(each for each in archive.namelist() if _is_table(PurePosixPath(each))):
                    with archive.open(member) as stream:
                        unpacked = _extract(stream, place, allowed, scratch / uuid4().hex)
                    inner.append((f"{place}:{member}", PurePosixPath(member).name, unpacked))
    except _DAMAGE as error:
        raise InputError(
            f"the archive is damaged or locked ({error}).", "Download or pack it again.", place=place
        ) from None
    for each in inner:
        yield from _unpack(*each, scratch, depth + 1)


def _too_large(place: str, allowed: int) -> InputError:
    return InputError(
        f"unpacks to more than {allowed >> 20:,} MB, past the limit ({MOST_EXPANSION} times its size, and "
        f"{MOST_BYTES >> 30} GB).",
        "If it is real data, unpack it yourself and import the files.",
        place=place,
    )


def _extract(stream: IO[bytes] | gzip.GzipFile, place: str, allowed: int, target: Path) -> Path:
    with target.open("wb") as output:
        while block := stream.read(2**22):
            output.write(block)
            if output.tell() > allowed:
                raise _too_large(place, allowed)
    return target

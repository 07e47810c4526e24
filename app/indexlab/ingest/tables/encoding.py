"""Telling how a text file is encoded."""

import codecs
import re
from itertools import islice
from pathlib import Path

from indexlab.errors import InputError
from indexlab.ingest.vocabulary import known_columns

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
_CODE_PAGES = (
    WESTERN, "gb18030", "cp932", "cp949", "cp950", "euc_jp", "cp1250", "cp1251", "koi8_r", "cp1253", "cp1254", "cp1255",
    "cp1256", "cp874",
)  # fmt: skip
_SAMPLE_LINES = 500
# Western text has no three accented letters in a row, and none of the pairs that UTF-8 makes of one.
_NOT_WESTERN = re.compile(rb"[\x80-\x95\x98-\x9f\xa1-\xff]{3}|\xc3[\x80-\xbf]")


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as stream:
            while block := stream.read(2**24):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _code_pages(path: Path) -> list[str]:
    """For text that is not UTF-8, likeliest first: one that spells known names of columns, else the detector's."""
    from charset_normalizer import from_bytes

    with path.open("rb") as stream:
        lines = list(islice((line[:2000] for line in stream if not line.isascii()), _SAMPLE_LINES))
    if 2 * sum(line.decode("utf-8", "ignore").encode() == line for line in lines) >= len(lines):
        return []  # UTF-8 with some damaged lines

    def known(encoding: str) -> int:
        cells = re.split(r'[,;\t|"\n]', b"".join(lines[:20]).decode(encoding, "replace"))
        return known_columns(cell for cell in cells if not cell.isascii() and "\ufffd" not in cell)

    if known(spelling := max(_CODE_PAGES, key=known)):
        return [spelling]
    if not _NOT_WESTERN.search(sample := b"".join(lines)) and _decodes(path, WESTERN):
        return [WESTERN]
    found = [each.encoding for each in from_bytes(sample, cp_isolation=list(_CODE_PAGES[1:]))]
    return [codecs.lookup(name).name for name in found]


def detect_encoding(path: Path, place: str, given: str | None = None) -> str:
    """By its byte-order mark or zero bytes; else UTF-8 if it is valid as such; else the likeliest code page."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    candidates = [given] if given else [name for mark, name in _MARKS if head.startswith(mark)][:1]
    if not candidates and head.count(0) > len(head) / 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if not candidates and _decodes(path, "utf-8"):
        return "utf-8"
    for encoding in candidates or _code_pages(path):
        if _decodes(path, encoding):
            return encoding
    cause = f"is not text in {candidates[0] if candidates else 'UTF-8, or in one known encoding'}."
    raise InputError(cause, "Save it as UTF-8 or, for an import, give its --encoding.", place=place)


def read_text(path: Path, most_bytes: int) -> str:
    """A small text file that a user wrote, in whatever encoding their editor chose."""
    try:
        if path.stat().st_size > most_bytes:
            raise InputError(f"is larger than {most_bytes:,} bytes.", "Split it, or use a grid.", place=path)
        return path.read_text(detect_encoding(path, str(path))).lstrip("\ufeff")
    except FileNotFoundError:
        raise InputError("no such file.", "Check the path.", place=path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", "Name a file that you may read.", place=path) from None

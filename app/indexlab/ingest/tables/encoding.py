"""Telling how a text file is encoded."""

import codecs
import re
from pathlib import Path

from indexlab.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
# Western text has no three accented letters in a row, and none of the pairs that UTF-8 makes of one.
_NOT_WESTERN = re.compile(rb"[\x80-\x95\x98-\x9f\xa1-\xff]{3}|\xc3[\x80-\xbf]")


def _decodes(path: Path, encoding: str, guessed: bool) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as stream:
            while block := stream.read(2**24):
                decoder.decode(block)
                if guessed and not block.isascii() and _NOT_WESTERN.search(block):
                    return False
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def detect_encoding(path: Path, place: str, given: str | None = None) -> str:
    """By its byte-order mark or zero bytes; else UTF-8 if it is valid as such; else Windows' Western code page."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    candidates = [given] if given else [name for mark, name in _MARKS if head.startswith(mark)][:1]
    if not candidates and head.count(0) > len(head) / 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in candidates or ["utf-8", WESTERN]:
        if _decodes(path, encoding, guessed=encoding == WESTERN and not given):
            return encoding
    tried = " or ".join(candidates or ["utf-8", WESTERN])
    raise InputError(
        f"is not text in {tried}.", "Save it as UTF-8 or, for an import, give its --encoding.", place=place
    )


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

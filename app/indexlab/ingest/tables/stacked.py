"""Headers of several rows, such as a row of fields under one of tickers, joined into one."""

import re
from collections import Counter
from typing import NamedTuple

from indexlab.ingest.tables.table import FIELD_SEPARATOR
from indexlab.ingest.vocabulary import FIELD_ROLES, known_columns, plain, words

Row = list[str]
_CODE = re.compile(r"(.+)\((\w+)\)")
_FIELD_OF_CODE = {"adjusted_code": "adjusted", "close_code": "close"}


class Stacked(NamedTuple):
    header: Row  # a field and a ticker are joined by FIELD_SEPARATOR
    rows: int  # how many of the given rows, from the last back, it is made of
    notes: dict[str, str]  # by header: what the other rows say of the column
    currencies: set[str]


def split_code(name: str) -> tuple[str, str] | None:
    """The field and the ticker of a name such as U:IBM(RI)."""
    found = _CODE.fullmatch(name)
    role = found and words(*_FIELD_OF_CODE, "other_code").get(plain(found[2]))
    return (_FIELD_OF_CODE.get(role, found[2]), found[1].strip()) if found and role else None


def _fields(row: Row) -> Counter[str]:
    return Counter(name for name in map(plain, row[1:]) if name in words(*FIELD_ROLES))


def _carried_right(row: Row) -> Row:
    latest = ""
    return [latest := cell or latest for cell in row]


def join_header(rows: list[Row]) -> Stacked | None:
    """`rows` stand right above the data, and are of its width. None if the header is one row."""

    def labelled(role: str) -> int | None:
        order = list(words(role))
        found = [at for at, row in enumerate(rows) if plain(row[0]) in order and any(row[1:])]
        return min(found, key=lambda at: order.index(plain(rows[at][0])), default=None)

    if len(rows) < 2:
        return None
    tickers, fields = labelled("row_of_tickers"), labelled("row_of_fields")
    # A row that names a field again and again is of several securities. Of two such rows, the lower has the codes.
    counts = {at: _fields(row) for at, row in enumerate(rows) if at != tickers}
    most = max((each.total() for each in counts.values()), default=0)
    repeating = [at for at, each in counts.items() if max(each.values(), default=0) > 1 and each.total() > most / 2]
    if repeating and (fields is None or tickers is None):
        fields = repeating[-1]
    if fields is not None and tickers is None:
        count = max(_fields(rows[fields]).values(), default=2)
        others = [at for at, row in enumerate(rows) if at not in (*repeating, fields) and len({*row} - {""}) >= count]
        tickers = min(others, key=lambda at: abs(at - fields), default=None)
    if tickers is None:
        return None
    if fields is None:
        if known_columns(rows[tickers][1:]) > len(rows[tickers]) / 3 or (
            plain(rows[-1][0]) in words("date") and any(rows[-1][1:])
        ):
            return None  # the last row is a whole header, under titles
        header = [FIELD_SEPARATOR.join(split_code(name) or [name]) for name in rows[tickers]]
    else:
        names = _carried_right(rows[tickers])
        header = [
            field and FIELD_SEPARATOR.join((field, name)) for field, name in zip(rows[fields], names, strict=True)
        ]
    if fields is None or not any(plain(cell) in words("date") for cell in rows[fields][1:]):
        header[0] = "Date"  # the only one
    first = min(at for at in (tickers, fields) if at is not None)
    while first and plain(rows[first - 1][0]) in words("name", "row_of_currencies"):
        first -= 1
    notes = {name: " ".join(row[at] for row in rows[first:]) for at, name in enumerate(header)}
    currencies = set() if (at := labelled("row_of_currencies")) is None else {*rows[at][1:]} - {"", "NA"}
    return Stacked(header, len(rows) - first, notes, currencies)


def join_changes_header(upper: Row, lower: Row) -> Row | None:
    """`Added` and `Removed` over `Ticker` and `Security`."""
    tops = _carried_right(upper)
    if not all(any(plain(cell) in words(role) for cell in tops) for role in ("added", "removed")):
        return None
    if sum(plain(cell) in words("ticker") for cell in lower) < 2:
        return None
    return [top if cell in ("", top) else f"{top} {cell}" for top, cell in zip(tops, lower, strict=True)]

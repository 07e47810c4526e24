"""Several securities' fields side by side: in names such as AAA.Close, or in blocks that each have their own dates."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa

from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.dates import is_date
from indexlab.ingest.tables.stacked import split_code
from indexlab.ingest.tables.table import FIELD_SEPARATOR, Table
from indexlab.ingest.vocabulary import FIELD_ROLES, PRICE_ROLES, as_written, known_columns, plain, words

_MARKS = re.compile(r"[._:/| -]+")
_TUPLE = re.compile(r"\('([^']*)', '([^']*)'\)")
_CURRENCIES = {"USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "CNY", "HKD", "INR"}


def _split(name: str, field_first: bool) -> tuple[str, str] | None:
    """The longest known field at one end of a name, and the rest."""
    if found := _TUPLE.fullmatch(name) or re.fullmatch(r"([^()]+?) ?\(([^()]+)\)", name):
        halves = [(found[1], found[2])]
    else:
        halves = [(name[: mark.start()], name[mark.end() :]) for mark in islice(_MARKS.finditer(name), 12)]
    pairs = halves[::-1] if field_first else [half[::-1] for half in halves]
    return next(((field, rest) for field, rest in pairs if rest and plain(field) in words(*FIELD_ROLES)), None)


def split_names(table: Table, options: ImportOptions) -> None:
    """Where most names hold a field and a ticker, make the header one of fields over tickers."""
    if options.wide or options.column in table.header or any(FIELD_SEPARATOR in name for name in table.header):
        return
    named = [name for name in table.header[1:] if name]
    for split in (split_code, partial(_split, field_first=False), partial(_split, field_first=True)):
        pairs = {name: pair for name in table.header if (pair := split(name))}
        tickers = {ticker for _, ticker in pairs.values()}
        if (
            2 * len(pairs) > len(named)
            and any(plain(field) in words(*PRICE_ROLES, "return", "volume") for field, _ in pairs.values())
            and 2 * known_columns(tickers) <= len(tickers)
            and not tickers <= _CURRENCIES
            and any(plain(name) not in words(*FIELD_ROLES) or name.endswith(")") for name in pairs)
        ):
            table.notes |= {FIELD_SEPARATOR.join(pair): name for name, pair in pairs.items()}
            table.header = [FIELD_SEPARATOR.join(pairs[name]) if name in pairs else name for name in table.header]
            return


def stack_blocks(table: Table, field_name: str) -> bool:
    """If each security has its own column of dates, make the table long, with date, ticker and fields, and say so."""
    starts = [at for at in range(len(table.header)) if _holds_dates(table, at)]
    blocks = [
        (at, [k for k in range(at + 1, end) if _is_used(table, k)])
        for at, end in pairwise([*starts, len(table.header)])
    ]
    labels = {re.sub(r"\d+$", "", plain(table.header[at].partition(FIELD_SEPARATOR)[0])) for at in starts}
    blocks = [block for block in blocks if block[1]]
    if len(blocks) < 2 or (len(labels) > 1 and known_columns(labels)):
        return False
    pieces: dict[tuple[str, int], dict[str, int]] = {}  # by ticker and column of dates: its fields' columns
    for start, columns in blocks:
        for at in columns:
            field, _, ticker = table.header[at].partition(FIELD_SEPARATOR)
            if not ticker:
                is_field = not field or plain(field) in words(*FIELD_ROLES)
                field, ticker = (field or field_name, table.header[start]) if is_field else (field_name, field)
            if not ticker or plain(ticker) in words("date"):
                raise table.error(
                    0, at, "nothing says whose values these are.", "Put the ticker above each column of dates."
                )
            pieces.setdefault((ticker, start), {})[field] = at
    fields = list(dict.fromkeys(field for piece in pieces.values() for field in piece))
    nothing = pa.chunked_array([pa.nulls(len(table), pa.string())])

    def stacked(columns: Iterable[int | None]) -> pa.ChunkedArray:
        parts = (nothing if at is None else table.columns[at].cast(pa.string()) for at in columns)
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())

    tickers = pa.chunked_array([pa.repeat(ticker, len(table)) for ticker, _ in pieces])
    values = [stacked(piece.get(field) for piece in pieces.values()) for field in fields]
    days = stacked(start for _, start in pieces)
    table.header, table.columns = ["Date", "Ticker", *fields], [days, tickers, *values]
    table.lines, (texts, codes) = np.tile(table.lines, len(pieces)), table.distinct(0)
    table.keep(np.array([bool(text) and not text.startswith(as_written("error_cell")) for text in texts])[codes])
    table.understood.append(f"{len(blocks)} blocks with dates of their own")
    if not len(table):
        raise InputError("has no dates under its header: an empty download.", "Fetch it again.", place=table.place)
    return True


def _is_used(table: Table, column: int) -> bool:
    return table.columns[column].null_count < len(table)


def _holds_dates(table: Table, column: int) -> bool:
    if (
        plain(table.header[column].partition(FIELD_SEPARATOR)[0]) in words("date")
        and not table.header[column].isupper()
    ):
        return True
    cell = table.cell(0, column)
    return (not re.fullmatch(r"[\d.,e+]*", cell.lstrip("-")) and is_date(cell)) or bool(
        re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", cell)
    )

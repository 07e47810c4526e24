"""A table as found in a file, before anything is known of what it means."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexlab.arrays import Indices
from indexlab.errors import InputError, listing, suggest
from indexlab.ingest.vocabulary import plain, words

MOST_COLUMNS = 50_000
FIELD_SEPARATOR = "\x1f"  # between field and ticker in the joined header of yfinance's layout


def too_wide(place: str) -> InputError:
    return InputError(
        f"has more than {MOST_COLUMNS:,} columns.", "Split it, or save it long: date, ticker, value.", place=place
    )


@dataclass
class Table:
    place: str
    name: str
    header: list[str]
    columns: list[pa.ChunkedArray]  # text, or typed if the file's format has types
    lines: np.ndarray  # each row's number in the file
    preamble: str = ""
    separator: str | None = None
    understood: list[str] = field(default_factory=list)  # shown by --dry-run
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # by header: what other header rows say of the column
    taken: set[str] = field(default_factory=set)  # the headers of the columns that were read
    dropped: list[str] = field(default_factory=list)  # those of the columns that were set aside unread

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *roles: str, given: str | None = None) -> int | None:
        """The column that the user named or, failing that, the best one for the first role that has any."""
        names = [plain(name) for name in self.header]
        if given is not None:
            if given not in self.header and plain(given) not in names:
                raise InputError(f"has no column '{given}'.", suggest(given, self.header), place=self.place)
            return self.header.index(given) if given in self.header else names.index(plain(given))
        for alias in (alias for alias in words(*roles) if alias in names):
            twins = [self.columns[at] for at, name in enumerate(names) if name == alias]
            if any(not twin.equals(twins[0]) for twin in twins[1:]):
                raise InputError(
                    f"two columns are named '{self.header[names.index(alias)]}'.", "Remove one.", place=self.place
                )
            return names.index(alias)
        return None

    def lacks(self, what: str, remedy: str) -> InputError:
        return InputError(f"has no {what} among {listing(map(repr, self.header))}.", remedy, place=self.place)

    def error(self, row: int, column: int, cause: str, remedy: str) -> InputError:
        name = self.header[column].replace(FIELD_SEPARATOR, " ") or column + 1
        return InputError(cause, remedy, place=f"{self.place}, row {self.lines[row]}, column {name}")

    def cell(self, row: int, column: int) -> str:
        value = self.columns[column][int(row)].as_py()
        return "" if value is None else str(value).strip()[:60]

    def distinct(self, column: int) -> tuple[list[str], Indices]:
        """The column's different texts, trimmed, and for each row which of them it has."""
        values = self.columns[column]
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if pa.types.is_nested(values.type):
            raise self.error(0, column, f"holds {values.type}, not plain values.", "Export one value to a cell.")
        found = pc.unique(values)
        codes = pc.index_in(values, value_set=found).to_numpy()
        return [_text(value) for value in found.to_pylist()], codes

    def texts(self, column: int, convert: Callable[[str], str] = str) -> np.ndarray:
        found, codes = self.distinct(column)
        self.take(column)
        return np.array([convert(text) for text in found], dtype=object)[codes]

    def take(self, *columns: int) -> None:
        self.taken.update(self.header[at] for at in columns)

    def drop(self, columns: Collection[int]) -> None:
        self.dropped += [self.header[at] for at in columns]
        kept = [at for at in range(len(self.header)) if at not in columns]
        self.header, self.columns = [self.header[at] for at in kept], [self.columns[at] for at in kept]

    def prepend(self, name: str, values: Any) -> None:
        self.header, self.columns = [name, *self.header], [pa.chunked_array([pa.array(values)]), *self.columns]

    def tally(self) -> tuple[list[str], list[str]]:
        """The named columns that were taken, and those left out. A field counts once for all its tickers."""
        taken = dict.fromkeys(name.partition(FIELD_SEPARATOR)[0] for name in self.header if name in self.taken)
        rest = dict.fromkeys(name.partition(FIELD_SEPARATOR)[0] for name in (*self.header, *self.dropped))
        return [name for name in taken if name], [name for name in rest if name and name not in taken]

    def keep(self, rows: np.ndarray) -> None:
        """Drop the rows outside this mask."""
        kept = np.flatnonzero(rows)
        if len(kept) and kept[-1] - kept[0] + 1 == len(kept):
            self.columns = [column.slice(kept[0], len(kept)) for column in self.columns]
        else:
            mask = pa.array(rows)
            for at, column in enumerate(self.columns):
                self.columns[at] = column.filter(mask)
        self.lines = self.lines[rows]


def _text(value: object) -> str:
    if value is None or value != value:
        return ""
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    text = text.strip().strip("\u200b\ufeff")
    # A spreadsheet's way to keep a leading zero, and a quote that followed a padded separator.
    if len(text) > 1 and text.endswith('"') and text.startswith(('="', '"')):
        return text.removeprefix("=")[1:-1].strip()
    return text

"""Where the table is in a text file: its separator, its header, and the titles above it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

from indexlab.errors import InputError
from indexlab.ingest.tables.dates import is_date
from indexlab.ingest.tables.stacked import Row, join_changes_header, join_header
from indexlab.ingest.tables.table import MOST_COLUMNS, too_wide
from indexlab.ingest.vocabulary import known_columns

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 8
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?%?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row
    first_row: int  # the rows before this one are titles and header
    titles: list[str]
    notes: dict[str, str] = field(default_factory=dict)
    currencies: Collection[str] = ()


def filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def split_rows(text: str, separator: str, most: int | None = None) -> list[Row]:
    csv.field_size_limit(2**30)
    rows = csv.reader(io.StringIO(text.replace("\0", "\ufffd"), newline=""), delimiter=separator)
    return [[cell.strip() for cell in row] for row in islice(rows, most)]


def _width(rows: list[Row]) -> tuple[int, int]:
    """The usual number of cells among rows that have several, and how many rows have it. Dated rows vote twice."""
    widths = Counter(len(row) for row in rows if len(filled(row)) > 1 and not row[0].startswith("#"))
    dated = Counter(len(row) for row in rows if len(row) > 1 and _is_data(row))
    usual = max(widths | dated, key=lambda width: (dated[width] + widths[width], width), default=1)
    return usual, max(widths[usual], dated[usual])


def _is_data(row: Row) -> bool:
    return bool(row) and (is_date(row[0]) or any(not cell.isdigit() and is_date(cell) for cell in row[1:12]))


def _is_numbers(row: Row) -> bool:
    """Whether it has numbers, and no words but those for a missing value."""
    is_number = [bool(_NUMBER.fullmatch(cell)) for cell in filled(row) if cell.lower() not in ("na", "nan", "#n/a")]
    return bool(is_number) and all(is_number)


def _separator(sample: str) -> str:
    """The first that splits most rows alike. Commas come late, since decimal commas split rows alike too."""
    for separator in SEPARATOR_NAMES:
        rows = [row for row in split_rows(sample, separator, _SAMPLE_ROWS) if filled(row)]
        width, count = _width(rows)
        alike = [row for row in rows if len(row) == width]
        dated, named = any(map(_is_data, alike)), any(map(known_columns, alike))
        if width == 1 or (
            separator == " " and not dated and not any(_is_numbers(row) and "," not in "".join(row) for row in alike)
        ):  # spaces split any prose
            continue
        if count > len(rows) / 2 or (count > 1 and (dated or named)):
            return separator
    return ","


def find_layout(sample: str, place: str, separator: str | None, undated: bool = False) -> Layout:
    separator = separator or _separator(sample)
    rows = split_rows(sample, separator, _SAMPLE_ROWS)
    width = _width(rows)[0]
    if width > MOST_COLUMNS:
        raise too_wide(place)
    used = [at for at, row in enumerate(rows) if filled(row)]
    if not used:
        raise InputError("is empty.", "If it was downloaded, the download failed; fetch it again.", place=place)

    def titles(count: int) -> list[str]:
        return [", ".join(filled(row)) for row in rows[:count] if filled(row)]

    if undated and (layout := _of_matrix(rows, used, width, separator)):
        return layout
    above = _rows_above_data(rows, used, width)
    if len(above) < len(used):
        tops = [(rows[at] + [""] * width)[:width] for at in above[-_MOST_HEADER_ROWS:]]
        if len(tops) > 1 and (header := join_changes_header(*tops[-2:])):
            return Layout(separator, header, above[-1] + 1, titles(above[-2]))
        if is_date(rows[used[len(above)]][0]) and (stacked := join_header(tops)):
            header, count, notes, currencies = stacked
            return Layout(separator, header, above[-1] + 1, titles(above[-count]), notes, currencies)
    if (at := _header_row(rows, used, width, place)) is None:
        marks = SEPARATOR_NAMES.get(separator, separator)
        raise InputError(
            f"no header row was found above the data (read as separated by {marks}).",
            "Add one, such as `date,AAPL,MSFT`, or give --separator. For bare numbers, give --dates weekly:2000-01-07.",
            place=place,
        )
    return Layout(separator, (rows[at] + [""] * width)[:width], at + 1, titles(at))


def _of_matrix(rows: list[Row], used: list[int], width: int, separator: str) -> Layout | None:
    """For a table with no dates: the row above the first of numbers is its header, or else it has none."""
    numeric = [at for at in used if _is_numbers(rows[at]) and len(rows[at]) == width]
    if len(numeric) > 1 and all(map(str.isdecimal, rows[numeric[0]])) and width > 1:
        # Tickers such as 7203, over prices
        numeric = numeric[not any(map(str.isdecimal, rows[numeric[1]])) :]
    if not numeric:
        return None
    before = [at for at in used if at < numeric[0]]
    if before and len(rows[before[-1]]) == width:
        return Layout(separator, rows[before[-1]], before[-1] + 1, [])
    return Layout(separator, [f"S{at + 1}" for at in range(width)], numeric[0], [])


def _rows_above_data(rows: list[Row], used: list[int], width: int) -> list[int]:
    """All the `used` rows, if none is dated.

    A title such as "Holdings as of, 2023-04-06" has a date too. So the data begins at a dated row that another
    follows, or that stands right under known names of columns.
    """
    dated = [len(rows[at]) == width and _is_data(rows[at]) for at in used]
    for number, (is_dated, next_is_dated) in enumerate(zip(dated, [*dated[1:], True], strict=True)):
        if is_dated and (next_is_dated or (number and known_columns(rows[used[number - 1]]) > 1)):
            return used[:number]
    return used


def _could_be_header(row: Row, width: int) -> bool:
    fits = not filled(row[width:]) and len(row) >= width - 1 and len(filled(row)) >= min(2, width - 1)
    return fits and not _is_data(row) and not row[0].startswith("#") and not row[0].endswith(":")


def _header_row(rows: list[Row], used: list[int], width: int, place: str) -> int | None:
    """The row with the most known names, unless a nearly full one stands right above the data."""
    above = _rows_above_data(rows, used, width)
    has_data = len(above) < len(used)
    best: int | None = None
    most_known = 0
    for previous, at in zip([None, *above], above, strict=False):
        if not _could_be_header(rows[at], width):
            continue
        known, tops_data = known_columns(rows[at]), has_data and at == above[-1]
        under_full_header = best is not None and best == previous and len(filled(rows[best])) == width > 2
        if tops_data and under_full_header and most_known and not known:
            raise InputError(
                f"rows {(best or 0) + 1} and {at + 1} could each be the header.",
                "If one holds units or notes, remove it.",
                place=place,
            )
        nearly_full = len(filled(rows[at])) >= max(width - 1, 3)
        if known > most_known or (tops_data and (known == most_known or nearly_full)):
            best, most_known = at, known
    if best is None and not has_data and width > 1:
        return next((at for at in used if len(filled(rows[at])) == width and not _is_data(rows[at])), None)
    return best

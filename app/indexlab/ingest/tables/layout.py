"""Where the table is in a text file: its separator, its header, and the titles above it."""

import csv
import io
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from indexlab.errors import InputError
from indexlab.ingest.tables.dates import is_date
from indexlab.ingest.tables.headers import KNOWN, plain
from indexlab.ingest.tables.table import FIELD_SEPARATOR, MOST_COLUMNS, too_wide

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 200

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row
    first_row: int  # the rows before this one are titles and header
    titles: list[str]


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


def _known_names(row: Row) -> int:
    return len(KNOWN & set(map(plain, row)))


def _is_data(row: Row) -> bool:
    return bool(row) and (is_date(row[0]) or any(not cell.isdigit() and is_date(cell) for cell in row[1:12]))


def _separator(sample: str) -> str:
    """The first that splits most rows alike. Commas come late, since decimal commas split rows alike too."""
    for separator in SEPARATOR_NAMES:
        rows = [row for row in split_rows(sample, separator, _SAMPLE_ROWS) if filled(row)]
        width, count = _width(rows)
        alike = [row for row in rows if len(row) == width]
        dated, named = any(map(_is_data, alike)), any(map(_known_names, alike))
        if width == 1 or (separator == " " and not dated):  # spaces split any prose
            continue
        if count > len(rows) / 2 or (count > 1 and (dated or named)):
            return separator
    return ","


def find_layout(sample: str, place: str, separator: str | None) -> Layout:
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

    if stacked := _stacked_header(rows, used, width):
        header, first, last = stacked
        return Layout(separator, header, last + 1, titles(first))
    if (at := _header_row(rows, used, width, place)) is None:
        marks = SEPARATOR_NAMES.get(separator, separator)
        raise InputError(
            f"no header row was found above the data (read as separated by {marks}).",
            "Add one, such as `date,AAPL,MSFT`, or give --separator.",
            place=place,
        )
    return Layout(separator, (rows[at] + [""] * width)[:width], at + 1, titles(at))


def _stacked_header(rows: list[Row], used: list[int], width: int) -> tuple[Row, int, int] | None:
    """yfinance's row of fields over a row of tickers, joined into one header; with its first and last row."""
    for upper, lower, third in zip(used, used[1:], [*used[2:], None], strict=False):
        labels = plain(rows[upper][0]), plain(rows[lower][0])
        if sorted(labels) == ["price", "ticker"] and len(rows[upper]) == len(rows[lower]) == width:
            fields, tickers = (rows[upper], rows[lower]) if labels[0] == "price" else (rows[lower], rows[upper])
            header = ["Date", *(FIELD_SEPARATOR.join(pair) for pair in zip(fields[1:], tickers[1:], strict=True))]
            # A third row may hold only the name of the dates' column.
            last = third if third and len(filled(rows[third])) == 1 and not _is_data(rows[third]) else lower
            return header, upper, last
    return None


def _rows_above_data(rows: list[Row], used: list[int], width: int) -> list[int]:
    """All the `used` rows, if none is dated.

    A title such as "Holdings as of, 2023-04-06" has a date too. So the data begins at a dated row that another
    follows, or that stands right under known names of columns.
    """
    dated = [len(rows[at]) == width and _is_data(rows[at]) for at in used]
    for number, (is_dated, next_is_dated) in enumerate(zip(dated, [*dated[1:], True], strict=True)):
        if is_dated and (next_is_dated or (number and _known_names(rows[used[number - 1]]) > 1)):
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
        known, tops_data = _known_names(rows[at]), has_data and at == above[-1]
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

"""Where the table is in a text file: its separator, its header, and the titles above it."""

import csv
import io
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from indexlab.errors import InputError
from indexlab.ingest.dates import is_date
from indexlab.ingest.headers import KNOWN, plain
from indexlab.ingest.table import FIELD_SEPARATOR, MOST_COLUMNS, too_wide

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
    """The usual number of cells among rows that have several, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(filled(row)) > 1 and not row[0].startswith("#"))
    dated = Counter(len(row) for row in rows if len(row) > 1 and _is_data(row))
    ranked = max(widths | dated, key=lambda width: (dated[width] + widths[width], width), default=1)
    return ranked, max(widths[ranked], dated[ranked])


def _is_data(row: Row) -> bool:
    return bool(row) and (is_date(row[0]) or any(not cell.isdigit() and is_date(cell) for cell in row[1:12]))


def _separator(sample: str) -> str:
    """The first that splits most rows alike. Commas come late, since decimal commas split rows alike too."""
    for separator in SEPARATOR_NAMES:
        rows = [row for row in split_rows(sample, separator, _SAMPLE_ROWS) if filled(row)]
        width, count = _width(rows)
        dated = sum(map(_is_data, (row for row in rows if len(row) == width)))
        named = any(len(row) == width and KNOWN & set(map(plain, row)) for row in rows)
        if width > 1 and (dated or separator != " ") and (count > len(rows) / 2 or (count > 1 and (dated or named))):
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
        raise InputError(f"{place}: is empty. If it was downloaded, the download failed; fetch it again.")

    def titles(count: int) -> list[str]:
        return [", ".join(filled(row)) for row in rows[:count] if filled(row)]

    for upper, lower, third in zip(used, used[1:], [*used[2:], None], strict=False):
        labels = plain(rows[upper][0]), plain(rows[lower][0])
        if sorted(labels) == ["price", "ticker"] and len(rows[upper]) == len(rows[lower]) == width:
            fields, tickers = (rows[upper], rows[lower]) if labels[0] == "price" else (rows[lower], rows[upper])
            header = ["Date", *(FIELD_SEPARATOR.join(pair) for pair in zip(fields[1:], tickers[1:], strict=True))]
            last = third if third and len(filled(rows[third])) == 1 and not _is_data(rows[third]) else lower
            return Layout(separator, header, last + 1, titles(upper))

    # A title such as "Holdings as of, 2023-04-06" has a date too, but no row like it follows.
    data = [len(rows[at]) == width and _is_data(rows[at]) for at in used]
    first_data = next((k for k, pair in enumerate(zip(data, [*data[1:], True], strict=True)) if all(pair)), len(used))
    lone = next(
        (k for k in range(1, first_data) if data[k] and len(KNOWN & set(map(plain, rows[used[k - 1]]))) > 1), None
    )
    first_data = lone or first_data
    best: int | None = None
    best_score = 0, False
    for k, at in enumerate(used[:first_data]):
        row = rows[at]
        fits = not filled(row[width:]) and len(row) >= width - 1 and len(filled(row)) >= min(2, width - 1)
        if fits and not _is_data(row) and not row[0].startswith("#") and not row[0].endswith(":"):
            score = len(KNOWN & set(map(plain, row))), k + 1 == first_data < len(used)
            if (
                best is not None
                and best == used[k - 1]
                and best_score[0] > score[0] == 0
                and score[1]
                and len(filled(rows[best])) == width > 2
            ):
                raise InputError(
                    f"{place}: rows {best + 1} and {at + 1} could each be the header. "
                    "If one holds units or notes, remove it."
                )
            if score > best_score or (score[1] and len(filled(row)) >= max(width - 1, 3)):
                best, best_score = at, score
    if best is None and first_data == len(used) and width > 1:
        best = next((at for at in used if len(filled(rows[at])) == width and not _is_data(rows[at])), None)
    if best is None:
        raise InputError(
            f"{place}: no header row was found above the data (read as separated by "
            f"{SEPARATOR_NAMES.get(separator, separator)}). Add one, such as `date,AAPL,MSFT`, or give --separator."
        )
    return Layout(separator, (rows[best] + [""] * width)[:width], best + 1, titles(best))

"""What any table may need first: some rows picked out, and dates for its rows."""

from datetime import date
from typing import cast

import numpy as np

from indexlab.arrays import as_days
from indexlab.errors import InputError, listing, suggest
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.dates import is_date
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import month_number, plain, words
from indexlab.market.panel import month_ends

_STEPS = {"daily": "B", "weekly": "7D"}
_LAST_YEAR = 2199


def pick_rows(table: Table, where: tuple[tuple[str, str], ...]) -> None:
    """Rows that have, in each of the columns named, one of its values."""
    wanted: dict[int, list[str]] = {}
    for name, value in where:
        wanted.setdefault(cast(int, table.find(given=name.strip())), []).append(value.strip())
    for column, values in wanted.items():
        texts, codes = table.distinct(column)
        fits = np.array([text.casefold() in map(str.casefold, values) for text in texts])
        if not fits.any():
            cause = f"no row has {table.header[column]}={values[0]}."
            raise InputError(cause, suggest(values[0], texts), place=table.place)
        table.take(column)
        table.keep(fits[codes])
        table.understood.append(f"only the {len(table):,} rows with {table.header[column]} {listing(values)}")


def number_dates(table: Table, given: str) -> None:
    """Date the rows from `SPACING:FIRST`. An empty row between others keeps its date."""
    if table.find("date") is not None or (
        is_date(first_cell := table.cell(0, 0)) and not first_cell[:4].replace(".", "").isdigit()
    ):
        raise InputError("has its own dates.", "Leave --dates out.", place=table.place)
    spacing, _, first = given.partition(":")
    start, rows = np.datetime64(date.fromisoformat(first)), (table.lines - table.lines[0]).astype(int)
    if spacing == "daily":
        dates = np.busday_offset(start, rows, "forward")
    elif spacing == "weekly":
        dates = start + 7 * rows
    else:
        months = start.astype("datetime64[M]") + rows
        ends = month_ends(as_days(months))
        dates = ends if start == ends[0] else np.minimum(as_days(months) + (start - months[0]), ends)
    if dates[-1] > np.datetime64(date.today()):
        raise InputError(
            f"its last row would be dated {dates[-1]}.", "Give --dates an earlier start.", place=table.place
        )
    table.drop([at for at, name in enumerate(table.header) if plain(name) in words("counter")])
    table.prepend("Date", dates.astype(str))


def _whole(table: Table, column: int, least: int, most: int) -> np.ndarray | None:
    """The column as whole numbers in this range, months' names included; None if it is not."""

    def number(text: str) -> int:
        text = text.removeprefix("Q") if most == 4 else text
        return int(text) if text.isdecimal() and len(text) < 5 else (most == 12 and month_number(text)) or 0

    if not least <= number(table.cell(0, column).removesuffix(".0")) <= most:
        return None
    texts, codes = table.distinct(column)
    numbers = np.array([number(text) for text in texts])
    return numbers[codes] if ((least <= numbers) & (numbers <= most)).all() else None


def join_date_parts(table: Table) -> None:
    """Make one column of dates from those of the year, the month or quarter, and perhaps the day."""
    year, quarter, month, day = (table.find(role) for role in ("year", "quarter", "month", "day"))
    if (
        year is None
        and len(table.header) > 2
        and table.distinct(0)[0][1:]
        and len(table.distinct(0)[0]) <= len(table) / 4
    ):
        year, month = 0, 1  # under unknown names: a year on many rows, then its months
    if year is None or (part := month if month is not None else quarter) is None:
        return
    years, parts = _whole(table, year, 1800, _LAST_YEAR), _whole(table, part, 1, 4 if month is None else 12)
    if years is None or parts is None or (plain(table.header[year]) not in words("year") and len(set(parts)) < 12):
        return
    texts = np.char.add(years.astype(str), np.char.mod("-%02d", parts * (3 if month is None else 1)))
    used = [year, part]
    if day is not None and (days := _whole(table, day, 1, 31)) is not None:
        texts, used = np.char.add(texts, np.char.mod("-%02d", days)), [*used, day]
    name = " and ".join(table.header[at] for at in used)
    table.understood.append(f"dates from {name}")
    table.take(*used)
    table.drop(used)
    table.prepend("Date", texts)


def prepared(table: Table, options: ImportOptions) -> Table:
    if options.dates:
        number_dates(table, options.dates)
    pick_rows(table, options.where)
    is_dated = options.date_column or options.date or options.date_format
    if not is_dated and not any(plain(name) in words("date") for name in table.header):
        join_date_parts(table)
    return table

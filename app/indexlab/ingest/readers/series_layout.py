"""Dated values by name, whether the table is wide, long, or one ticker's."""

import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from indexlab.arrays import Dates, Indices, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.dates import is_date, read_dates, starts_with_date
from indexlab.ingest.tables.fields import split_names, stack_blocks
from indexlab.ingest.tables.numbers import numbers_in
from indexlab.ingest.tables.table import FIELD_SEPARATOR, Table
from indexlab.ingest.vocabulary import FIELD_ROLES, as_written, plain, words
from indexlab.market.panel import month_ends
from indexlab.market.tickers import canonical, identity

_NARROW = 12  # a wider table is not long just because one of its columns is called ID or CODE
_FILE_WORDS = {"csv", "tsv", "txt", "xlsx", "parquet", "yahoo", "yfinance", "nasdaq", "stooq", "history", "historical",
               "historicalquotes", "historicaldata", "data", "daily", "weekly", "monthly", "prices", "price", "returns",
               "quotes", "close", "adj", "download", "export"}  # fmt: skip


@dataclass(frozen=True)
class Calendar:
    column: int
    dates: Dates
    several_times: bool


def read_calendar(table: Table, options: ImportOptions) -> Calendar:
    column = table.find("date", given=options.date_column)
    if column is None:
        # Parquet keeps a frame's unnamed index last.
        likely = [at for at, name in enumerate(table.header) if at < 3 or not name]
        likely.sort(key=lambda at: bool(table.header[at]) or table.cell(0, at).isdecimal())
        column = next((at for at in likely if is_date(table.cell(0, at))), None)
    if column is None:
        raise table.lacks("column of dates", "Dates run down the rows; name their column with --date-column.")
    (dates,), several_times = read_dates(table, [column], options.date_format)
    return Calendar(column, dates, several_times)


def series_calendar(table: Table, options: ImportOptions) -> Calendar:
    """For prices and returns: each row is dated by its close. A stray date in the future is refused."""
    calendar, today = _at_period_ends(table, read_calendar(table, options)), np.datetime64(date.today()) + 1
    if not (ahead := calendar.dates > today).any():
        return calendar
    days, row = np.unique(calendar.dates), int(np.argmax(ahead))
    past = days[days <= today]
    step = np.diff(past).max() if len(past) > 1 else np.timedelta64(31, "D")
    is_by_periods = len(past) == len(days) - 1 > 0 and (days[-2:] == month_ends(days[-2:])).all()
    if is_by_periods and days[-1] - past[-1] <= step + 3:
        table.warnings.append(f"{table.place}: the period up to {days[-1]} has not ended, so its rows are left out.")
        table.keep(~ahead)
        return replace(calendar, dates=calendar.dates[~ahead])
    if len(past) and days[len(past)] - past[-1] > 2 * step + 4:
        cause = f'"{table.cell(row, calendar.column)}" is read as {calendar.dates[row]}, which is in the future.'
        raise table.error(row, calendar.column, cause, "Mend or remove the row, or give --date-format.")
    table.warnings.append(f"{table.place}: its dates run into the future, to {days[-1]}, so they cannot be real.")
    return calendar


def _at_period_ends(table: Table, calendar: Calendar) -> Calendar:
    """Monthly bars are often labelled by their first day. Left so, they would know the month in advance."""
    firsts = calendar.dates == calendar.dates.astype("datetime64[M]")
    # Yahoo adds a last row for the running month, under the day of the download.
    if not (firsts | (calendar.dates == calendar.dates.max())).all() or len(np.unique(calendar.dates[firsts])) < 2:
        return calendar
    table.warnings.append(
        f"{table.place}: its rows are dated on a month's first, so each is taken as that month's close."
    )
    return Calendar(calendar.column, month_ends(calendar.dates), calendar.several_times)


def by_security(table: Table, options: ImportOptions, field_name: str) -> None:
    """Tell apart the securities that stand side by side. A value with no field of its own gets `field_name`."""
    if ticker_column(table, options) is None and (options.date_column or not stack_blocks(table, field_name)):
        split_names(table, options)


def ticker_column(table: Table, options: ImportOptions) -> int | None:
    roles = ("ticker", "weak_ticker") if len(table.header) <= _NARROW else ("ticker",)
    column = table.find(*roles, given=options.ticker_column)
    # In a wide table TIC or CODE may be a ticker, with prices under it; and Name may stand over the dates.
    if (
        column is not None
        and not options.ticker_column
        and re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*|\d+[-/.]\w+[-/.]\d+.*", table.cell(0, column))
    ):
        return None
    return column


def other_columns(table: Table, *taken: int | None) -> list[int]:
    """The named columns that are left. An unnamed one must be empty, number the rows, or hold a vendor's error."""
    columns = []
    for at, name in enumerate(table.header):
        if at in taken:
            continue
        if name and not name.startswith("Unnamed: "):
            columns.append(at)
            continue
        texts = [text for text in table.distinct(at)[0] if text]
        if texts and all(text.startswith(as_written("error_cell")) for text in texts):
            table.warnings.append(
                f'{table.place}: column {at + 1} holds only the error "{texts[0][:60]}", and is left out.'
            )
        elif texts and not (at == 0 and all(map(str.isdecimal, texts))):
            raise table.error(0, at, "has values and no name.", "Name it in the header, or remove it.")
    return columns


def is_one_series(table: Table, columns: list[int], *roles: str) -> bool:
    """Whether the columns are one ticker's fields. LOW and OPEN are tickers too, so one name proves nothing."""
    names = [plain(table.header[at]) for at in columns]
    values = (
        {name for role in roles for name in words(role)} - {"nav", "tri", "last", "prc"} if len(names) > 1 else set()
    )
    fields = words(*roles, *FIELD_ROLES)
    return 2 * sum(name in fields for name in names) > len(names) and (len(names) == 1 or bool(values & set(names)))


def is_crsp(table: Table) -> bool:
    return any(plain(name) == "permno" for name in table.header)


def has_fields(table: Table) -> bool:
    """Whether the header is one of fields over tickers."""
    return any(FIELD_SEPARATOR in name for name in table.header)


def field_columns(table: Table, fields: Iterable[str]) -> dict[int, str]:
    """The columns of the first of these fields that the table has, with their tickers."""
    pairs = {at: name.split(FIELD_SEPARATOR) for at, name in enumerate(table.header) if FIELD_SEPARATOR in name}
    for wanted in fields:
        if chosen := {at: pair[1] for at, pair in pairs.items() if plain(pair[0]) == wanted}:
            return chosen
    return {}


def value_field(table: Table, options: ImportOptions, *roles: str) -> dict[int, str] | None:
    """Under a header of fields over tickers: the columns of the best field for these roles, with their tickers."""
    if not has_fields(table):
        return None
    if chosen := field_columns(table, [plain(options.column)] if options.column else words(*roles)):
        return chosen
    fields = dict.fromkeys(name.partition(FIELD_SEPARATOR)[0] for name in table.header if FIELD_SEPARATOR in name)
    cause = f"has no field '{options.column or as_written(roles[0])[0]}' among {listing(fields)}."
    raise InputError(cause, "Name one with --column.", place=table.place)


def ticker_of_file(table: Table, options: ImportOptions) -> str:
    if options.ticker:
        return options.ticker
    stem = re.sub(r"(\.(csv|tsv|txt|tab|dat|xlsx|xlsm|xls|ods|parquet|pq))?$", "", table.name, flags=re.IGNORECASE)
    stem = re.sub(r"[_ -]*(\d{4}-\d\d-\d\d|\d{8,}|\(\d+\))|[._]us(_[dwm])?$", "", stem)
    words = [word for word in re.split(r"[_ ]+", stem) if word and (word.isupper() or word.lower() not in _FILE_WORDS)]
    if len(words) == 2 and len(words[1]) == 1:
        words = [".".join(words)]
    if len(words) != 1 or not re.fullmatch(r"[\w.^=&-]{1,12}", words[0]):
        raise InputError(
            "holds one ticker's values, and its name does not say whose.", "Give --ticker.", place=table.place
        )
    table.understood.append(f"ticker {canonical(words[0])}, from the file's name")
    return words[0]


def distinct_tickers(table: Table, column: int) -> tuple[list[str], Indices]:
    texts, codes = table.distinct(column)
    table.take(column)
    for at, text in enumerate(texts):
        if not text or re.search(r"[\x00-\x1f\ufffd]", text):
            row = int(np.argmax(codes == at))
            if text:
                raise table.error(row, column, f"the ticker {text[:40]!r} has a control character.", "Mend it.")
            raise table.error(row, column, "the ticker is missing.", "Fill it in.")
    return texts, codes


def ticker_texts(table: Table, column: int) -> np.ndarray:
    """One spelling for each ticker of the column."""
    spellings = {identity(text): canonical(text) for text in sorted(distinct_tickers(table, column)[0], reverse=True)}
    return table.texts(column, lambda text: spellings[identity(text)])


def rows_by_ticker(table: Table, column: int, dates: Dates) -> Iterator[tuple[str, Indices]]:
    """Each ticker's rows in order of date, equal dates in the file's order."""
    texts, codes = distinct_tickers(table, column)
    spellings = {identity(text): canonical(text) for text in sorted(texts, reverse=True)}
    numbers = {key: number for number, key in enumerate(spellings)}
    # NumPy sorts 16-bit integers by radix.
    groups = np.array([numbers[identity(text)] for text in texts], dtype=np.uint16 if len(texts) < 2**16 else int)[
        codes
    ]
    order = np.argsort(groups, kind="stable")
    for ticker, rows in zip(spellings.values(), np.split(order, np.cumsum(np.bincount(groups))[:-1]), strict=True):
        yield ticker, rows[np.argsort(dates[rows], kind="stable")]


def one_row_a_date(
    table: Table, calendar: Calendar, options: ImportOptions, name: str, rows: Indices, values: Vector
) -> Indices:
    """Of rows in order of date, those with a value, less repeats. Repeats that disagree need a decision."""
    rows = rows[~np.isnan(values[rows])]
    dates = calendar.dates[rows]
    if not (repeated := dates[1:] == dates[:-1]).any():
        return rows
    conflicts = np.flatnonzero(repeated & (values[rows[1:]] != values[rows[:-1]]))
    if len(conflicts) and calendar.several_times:
        raise InputError(
            f"holds intraday bars (several times on {dates[conflicts[0]]}).", "Export daily ones.", place=table.place
        )
    if len(conflicts):
        first, second = rows[conflicts[0] : conflicts[0] + 2]
        what, place = (
            f"{name} on {dates[conflicts[0]]}",
            f"{table.place}, rows {table.lines[first]} and {table.lines[second]}",
        )
        if told := _telling_apart(table, calendar, first, second, options):
            column, one, other = told
            cause = f"the rows for {what} are different series: their {column} is {one} and {other}."
            remedy = f"Take one with --where {shlex.quote(f'{column}={one}')}"
            remedy += (
                "."
                if ticker_column(table, options) is not None
                else f", or all with --ticker-column {shlex.quote(column)}."
            )
            if not options.duplicates:
                raise InputError(cause, remedy, place=place)
            table.warnings.append(f"{place}: {cause} --duplicates may mix them. {remedy}")
        elif not options.duplicates:
            cause = f"conflicting duplicates for {what}: {values[first]:g} and {values[second]:g}."
            raise InputError(cause, "Remove one, or give --duplicates first or last.", place=place)
    return rows[np.r_[~repeated, True] if options.duplicates == "last" else np.r_[True, ~repeated]]


def _telling_apart(
    table: Table, calendar: Calendar, first: int, second: int, options: ImportOptions
) -> tuple[str, str, str] | None:
    """A column of labels in which two rows differ, with its two values. A time of revision is no label."""
    found = []
    for at, name in enumerate(table.header[: 2 * _NARROW + 50]):
        one, other = table.cell(first, at), table.cell(second, at)
        if (
            not name
            or one == other
            or name in table.taken
            or plain(name) in words(*FIELD_ROLES, "level", "weight").keys() - {"currency"}
        ):
            continue
        is_text = any(re.search(r"[^\W\d_]", cell) and not starts_with_date(cell) for cell in (one, other))
        count = len(table.distinct(at)[0])
        is_code = (
            one.isdecimal()
            and other.isdecimal()
            and (count <= len(table) / 4 or plain(name) in words("month", "weak_ticker"))
        )
        if is_code or (is_text and numbers_in(table, at, options) is None):
            found.append((count, name, one, other))
    return min(found)[1:] if found else None


def distinct_names(table: Table, names: dict[int, str], values: dict[int, Vector]) -> dict[int, str]:
    """Columns with one name must agree; spellings of one ticker that do not overlap are joined into the first."""
    first: dict[str, int] = {}
    for at, name in names.items():
        if (twin := first.setdefault(identity(name), at)) != at:
            if (np.abs(values[at] - values[twin]) > 0).any():
                raise InputError(
                    f"columns {twin + 1} ({names[twin]}) and {at + 1} ({name}) name one series and differ.",
                    "Remove or rename one.",
                    place=table.place,
                )
            values[twin] = np.fmax(values[twin], values[at])
    return {at: names[at] for at in first.values()}

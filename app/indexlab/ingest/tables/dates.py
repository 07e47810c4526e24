"""Dates in the usual spellings. The day is taken as written: a zone offset never moves it."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from indexlab.arrays import Dates, as_days
from indexlab.ingest.vocabulary import as_written, month_number

if TYPE_CHECKING:
    from indexlab.ingest.tables.table import Table

_TIME = re.compile(r"(?:T|[ ,]+)(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([AP]M)? ?(Z|[A-Z]{3,4}|[+-]\d\d:?\d*)?$", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_NUMBERS = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_WORDS = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?[-/. ]*)?([A-Za-z]{3,10})[-/., ]*(?:(\d{1,4})(?:st|nd|rd|th)?[-/., ]+)?(\d{1,4})"
)
_YEAR_MONTH = re.compile(r"(\d{4})[-/M]?(\d\d)")
_LEADING_DATE = re.compile(r"\W*(\d{1,4}[-/.]\d{1,2}[-/.]|\d{6}|\d{1,2}[- ][A-Za-z]{3}[- ]\d|[A-Z][a-z]{2} \d{1,2},)")
_NO_DATE = {"", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "present", "current", "open"}
_EXCEL_EPOCH = date(1899, 12, 30)
_YEARS = range(1800, 2200)


@dataclass(frozen=True)
class _Reading:
    """What a text can mean. The two differ only for a spelling such as 01/02/2024."""

    day_first: date | None
    month_first: date | None
    time: tuple[int, int] | None = None
    in_utc: bool = False


def _day(year: int | str, month: int | str, day: int | str | None = None) -> date | None:
    """With no day, the month's last. A two-digit year is the latest that puts the month not in the future."""
    full = int(year)
    if isinstance(year, str) and len(year) == 2:
        full += 2000 if (2000 + full, int(month)) <= date.today().timetuple()[:2] else 1900
    try:
        found = date(full, int(month), monthrange(full, int(month))[1] if day is None else int(day))
    except ValueError:
        return None
    return found if full in _YEARS or full == 9999 else None


def _in_ascii(text: str) -> str:
    """Without accents, and with dashes for the East Asian signs of year, month and day."""
    text = re.sub(r" ?[年月년월] ?", "-", re.sub(r"[日일]|[月월]$", "", normalize("NFKC", text)))
    return re.sub(r"[\u0300-\u036f]", "", normalize("NFKD", text))


def _one_way(text: str) -> date | None:
    if re.fullmatch(r"\d{8}", text):
        return _day(text[:4], text[4:6], text[6:])
    if found := _YEAR_MONTH.fullmatch(text):
        return _day(found[1], found[2])
    if re.fullmatch(r"\d{4}", text):
        return _day(text, 12)
    if re.fullmatch(r"[2-6]\d{4}(\.0*)?", text):
        return _EXCEL_EPOCH + timedelta(days=int(text[:5]))
    if (found := _WORDS.fullmatch(text)) and (month := month_number(found[2])):
        before, middle, last = found[1], found[3], found[4]
        if before and len(before) == 4:
            return None if middle else _day(before, month, last)
        if bool(before) != bool(middle):
            return _day(last, month, before or middle)
        return _day(last, month) if len(last) == 4 and not before else None
    return None


def _read(text: str) -> _Reading:
    if re.fullmatch(r"\d{9,10}|\d{12,13}", text, re.ASCII):  # seconds or milliseconds since 1970
        text = f"{datetime.fromtimestamp(int(text) // (1000 if len(text) > 10 else 1), UTC):%Y-%m-%dT%H:%M}Z"
    text, clock, in_utc = _WEEKDAY.sub("", text.lstrip("'").replace("\xa0", " ")), None, False
    if not (text := (text if text.isascii() else _in_ascii(text)).replace(" de ", " ")).isascii():
        return _Reading(None, None)
    if found := _TIME.search(text):
        hour = int(found[1]) % 12 + 12 * (found[3].upper() == "PM") if found[3] else int(found[1])
        text, clock = text[: found.start()], (hour, int(found[2]))
        in_utc = (found[4] or "").upper() in ("Z", "UTC", "GMT", "+00:00", "+0000", "+00")
    if not (found := _NUMBERS.fullmatch(text)):
        day = _one_way(text)
        return _Reading(day, day, clock, in_utc)
    first, mark, second, third = found.groups()
    if len(first) == 4:
        day = _day(first, second, third)
        return _Reading(day, day, clock, in_utc)
    day = _day(third, second, first)
    return _Reading(day, day if mark == "." and day else _day(third, first, second), clock, in_utc)


def is_date(text: str) -> bool:
    reading = _read(text) if 3 < len(text) < 50 else _Reading(None, None)
    return bool(reading.day_first or reading.month_first)


def starts_with_date(text: str) -> bool:
    return bool(_LEADING_DATE.match(text)) or is_date(text)


def date_in(prose: str) -> date | None:
    """The date after "as of" in a file's title, if it can be read only one way."""
    phrases = "|".join(map(re.escape, as_written("as_of")))
    for found in re.finditer(rf"(?<![a-z])(?:{phrases})\W+(.{{6,26}})", prose, re.IGNORECASE):
        for length in range(len(found[1]), 5, -1):
            reading = _read(found[1][:length].strip())
            if days := {reading.day_first, reading.month_first} - {None}:
                return days.pop() if len(days) == 1 else None
    return None


def _by_format(text: str, pattern: str) -> _Reading:
    clock = _TIME.search(text)
    for attempt in (text, text[: clock.start()] if clock else text):
        try:
            found = datetime.strptime(attempt, pattern)
        except (ValueError, re.error):
            continue
        day = _day(f"{found.year % 100:02}" if "%y" in pattern else found.year, found.month, found.day)
        return _Reading(day, day, (int(clock[1]), int(clock[2])) if clock else None)
    return _Reading(None, None)


def _weekend_share(days: list[date | None]) -> float:
    return sum(day.weekday() > 4 for day in days if day) / max(len(days), 1)


def _day_comes_first(table: "Table", cells: dict[str, tuple[int, int]], readings: dict[str, _Reading]) -> bool:
    """Settle the order from all the table's dates together, or say why it cannot be."""
    day_first = [text for text, each in readings.items() if not each.month_first]
    month_first = [text for text, each in readings.items() if not each.day_first]
    if day_first and month_first:
        odd, usual = sorted((day_first, month_first), key=len)
        raise table.error(
            *cells[odd[0]], f'"{odd[0]}" orders day and month unlike "{usual[0]}".', "Use one order throughout."
        )
    open_texts = [text for text, each in readings.items() if each.day_first != each.month_first]
    short = [found for text in readings if (found := re.match(r"(\d\d)([-/.])(\d\d)\2(\d\d)\b", text))]
    if len(short) == len(readings) > 0:
        year_first = [_day(found[1], found[3], found[4]) for found in short]
        usual_reading = [each.month_first if month_first else each.day_first for each in readings.values()]
        if all(year_first) and _weekend_share(year_first) <= _weekend_share(usual_reading):
            cause = f'"{short[0][0]}" could begin with the year, the day or the month.'
            pattern = short[0][2].join(("%y", "%m", "%d"))
            raise table.error(*cells[short[0].string], cause, f"Say which with --date-format, such as {pattern}.")
    if day_first or month_first or not open_texts:
        return not month_first
    # Years of dates that all fall on the 1st are monthly; the other reading is twelve days of each January.
    for is_day_first in (True, False):
        days = [each.day_first if is_day_first else each.month_first for each in readings.values()]
        if len(days) > 12 and all(day and day.day == 1 for day in days):
            return is_day_first
    mark = re.sub(r"\d", "", open_texts[0])[0]
    year = "%Y" if re.search(r"\d{4}", open_texts[0]) else "%y"
    raise table.error(
        *cells[open_texts[0]],
        f'"{open_texts[0]}" could be day first or month first, and no date in the file settles it.',
        f"Give --date-format {mark.join(('%d', '%m', year))} or --date-format {mark.join(('%m', '%d', year))}.",
    )


def _in_their_centuries(dates: Dates) -> Dates:
    """Two-digit years that run in order, but for a fall of a century, began a century earlier."""
    steps = np.diff(dates).astype(int)
    if np.isnat(dates).any() or not steps.any():
        return dates
    if (steps < 0).sum() > (steps > 0).sum():
        return _in_their_centuries(dates[::-1])[::-1]
    dates, usual = dates.copy(), np.median(steps[steps > 0])
    falls = np.flatnonzero(steps < 0)
    for before, fall in pairwise([-1, *falls]):
        if 0 < steps[fall] + 36525 <= max(1.5 * usual, 10):
            months = (run := dates[before + 1 : fall + 1]).astype("datetime64[M]")
            dates[before + 1 : fall + 1] = as_days(months - 1200) + (run - months)
    return dates


class _Cells(dict[str, tuple[int, int]]):
    """Finds a text's first row and column only when a message needs it."""

    def __init__(self, distinct: dict[int, tuple[list[str], np.ndarray]]) -> None:
        self.distinct = distinct

    def __missing__(self, text: str) -> tuple[int, int]:
        column, (texts, codes) = next(item for item in self.distinct.items() if text in item[1][0])
        return int(np.argmax(codes == texts.index(text))), column


def read_dates(
    table: "Table", columns: list[int], pattern: str | None, optional: bool = False
) -> tuple[list[Dates], bool]:
    """Each column's dates, and whether some day appears with several times. Only an `optional` one may be empty."""
    distinct = {column: table.distinct(column) for column in columns}
    cells, readings = _Cells(distinct), {}
    table.take(*columns)
    for text in dict.fromkeys(text for texts, _ in distinct.values() for text in texts):
        if text.lower() in _NO_DATE and optional:
            continue
        readings[text] = reading = _by_format(text, pattern) if pattern else _read(text)
        if not reading.day_first and not reading.month_first:
            if not text:
                raise table.error(*cells[text], "the date is missing.", "Fill it in.")
            remedy = f"It does not fit --date-format {pattern}." if pattern else "Mend it, or give --date-format."
            raise table.error(*cells[text], f'"{text[:40]}" is not a date.', remedy)
    day_first = bool(pattern) or _day_comes_first(table, cells, readings)
    days = {text: each.day_first if day_first else each.month_first for text, each in readings.items()}
    for text, day in days.items():
        if day and day.year == 9999:
            if not optional:
                raise table.error(*cells[text], f'"{text}" is not a trading day.', "Mend or remove the row.")
            days[text] = None  # a database's "no end"
    bare = [text for text in readings if len(text) < 7 and text.isdecimal()]
    if bare and (odd := next((text for text in readings if len(text) != len(bare[0])), None)):
        odd = bare[0] if 2 * len(bare) < len(readings) else odd
        raise table.error(*cells[odd], f'"{odd}" is not written like the other dates.', "Mend or remove the row.")

    weekdays = {day.weekday() for day in days.values() if day}
    late = [text for text, each in readings.items() if each.in_utc and each.time and each.time[0] >= 12]
    if late and 6 in weekdays and not {4, 5} & weekdays:
        raise table.error(
            *cells[late[0]],
            f'"{late[0]}" looks like a local midnight written in UTC, a day early: there are Sundays and no Fridays.',
            "Export the dates in the exchange's zone.",
        )

    several_times = len({(days[text], each.time) for text, each in readings.items()}) > len(set(days.values()))
    found = [
        np.array([days.get(text) for text in texts], dtype="datetime64[D]")[codes] for texts, codes in distinct.values()
    ]
    if readings and ("%y" in pattern if pattern else not any(re.search(r"\d{4}", text) for text in readings)):
        found = found if optional else [_in_their_centuries(each) for each in found]
        if not optional and (latest := found[0].max()) < np.datetime64("1970-01-01"):
            table.warnings.append(f"{table.place}: its years have two digits, and were taken to end on {latest}.")
    if readings:
        example = next(iter(readings))
        row, column = cells[example]
        table.understood.append(f'dates such as "{example}", read as {found[columns.index(column)][row]}')
    return found, several_times

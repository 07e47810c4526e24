"""Numbers as people and spreadsheets write them. One decimal mark holds for the whole table."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexlab.arrays import Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import as_written

_MISSING = ("", "-", "--", "—", "–", ".", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "#n/an/a", "#na", "nan", "null",
            "none", "nil", "nd", "missing", "<na>", "\\n")  # fmt: skip
_MISSING_NUMBERS = (-99.99, -999.0, -999.99, -9999.0)
_DECORATION = r"^\(|\)$|^=?\"|\"$|[\s\x{a0}\x{202f}\x{2009}'’%$€£¥₹₩]|usd|eur|gbp|chf|jpy|cad|aud"
_MULTIPLIERS = {"k": 1e3, "m": 1e6, "b": 1e9, "t": 1e12}


def _forms(decimal: str, thousands: str) -> tuple[str, str]:
    """What a number with these marks looks like, and what only such a number can look like."""
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{2}})*(?:{thousands}\d{{3}})+"
    valid = rf"^[+-]?(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:e[+-]?\d+)?$"
    telling = rf"{decimal}(?:\d{{1,2}}|\d{{4,}}|\d*e.*)$|(?:^[+-]?0?|\d{{4}}){decimal}\d+$|{thousands}\d+[.,]\d+$"
    return valid, telling


_FORMS = {"point": _forms(r"\.", ","), "comma": _forms(",", r"\.")}


@dataclass(frozen=True)
class Numbers:
    values: list[Vector]  # NaN where missing; a number written with % is already divided by 100
    percent: list[bool]  # whether the column's numbers carry percent signs


def _true(mask: pa.ChunkedArray) -> np.ndarray:
    return pc.fill_null(mask, False).to_numpy()


def _plain(column: pa.ChunkedArray) -> Vector | None:
    """The quick way, for a column that is typed or holds only numbers with a decimal point."""
    if pa.types.is_temporal(column.type) or pa.types.is_boolean(column.type):
        return None
    try:
        return column.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowException:
        return None


def _cleaned(table: Table, at: int, missing: pa.Array) -> pa.ChunkedArray:
    try:
        text = pc.utf8_lower(pc.utf8_trim_whitespace(table.columns[at].cast(pa.string())))
    except pa.ArrowException:
        raise table.error(0, at, f"holds {table.columns[at].type}, not numbers.", "Export it as numbers.") from None
    text = pc.if_else(pc.is_in(text, missing), None, text)
    if _plain(text) is None:
        for mark in as_written("error_cell"):
            text = pc.if_else(pc.starts_with(text, mark.lower()), None, text)
        negative = pc.match_substring_regex(text, r"^[^\d]*\(.*\)%?$")
        text = pc.replace_substring_regex(pc.replace_substring_regex(text, _DECORATION, ""), "[−–]", "-")
        text = pc.if_else(pc.is_in(text, missing), None, text)
        if pc.any(negative).as_py():
            text = pc.if_else(negative, pc.binary_join_element_wise("-", pc.utf8_trim(text, "()"), ""), text)
    return text


def _decimal_mark(table: Table, texts: dict[int, pa.ChunkedArray]) -> str:
    """By the numbers that can be read only one way. 1,234 alone cannot; nor can 1.234 among semicolons."""

    def rows(text: pa.ChunkedArray, mark: str) -> np.ndarray:
        valid, telling = (pc.match_substring_regex(text, form) for form in _FORMS[mark])
        return np.flatnonzero(_true(pc.and_(valid, telling)))

    found = {mark: {at: rows(text, mark) for at, text in texts.items()} for mark in _FORMS}
    counts = {mark: sum(map(len, by_column.values())) for mark, by_column in found.items()}
    usual, other = sorted(counts, key=lambda mark: -counts[mark])
    if counts[other]:
        at, odd = next((at, odd) for at, odd in found[other].items() if len(odd))
        cause = f'"{table.cell(odd[0], at)}" is not a number here; the other rows use a decimal {usual}.'
        raise table.error(odd[0], at, cause, "Write them alike.")
    if not counts[usual]:
        doubtful = r"^[+-]?\d{1,3}[.,]\d{3}$" if table.separator == ";" else r"^[+-]?\d{1,3},\d{3}$"
        for at, text in texts.items():
            for row in np.flatnonzero(_true(pc.match_substring_regex(text, doubtful)))[:1]:
                cause = f'the mark in "{table.cell(row, at)}" could be decimal or thousands, and no number settles it.'
                raise table.error(row, at, cause, "Give --decimal point or --decimal comma.")
    return usual


def read_numbers(table: Table, columns: list[int], options: ImportOptions, codes: tuple[str, ...] = ()) -> Numbers:
    """`codes` are further texts that mean "missing" in this kind of file."""
    extra = [code.strip().lower() for code in (*options.missing, *codes)]
    missing = pa.array([*_MISSING, *extra])
    table.take(*columns)
    values = {at: _plain(table.columns[at]) for at in columns}
    texts = {at: _cleaned(table, at, missing) for at in columns if values[at] is None}
    scales: dict[int, Vector | float] = dict.fromkeys(columns, 1.0)
    for at, text in texts.items():
        values[at] = _plain(text)
        if values[at] is None and _true(pc.match_substring_regex(text, r"\d[kmbt]$")).any():
            scales[at] = np.select(
                [_true(pc.ends_with(text, end)) for end in _MULTIPLIERS], [*_MULTIPLIERS.values()], 1.0
            )
            texts[at] = pc.replace_substring_regex(text, r"(\d)[kmbt]$", r"\1")

    mark: str = options.decimal or "point"
    if any(found is None for found in values.values()) or mark == "comma" or table.separator == ";":
        texts = {at: texts.get(at, table.columns[at]) for at in columns}
        texts = {
            at: text
            for at, text in texts.items()
            if pa.types.is_string(text.type) or pa.types.is_large_string(text.type)
        }
        mark = options.decimal or _decimal_mark(table, texts)
        for at, text in texts.items():
            if values[at] is None or mark == "comma":
                values[at] = _convert(
                    table, at, _cleaned(table, at, missing) if text is table.columns[at] else text, mark
                )
        table.understood.append(f"numbers with a decimal {mark}")

    code_numbers = [
        *_MISSING_NUMBERS,
        *(float(code) for code in extra if code.lstrip("-").replace(".", "", 1).isdecimal()),
    ]
    read, percent = [], []
    for at in columns:
        numbers = np.asarray(values[at])
        if np.isinf(numbers).any():
            raise _not_a_number(table, int(np.argmax(np.isinf(numbers))), at)
        if np.fmin.reduce(numbers) <= max(code_numbers):
            numbers = np.where(np.isin(numbers, code_numbers), np.nan, numbers)
        signed = (
            _true(pc.match_substring(table.columns[at].cast(pa.string()), "%")) if at in texts else np.zeros(1, bool)
        )
        if signed.any() and (bare := ~signed & (np.nan_to_num(numbers) != 0)).any():
            row = int(np.argmax(bare))
            raise table.error(
                row, at, f'"{table.cell(row, at)}" has no % sign, and other rows do.', "Write them alike."
            )
        percent.append(bool(signed.any()))
        read.append(numbers / 100 if signed.any() else numbers if np.ndim(scales[at]) == 0 else numbers * scales[at])
    return Numbers(read, percent)


def numbers_in(table: Table, column: int, options: ImportOptions) -> Vector | None:
    """A look at a column that may hold anything: None if it has no numbers. It does not count as taken."""
    try:
        values = read_numbers(replace(table, understood=[], taken=set()), [column], options).values[0]
    except InputError:
        return None
    return values if np.isfinite(values).any() else None


def _not_a_number(table: Table, row: int, at: int) -> Exception:
    text = table.cell(row, at)
    return table.error(
        row, at, f'"{text}" is not a number.', f'Mend it or, if it means "no value", give --missing "{text}".'
    )


def _convert(table: Table, at: int, text: pa.ChunkedArray, mark: str) -> Vector:
    if (invalid := _true(pc.invert(pc.match_substring_regex(text, _FORMS[mark][0])))).any():
        raise _not_a_number(table, int(np.argmax(invalid)), at)
    if mark == "comma":
        text = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    return pc.replace_substring(text, ",", "").cast(pa.float64()).to_numpy()

"""Delimited text as a Table, less its blank rows, comments, footers and other sections."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.dates import starts_with_date
from indexlab.ingest.tables.encoding import detect_encoding
from indexlab.ingest.tables.layout import SEPARATOR_NAMES, Layout, filled, find_layout, split_rows
from indexlab.ingest.tables.table import Table

_SAMPLE_CHARACTERS = 2**21
_MOST_STRAY_ROWS = 5000
_FOOTER = re.compile(
    r"(grand |sub)?totals?\b|(sum|average|mean|count|source|notes?|copyright|generated|exported|downloaded|end of)\b|©",
    re.IGNORECASE,
)
_FRENCH = re.compile(r"CRSP database|Kenneth R\. French")


def is_french(table: Table) -> bool:
    return bool(_FRENCH.search(table.preamble))


def read_text_table(path: Path, place: str, name: str, options: ImportOptions) -> Table:
    encoding = detect_encoding(path, place, options.encoding)
    with path.open(encoding=encoding, newline="") as stream:
        sample = stream.read(_SAMPLE_CHARACTERS).lstrip("\ufeff")
        whole = not stream.read(1)
    if sample.lstrip()[:14].lower().startswith(("<!doctype", "<html", "<?xml", '{"', "[{")):
        raise InputError("is a web page, XML or JSON, not a table.", "Download or save the data as CSV.", place=place)
    if options.dates and whole and not re.search(r"[,;|]", sample):  # numbers lined up by spaces
        sample = re.sub(r"(?m)^ +| +$", "", re.sub(r" {2,}", " ", sample.replace("\r\n", "\n")))
    cut = len(sample) if whole else max(sample.rfind("\n"), sample.rfind("\r"), 0) or len(sample)
    layout = find_layout(sample[:cut], place, options.separator, bool(options.dates))
    table, strays = _parse(path, encoding, layout, place, name, sample + "\n" if whole else None)
    table.understood.append(
        f"{encoding} text separated by {SEPARATOR_NAMES.get(layout.separator, layout.separator)}, "
        f"header on row {layout.first_row}"
    )
    if not (encoding.startswith("utf") or options.encoding):
        table.warnings.append(
            f"{place}: is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding."
        )
    if len(layout.currencies) > 1:
        table.warnings.append(
            f"{place}: its series are in {listing(sorted(layout.currencies))}, and nothing is converted. Download "
            f"them in one currency."
        )
    table.notes = layout.notes
    _keep_data(table, layout, strays, options.section)
    return table


def _parse(
    path: Path, encoding: str, layout: Layout, place: str, name: str, text: str | None
) -> tuple[Table, dict[int, list[str]]]:
    """The rows of the header's width, as text, and the others by row number."""
    strays: dict[int, list[str]] = {}

    def set_aside(row: csv.InvalidRow) -> str:
        if row.number > layout.first_row:
            strays[row.number] = next(iter(split_rows(row.text, layout.separator)), [])
        else:
            above.append(row.number)
        return "skip" if len(strays) <= _MOST_STRAY_ROWS else "error"

    above: list[int] = []
    names = [str(at) for at in range(len(layout.header))]
    try:
        parsed = csv.read_csv(
            str(path) if text is None else pa.BufferReader(text.encode()),
            # On one thread, because only then are the numbers of stray rows known.
            csv.ReadOptions(
                column_names=names, use_threads=False, block_size=2**25, encoding=encoding if text is None else "utf8"
            ),
            csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=True, null_values=[""]
            ),
        )
    except pa.ArrowException:
        if len(strays) > _MOST_STRAY_ROWS:
            raise _ragged(place, *next(iter(strays.items())), len(names)) from None
        raise InputError("cannot be split into rows.", "Look for a quote that is never closed.", place=place) from None
    lines = np.arange(1, len(parsed) + len(strays) + len(above) + 1, dtype=np.int32)
    lines = np.delete(lines, np.array([*above, *strays], dtype=int) - 1)
    table = Table(place, name, layout.header, parsed.columns, lines, "\n".join(layout.titles), layout.separator)
    table.keep(lines > layout.first_row)
    return table, strays


def _ragged(place: str, line: int, row: list[str], width: int) -> InputError:
    return InputError(
        f'has {len(row)} cells where the others have {width}: "{", ".join(row)[:60]}".',
        "Mend or remove the row; a number with a comma in it needs quotes.",
        place=f"{place}, row {line}",
    )


def _sparse_rows(table: Table) -> np.ndarray:
    """The rows with at most one cell filled. Two columns rule out most, so the rest are read only where needed."""
    rows, counts = None, np.zeros(len(table), dtype=np.int8)
    for column in table.columns:
        cells = column if rows is None else column.take(rows)
        counts += pc.fill_null(pc.invert(pc.utf8_is_space(cells)), False).to_numpy()
        if (counts > 1).any():
            rows, counts = (np.flatnonzero(counts <= 1) if rows is None else rows[counts <= 1]), counts[counts <= 1]
        if not len(counts):
            break
    return np.arange(len(table)) if rows is None else rows


def _cells(table: Table, rows: np.ndarray) -> list[list[str]]:
    if not len(rows):
        return []
    # Slicing first spares joining a column's chunks.
    columns = [
        column.slice(rows[0], rows[-1] - rows[0] + 1).take(rows - rows[0]).to_pylist() for column in table.columns
    ]
    return [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]


def _is_prose(row: list[str], separator: str) -> bool:
    """A title, comment or footer, and not a damaged row of data."""
    first, *rest = filled(row)
    if first.startswith("#") and not first.upper().startswith(("#N/A", "#VALUE", "#REF", "##")):
        return True
    if starts_with_date(first) or sum(starts_with_date(line) for line in " ".join(row).splitlines()) > 1:
        return False
    if _FOOTER.match(first) and (first.upper().startswith("TOTAL") or not re.fullmatch(r"[A-Z]+", first)):
        return True
    sentence = len(first.split()) > 2 and first.count(f"{separator}") <= len(first.split())
    return sentence and (not rest or all(" " in cell or not re.search(r"\d", cell) for cell in rest))


def _keep_data(table: Table, layout: Layout, strays: dict[int, list[str]], section: str | None) -> None:
    is_data = np.ones(len(table), dtype=bool)
    prose: dict[int, str] = {}
    for line, row in strays.items():
        if re.search(r"\w", "".join(row)):
            if not _is_prose(row, layout.separator) and (len(filled(row)) > 1 or starts_with_date(filled(row)[0])):
                raise _ragged(table.place, line, row, len(table.header))
            prose[line] = ", ".join(filled(row))

    def examine(rows: np.ndarray, until_data: bool = False) -> None:
        for row, cells in reversed(list(zip(rows, _cells(table, rows), strict=True))):
            if not re.search(r"\w", "".join(cells)):
                is_data[row] = False
            elif _is_prose(cells, layout.separator) and (len(filled(cells)) == 1 or not _is_record(cells)):
                is_data[row], prose[table.lines[row]] = False, ", ".join(filled(cells))
            elif until_data:
                return

    examine(_sparse_rows(table))
    examine(np.flatnonzero(pc.fill_null(pc.starts_with(table.columns[0], "#"), False).to_numpy()))
    examine(np.flatnonzero(is_data)[-5:], until_data=True)

    probe = next((at for at, name in enumerate(table.header) if name), 0)
    alike = np.flatnonzero(
        pc.fill_null(pc.match_substring(table.columns[probe], table.header[probe]), False).to_numpy()
    )
    repeats = [row for row, cells in zip(alike, _cells(table, alike), strict=True) if cells == table.header]
    is_data[repeats] = False

    # Prose may stand before a repeated header, where it is a section's title, or at the end; not amid the data.
    data_lines, header_lines = table.lines[is_data], table.lines[repeats]
    sections = {0: layout.titles[-1] if layout.titles else "the first"}
    for line, text in sorted(prose.items()):
        at = np.searchsorted(data_lines, line)
        if at < len(data_lines) and not text.startswith("#"):
            between = header_lines[(header_lines > line) & (header_lines < data_lines[at])]
            if not len(between):
                raise InputError(
                    f'"{text[:60]}" is not a row of the table.', "Remove it.", place=f"{table.place}, row {line}"
                )
            sections[between[0]] = f"{sections.get(between[0], '')} {text}".strip()
    if prose:
        table.preamble += "\n" + "\n".join(prose.values())
        table.understood.append(f"{len(prose)} title, comment or footer row(s) left out below the header")
    if len(sections) > 1 or section:
        chosen = _choose_section(table, list(sections.values()), section)
        is_data &= np.searchsorted(list(sections), table.lines) - 1 == chosen
    table.keep(is_data)


def _is_record(cells: list[str]) -> bool:
    """A full-width row that begins with a company's name is data; one that begins "Total" or "#" is not."""
    first = filled(cells)[0]
    return not (first.startswith("#") or (_FOOTER.match(first) and (len(first.split()) < 3 or len(filled(cells)) < 3)))


def _choose_section(table: Table, titles: list[str], given: str | None) -> int:
    menu = listing((f"{number}: {title[:70]}" for number, title in enumerate(titles, 1)), 12)
    if given is None and not is_french(table):
        raise InputError(f"holds {len(titles)} tables.", f"Choose one with --section ({menu}).", place=table.place)
    if given is None:
        table.warnings.append(f"{table.place}: took the first of {len(titles)} sections, '{titles[0]}'; see --section.")
        return 0
    words = re.findall(r"\w+", given.casefold())
    matches = [at for at, title in enumerate(titles) if all(word in title.casefold() for word in words)]
    if given.isdecimal():
        matches = [int(given) - 1] if 1 <= int(given) <= len(titles) else []
    if len(matches) != 1:
        raise InputError(
            f"--section '{given}' fits {len(matches)} sections.", f"Give one's number ({menu}).", place=table.place
        )
    table.understood.append(f"section '{titles[matches[0]]}'")
    return matches[0]

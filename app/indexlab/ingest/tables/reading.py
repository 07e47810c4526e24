"""The one way in for every table: text, workbooks, Parquet and DataFrames."""

import csv
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.errors import InputError, listing, suggest
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.or_library import read_or_library
from indexlab.ingest.tables.rows import prepared
from indexlab.ingest.tables.sources import MOST_BYTES, Source, find_sources
from indexlab.ingest.tables.table import FIELD_SEPARATOR, MOST_COLUMNS, Table, too_wide
from indexlab.ingest.tables.text_table import read_text_table
from indexlab.ingest.vocabulary import known_columns

_MOST_SHEET_CELLS = 100_000_000

Readable: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series
Readables: TypeAlias = Readable | Iterable[Readable]


def read_tables(inputs: Readables, options: ImportOptions, place: str | None = None) -> Iterator[Table]:
    """One table after another, so that only one file's text is in memory."""
    several: Iterable[Any] = [inputs] if isinstance(inputs, str | PathLike | pd.DataFrame | pd.Series) else inputs
    for given in several:
        if isinstance(given, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(given)
            if options.dates and isinstance(frame.columns, pd.RangeIndex):
                frame = frame.rename(columns=lambda at: f"S{at + 1}")
            yield prepared(_not_empty(_of_frame(frame, place or "the DataFrame", "")), options)
            continue
        with TemporaryDirectory(prefix="indexlab-") as folder:
            for source in find_sources(Path(given).expanduser(), Path(folder), place):
                yield prepared(_not_empty(_read(source, options, Path(folder))), options)


def _not_empty(table: Table) -> Table:
    if not len(table):
        raise InputError(
            "has a header and no rows: an empty download.", "Check the ticker and fetch it again.", place=table.place
        )
    return table


def _read(source: Source, options: ImportOptions, scratch: Path) -> Table:
    if source.format == "workbook":
        return _of_workbook(source, options, scratch / "sheet.csv")
    if options.sheet:
        raise InputError("is not a workbook, so it has no sheet.", "Leave --sheet out.", place=source.place)
    if source.format == "parquet":
        return _of_parquet(source)
    where = source.path, source.place, source.name, options
    return read_or_library(*where) or read_text_table(*where)


def _of_frame(frame: pd.DataFrame, place: str, name: str) -> Table:
    if len(frame.columns) > MOST_COLUMNS:
        raise too_wide(place)
    if frame.columns.nlevels == 2:  # as yfinance returns it
        upper, lower = (known_columns(map(str, frame.columns.unique(level))) for level in (0, 1))
        is_by_ticker = frame.columns.names[0] == "Ticker" or (frame.columns.names[1] != "Ticker" and lower > upper)
        labels = frame.columns.swaplevel() if is_by_ticker else frame.columns
        frame = frame.set_axis([FIELD_SEPARATOR.join(map(str, label)) for label in labels], axis=1)
    series = [frame.iloc[:, at] for at in range(frame.shape[1])]
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None:
        series = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] + series
    columns = []
    for each in series:
        try:
            values = pa.array(each.astype(str) if isinstance(each.dtype, pd.PeriodDtype) else each, from_pandas=True)
        except (pa.ArrowException, TypeError):  # mixed types
            values = pa.array([None if pd.isna(cell) is True else str(cell) for cell in each], pa.string())
        columns.append(values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values]))
    header = ["" if each.name is None else str(each.name).strip() for each in series]
    return Table(place, name, header, columns, np.arange(1, len(frame) + 1))


def _of_parquet(source: Source) -> Table:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(source.path) as file:
            about = file.metadata
            if about.num_columns > MOST_COLUMNS:
                raise too_wide(source.place)
            if 8 * about.num_rows * about.num_columns > MOST_BYTES:
                raise InputError(
                    f"unpacks to more than {MOST_BYTES >> 30} GB.", "Split it by ticker.", place=source.place
                )
            read = file.read()
        read.validate(full=True)
        if len((read.schema.pandas_metadata or {}).get("column_indexes", ())) == 2:
            return _of_frame(read.to_pandas(), source.place, source.name)
        header = ["" if name.startswith("__index_level_") else name.strip() for name in read.column_names]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"is not a whole Parquet file ({str(error)[:80]}).", "Export it again.", place=source.place
        ) from None
    return Table(source.place, source.name, header, read.columns, np.arange(1, len(read) + 1), understood=["Parquet"])


def _check_sheet_sizes(source: Source) -> None:
    """A sheet is read as a full rectangle, so one stray cell in a far corner could exhaust the memory."""
    if zipfile.is_zipfile(source.path):
        with zipfile.ZipFile(source.path) as archive:
            for member in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
                with archive.open(member) as sheet:
                    found = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if found and 26 ** len(found[1]) // 2 * int(found[2]) > _MOST_SHEET_CELLS:
                    raise InputError(
                        "a sheet spans too many cells.", "Delete stray ones, or save it as CSV.", place=source.place
                    )


def _of_workbook(source: Source, options: ImportOptions, scratch: Path) -> Table:
    import zlib

    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_sheet_sizes(source)
        with source.path.open("rb") as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
        names = [name for name, sheet in sheets.items() if sheet.width > 1 and sheet.height > 1] or list(sheets)[:1]
        if options.sheet:
            names = [name for name in sheets if name.casefold() == options.sheet.casefold()]
            if not names:
                raise InputError(f"has no sheet '{options.sheet}'.", suggest(options.sheet, sheets), place=source.place)
        if len(names) != 1:
            raise InputError(
                f"has {len(names)} sheets with tables.", f"Choose with --sheet: {listing(names)}.", place=source.place
            )
        rows = sheets[names[0]].to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(
            f"is not a readable workbook ({str(error)[:80]}).", "Save it again as xlsx.", place=source.place
        ) from None
    with scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([_cell_text(cell) for cell in row] for row in rows)
    as_written = options.model_copy(update={"separator": ",", "encoding": "utf-8"})
    table = read_text_table(scratch, source.place, source.name, as_written)
    table.understood[0] = f"workbook, sheet '{names[0]}', {table.understood[0].rpartition(', ')[2]}"
    return table


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell)

"""Beasley's OR-Library files: the counts of stocks and of weeks, then each series in turn, the index first."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.table import Table

INDEX_NAME = "INDEX"
_MOST_BYTES = 64 * 2**20


def read_or_library(path: Path, place: str, name: str, options: ImportOptions) -> Table | None:
    """None if the file is not one."""
    with path.open("rb") as stream:
        counts = re.match(rb"\s*(\d{1,4})[ \t]+(\d{1,5})[ \t]*\r?\n", stream.read(64))
    if not counts or path.stat().st_size > _MOST_BYTES:
        return None
    (stocks, weeks), cells = map(int, counts.groups()), path.read_text("latin-1").split()[2:]
    if len(cells) != (stocks + 1) * (weeks + 1):
        return None
    if not options.dates:
        raise InputError(
            "is in OR-Library's format, which has no dates.", "Give --dates weekly:2000-01-07.", place=place
        )
    columns = [pa.chunked_array([cells[at : at + weeks + 1]]) for at in range(0, len(cells), weeks + 1)]
    header = [INDEX_NAME, *(f"S{at + 1}" for at in range(stocks))]
    return Table(place, name, header, columns, np.arange(1, weeks + 2), understood=["OR-Library's format"])

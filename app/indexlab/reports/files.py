"""Tables as files. A spreadsheet must not take anybody's text for a formula."""

import json
import os
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlab.arrays import as_days
from indexlab.errors import InputError

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
TABLE_ENDINGS = (".csv", ".json", ".parquet")


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def _is_day(column: pd.Series) -> bool:
    if not pd.api.types.is_datetime64_dtype(column):
        return False
    times = column.to_numpy()
    return bool(((times == as_days(times)) | np.isnat(times)).all())


def csv_text(table: pd.DataFrame) -> str:
    """Arrow writes the numbers, with every digit and ten times faster than pandas."""
    cells = []
    for _, column in table.items():
        if _is_day(column):
            values = pa.array(column).cast(pa.date32())
        elif pd.api.types.is_numeric_dtype(column):
            values = pa.array(column)
        else:
            codes, distinct = pd.factorize(column if column.dtype != object else column.map(str, na_action="ignore"))
            values = pa.array([_quoted(each) for each in distinct], pa.string()).take(pa.array(codes, mask=codes < 0))
        cells.append(values.cast(pa.string()))
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist() if cells else []
    return "\n".join([",".join(map(_quoted, table.columns)), *lines, ""])


def csv_grown(table: pd.DataFrame, earlier: bytes) -> bytes:
    """The CSV of a table that only grows. If `earlier` has its header and ends with its row, the rest is added."""
    if 0 < (rows := earlier.count(b"\n") - 1) <= len(table):
        header, last, rest = csv_text(table.iloc[rows - 1 :]).encode().split(b"\n", 2)
        if earlier.startswith(header + b"\n") and earlier.endswith(b"\n" + last + b"\n"):
            return earlier + rest
    return csv_text(table).encode()


def _quoted(value: object) -> str:
    text = str(_inert(value))
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n\t') else text


def json_text(table: pd.DataFrame) -> str:
    days = {name: column.dt.strftime("%Y-%m-%d") for name, column in table.items() if _is_day(column)}
    table = table.assign(**days).replace([float("inf"), float("-inf")], None).astype(object)
    records = table.where(table.notna(), None).to_dict("records")
    return (
        json.dumps(records, indent=1, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
        + "\n"
    )


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise InputError(f"cannot be written ({error.strerror}).", "Choose another --output.", place=path) from None


def write_table(path: Path, table: pd.DataFrame) -> None:
    ending = path.suffix.lower()
    if ending not in TABLE_ENDINGS:
        raise InputError("its ending says no format.", f"The name must end in {', '.join(TABLE_ENDINGS)}.", place=path)
    if ending == ".parquet":
        write_file(path, table.to_parquet(index=False))
    else:
        write_file(path, (csv_text(table) if ending == ".csv" else json_text(table)).encode())


def require_html(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("the report's name must end in .html.", "Choose another --output.", place=path)

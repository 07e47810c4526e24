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

TABLE_ENDINGS = (".csv", ".json", ".parquet")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEED_QUOTES = ',;"\r\n\t'


def csv_text(table: pd.DataFrame) -> str:
    """Arrow writes the numbers, with every digit and ten times faster than pandas."""
    header = ",".join(map(_csv_cell, table.columns))
    columns = [_csv_column(column) for _, column in table.items()]
    rows = []
    if columns:
        rows = pc.binary_join_element_wise(*columns, ",", null_handling="replace").to_pylist()
    return "\n".join([header, *rows, ""])


def _csv_column(column: pd.Series) -> pa.Array:
    if _holds_days(column):
        return pa.array(column).cast(pa.date32()).cast(pa.string())
    if pd.api.types.is_numeric_dtype(column):
        return pa.array(column).cast(pa.string())
    if column.dtype == object:  # it may hold lists, which cannot be hashed
        column = column.map(str, na_action="ignore")
    # Texts repeat, so each is quoted only once.
    codes, distinct = pd.factorize(column)
    cells = pa.array([_csv_cell(value) for value in distinct], pa.string())
    return cells.take(pa.array(codes, mask=codes < 0))


def _csv_cell(value: object) -> str:
    text = str(value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        text = f"'{text}"
    if any(mark in text for mark in _NEED_QUOTES):
        return '"' + text.replace('"', '""') + '"'
    return text


def _holds_days(column: pd.Series) -> bool:
    if not pd.api.types.is_datetime64_dtype(column):
        return False
    times = column.to_numpy()
    is_midnight = times == as_days(times)
    return bool((is_midnight | np.isnat(times)).all())


def json_text(table: pd.DataFrame) -> str:
    """A list of rows. JSON has no infinity and no NaN, so both are null."""
    days = {name: column.dt.strftime("%Y-%m-%d") for name, column in table.items() if _holds_days(column)}
    table = table.assign(**days)
    table = table.replace([np.inf, -np.inf], None).astype(object)
    rows = table.where(table.notna(), None).to_dict("records")
    return json.dumps(rows, indent=1, default=_as_json) + "\n"


def _as_json(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_file(path: Path, content: bytes) -> None:
    """Write it whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise InputError(f"cannot be written ({error.strerror}).", "Choose another --output.", place=path) from None


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write it in the format that the path's ending names."""
    match path.suffix.lower():
        case ".csv":
            content = csv_text(table).encode()
        case ".json":
            content = json_text(table).encode()
        case ".parquet":
            content = table.to_parquet(index=False)
        case _:
            remedy = f"The name must end in {', '.join(TABLE_ENDINGS)}."
            raise InputError("its ending says no format.", remedy, place=path)
    write_file(path, content)


def require_html(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("the report's name must end in .html.", "Choose another --output.", place=path)

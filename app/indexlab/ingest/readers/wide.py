"""Guards for a table with a column for each asset: columns that are no assets, and prices that are only padding."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Indices, Matrix, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.numbers import numbers_in
from indexlab.ingest.tables.stacked import split_code
from indexlab.ingest.tables.table import FIELD_SEPARATOR, Table
from indexlab.ingest.vocabulary import as_written, plain, words

_SAMPLE_ROWS, _SAMPLE_COLUMNS, _NEIGHBOURS = 400, 30, 5
_TICKER = re.compile(r"[A-Z0-9][A-Z0-9.^:=/& -]{0,14}")
_PADDED = 10  # equal prices at the end of a vendor's series that is not marked as dead
_AS_ASSETS = (
    "If it holds one instrument, name its closes with --column. If each column really is an asset, give --wide."
)


def without_date_parts(table: Table, columns: list[int], dates: Dates) -> list[int]:
    """Less the columns that only repeat the year, month or day of the dates."""
    days = pd.DatetimeIndex(dates[:: 1 + len(dates) // _SAMPLE_ROWS])
    parts = [days.year, days.month, days.day, days.quarter, days.day_of_week, days.day_of_week + 1]
    parts += [100 * days.year + days.month, 10_000 * days.year + 100 * days.month + days.day]

    def repeats(at: int) -> bool:
        if not (first := table.cell(0, at).removesuffix(".0")).isdecimal() or len(first) > 8:
            return False
        if not (alike := [part for part in parts if part[0] == int(first)]):
            return False
        texts, codes = table.distinct(at)
        cells = np.array(texts, dtype=object)[codes[:: 1 + len(dates) // _SAMPLE_ROWS]]
        is_telling = len(days) >= 12 or plain(table.header[at]) in words("year", "quarter", "month", "day")
        return is_telling and any((part.astype(str) == cells).all() for part in alike)

    return [at for at in columns if not repeats(at)]


def refuse_fields(table: Table, columns: list[int], dates: Dates, options: ImportOptions) -> None:
    """Raise InputError if some columns move as one instrument's high, low and close, or count like a volume."""
    rows = np.argsort(dates, kind="stable")[-_SAMPLE_ROWS:]
    looks = {at: numbers_in(table, at, options) for at in columns[:_SAMPLE_COLUMNS]}
    sample = {at: values[rows] for at, values in looks.items() if values is not None}
    # Under names like tickers it takes more rows to be sure.
    like_tickers = {at for at in sample if _TICKER.fullmatch(table.header[at])}
    for at, each in sample.items():
        if len(sample) > 1 and _counts(each[np.isfinite(each)], 20 if at in like_tickers else 5):
            raise table.error(0, at, "counts like a volume, and does not move like a price.", _AS_ASSETS)
    columns = list(sample)
    for begin in range(len(columns)):
        for first, second in combinations(columns[begin + 1 : begin + _NEIGHBOURS], 2):
            group = columns[begin], first, second
            if _are_bars(np.column_stack([sample[at] for at in group]), 20 if like_tickers >= {*group} else 5):
                cause = (
                    f"{listing(repr(table.header[at]) for at in group)} move as one instrument's high, low and close."
                )
                raise InputError(cause, _AS_ASSETS, place=table.place)


def _counts(values: Vector, least_rows: int) -> bool:
    if len(values) < least_rows or (values % 1).any() or np.median(values) < 1000:
        return False
    return bool(np.median(np.abs(np.diff(np.log1p(np.abs(values))))) > 0.15)


def _are_bars(three: Matrix, least_rows: int) -> bool:
    """One is always highest and one lowest, by a day's moves, and the gaps between them do not wander as stocks' do."""
    logs = np.log(three[(three > 0).all(axis=1)])
    if len(logs) < least_rows:
        return False
    low, middle, high = logs[:, np.argsort(logs.mean(axis=0))].T
    if (low > middle).any() or (middle > high).any() or np.median(high - low) == 0:
        return False
    move = float(np.median(np.abs(np.diff(middle))))
    steady = all(gap.std() <= 1.2 * np.diff(gap).std() + 1e-5 for gap in (high - middle, middle - low))
    return steady and np.ptp(np.diff(middle)) > 1e-3 and 0.5 * move < np.median(high - low) < 10 * move


def cut_padding(
    table: Table, column: int, values: dict[int, Vector], dates: Dates, order: Indices
) -> np.datetime64 | None:
    """Blank the repeats of a dead security's last price. Returns its last date, if the header says that it is dead."""
    note, prices = table.notes.get(table.header[column], table.header[column]), values[column]
    if " " not in note and "(" not in note:
        return None
    rows = order[np.isfinite(prices[order])]
    marked = re.search(rf"\s(?:{'|'.join(map(re.escape, as_written('dead')))})\b", note)
    if not len(rows) or not (marked or any(map(split_code, note.split()))):
        return None
    moved = np.flatnonzero(prices[rows] != prices[rows[-1]])
    padding = rows[moved[-1] + 2 if len(moved) else 1 :]
    if marked and (found := re.search(r"(\d\d)/(\d\d)/(\d\d)\b", note[marked.start() :])):
        day, month, year = found.groups()
        stated = [at for at, each in enumerate(dates[padding].astype(str)) if each[2:] == f"{year}-{month}-{day}"]
        padding = padding[stated[0] + 1 :] if stated else padding
    if len(padding) >= (1 if marked else _PADDED):
        values[column] = np.where(np.isin(np.arange(len(prices)), padding), np.nan, prices)
        last = dates[rows[-len(padding) - 1]]
        name = table.header[column].rpartition(FIELD_SEPARATOR)[2]
        table.warnings.append(f"{table.place}: {name} only repeats its last price after {last}, so it ends there.")
        return last if marked else None
    return None

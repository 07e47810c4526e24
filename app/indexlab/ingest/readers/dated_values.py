"""One number for each date and ticker: wide, long, or a file for each ticker."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.market.tickers import canonical


@dataclass(frozen=True)
class TickerValues:
    ticker: str
    rows: Indices  # its own, in order of date
    column: Vector  # the whole column that holds its values


def read_dated_values(table: Table, options: ImportOptions) -> pd.DataFrame:
    calendar = layout.series_calendar(table, options)
    tickers = layout.ticker_column(table, options)
    columns = value_columns(table, calendar, tickers)
    if tickers is None and not (options.column or options.ticker):
        table.understood.append(f"wide: values of {len(columns)} tickers")
        found = by_column(table, calendar, columns, read_numbers(table, columns, options).values)
    else:
        column = table.find(given=options.column)
        if column is None and len(columns) > 1:
            raise table.lacks("single column of values", "Name it with --column.")
        if column is None:
            column = columns[0]
        table.understood.append(f"values in '{table.header[column]}'")
        found = by_row(table, calendar, options, tickers, read_numbers(table, [column], options).values[0])
    return require_values(table, long_rows(table, calendar, options, found))


def value_columns(table: Table, calendar: layout.Calendar, tickers: int | None) -> list[int]:
    columns = layout.other_columns(table, calendar.column, tickers)
    if not columns:
        raise table.lacks("column of values", "Add one, or give --separator if the columns were not told apart.")
    return columns


def by_column(table: Table, calendar: layout.Calendar, columns: list[int], values: list[Vector]) -> list[TickerValues]:
    """From a wide table, whose header has the tickers."""
    in_order = np.argsort(calendar.dates, kind="stable")
    values_of = dict(zip(columns, values, strict=True))
    names = layout.distinct_names(table, {column: table.header[column] for column in columns}, values_of)
    return [TickerValues(canonical(name), in_order, values_of[column]) for column, name in names.items()]


def by_row(
    table: Table, calendar: layout.Calendar, options: ImportOptions, tickers: int | None, values: Vector
) -> list[TickerValues]:
    """From one column of values: beside a column of `tickers`, or all of the file's own ticker."""
    if tickers is None:
        ticker = canonical(layout.ticker_of_file(table, options))
        return [TickerValues(ticker, np.argsort(calendar.dates, kind="stable"), values)]
    groups = layout.rows_by_ticker(table, tickers, calendar.dates)
    return [TickerValues(ticker, rows, values) for ticker, rows in groups]


def long_rows(
    table: Table, calendar: layout.Calendar, options: ImportOptions, found: list[TickerValues]
) -> pd.DataFrame | None:
    """The columns date, ticker and value; None if there is no value."""
    kept = [layout.one_row_a_date(table, calendar, options, each.ticker, each.rows, each.column) for each in found]
    counts = [len(rows) for rows in kept]
    if not any(counts):
        return None
    return pd.DataFrame(
        {
            "date": calendar.dates[np.concatenate(kept)],
            "ticker": pd.Categorical([each.ticker for each in found]).repeat(counts),
            "value": np.concatenate([each.column[rows] for each, rows in zip(found, kept, strict=True)]),
        }
    )


def require_values(table: Table, rows: pd.DataFrame | None) -> pd.DataFrame:
    if rows is None:
        raise InputError("has dates and no values: an empty download.", "Fetch it again.", place=table.place)
    return rows

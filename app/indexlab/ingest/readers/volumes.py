"""The money traded in each asset on each date: from a file of its own, or from the volumes beside prices."""

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.dated_values import (
    TickerValues,
    by_column,
    by_row,
    long_rows,
    require_values,
    value_columns,
)
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import canonical

Groups = list[tuple[str, Indices]]  # each ticker's rows, in order of date


def read_volumes(table: Table, options: ImportOptions) -> pd.DataFrame:
    layout.by_security(table, options, "traded value")
    calendar = layout.series_calendar(table, options)
    tickers = layout.ticker_column(table, options)
    columns = value_columns(table, calendar, tickers)
    roles = ("traded_value", "volume", "level")
    if layout.has_fields(table):
        found = _of_fields(table, calendar, options)
        if not found:
            raise InputError("has no fields Volume and Close.", "Download it with both.", place=table.place)
    elif tickers is None and not (options.column or options.ticker or layout.is_one_series(table, columns, *roles)):
        table.understood.append(f"wide: the money traded in {len(columns)} tickers")
        found = by_column(table, calendar, columns, _amounts(table, columns, options))
    else:
        column = table.find(*roles, given=options.column)
        if column is None and (len(columns) > 1 or table.find("close", "adjusted", "return") is not None):
            raise table.lacks("column of volumes", "Name it with --column.")
        money = _money(table, columns[0] if column is None else column, calendar, options)
        found = by_row(table, calendar, options, tickers, money)
    return require_values(table, long_rows(table, calendar, options, found))


def volumes_beside_prices(
    table: Table, calendar: layout.Calendar, options: ImportOptions, groups: Groups | None
) -> pd.DataFrame | None:
    """`groups` is None for a wide table. A fault in the volumes does not stop the prices."""
    try:
        if groups is None:
            return long_rows(table, calendar, options, _of_fields(table, calendar, options))
        if (column := table.find("traded_value", "volume")) is None:
            return None
        if column == table.find("volume") and _close(table) is None:
            return None
        money = _money(table, column, calendar, options)
        return long_rows(table, calendar, options, [TickerValues(name, rows, money) for name, rows in groups])
    except InputError as error:
        table.warnings.append(f"{error.place}: {error.cause} The file's volumes were left out.")
        return None


def _close(table: Table) -> int | None:
    """As traded if there is a choice, since later dividends lower an adjusted one."""
    return table.find("close", "adjusted")


def _amounts(table: Table, columns: list[int], options: ImportOptions) -> list[Vector]:
    numbers = read_numbers(table, columns, options, ("-99",))
    for at, values, percent in zip(columns, numbers.values, numbers.percent, strict=True):
        if percent or (values < 0).any():
            row = int(np.argmax(values < 0))
            text = table.cell(row, at)
            raise table.error(
                row, at, f'"{text}" is not an amount.', f'If it means "no value", give --missing "{text}".'
            )
    return numbers.values


def _money(table: Table, column: int, calendar: layout.Calendar, options: ImportOptions) -> Vector:
    """A column named volume counts shares if a price stands beside it."""
    (values,), name = _amounts(table, [column], options), table.header[column]
    close = _close(table) if plain(name) in words("volume") else None
    if close is None:
        table.understood.append(f"money traded in '{name}'")
        if plain(name) in words("volume"):
            table.warnings.append(
                f"{table.place}: '{name}' is taken as money. If it counts shares, put a column `close` beside it."
            )
        return values
    table.understood.append(f"money traded as '{name}' × '{table.header[close]}'")
    # CRSP's older monthly files count shares in hundreds, and its negative prices are midpoints.
    in_hundreds = layout.is_crsp(table) and plain(name) == "vol" and periods_per_year(np.unique(calendar.dates)) == 12
    return values * np.abs(read_numbers(table, [close], options).values[0]) * (100 if in_hundreds else 1)


def _of_fields(table: Table, calendar: layout.Calendar, options: ImportOptions) -> list[TickerValues]:
    """From a header of fields over tickers."""
    rows = np.argsort(calendar.dates, kind="stable")
    if money := layout.field_columns(table, words("traded_value")):
        return [
            TickerValues(canonical(ticker), rows, each)
            for ticker, each in zip(money.values(), _amounts(table, list(money), options), strict=True)
        ]
    shares = layout.field_columns(table, words("volume"))
    closes = {ticker: at for at, ticker in layout.field_columns(table, words("close", "adjusted")).items()}
    if not (shares := {at: ticker for at, ticker in shares.items() if ticker in closes}):
        return []
    table.understood.append("money traded as volume × close")
    counts = _amounts(table, list(shares), options)
    prices = read_numbers(table, [closes[ticker] for ticker in shares.values()], options).values
    return [
        TickerValues(canonical(ticker), rows, count * price)
        for ticker, count, price in zip(shares.values(), counts, prices, strict=True)
    ]

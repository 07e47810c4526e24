"""The money traded in each asset on each date: from a file of its own, or from the volumes beside prices."""

import numpy as np
import pandas as pd

from indexlab.arrays import Positions, Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import canonical

Groups = list[tuple[str, Positions]]  # each ticker's rows, in order of date
_Amounts = tuple[str, Positions, Vector]  # a ticker, its rows, and the values of their column


def read_volumes(table: Table, options: ImportOptions) -> Batch:
    layout.by_security(table, options, "traded value")
    calendar = layout.series_calendar(table, options)
    tickers = layout.ticker_column(table, options)
    rest = layout.other_columns(table, calendar.column, tickers)
    if not rest:
        raise table.lacks("column of values", "Add one, or give --separator if the columns were not told apart.")
    in_order = np.argsort(calendar.dates, kind="stable")
    roles = ("traded_value", "volume", "level")
    if layout.has_fields(table):
        if not (found := _of_fields(table, options, in_order)):
            raise InputError("has no fields Volume and Close.", "Download it with both.", place=table.place)
    elif tickers is None and not (options.column or options.ticker or layout.is_one_series(table, rest, *roles)):
        table.understood.append(f"wide: the money traded in {len(rest)} tickers")
        values = dict(zip(rest, _amounts(table, rest, options), strict=True))
        names = layout.distinct_names(table, {at: table.header[at] for at in rest}, values)
        found = [(canonical(name), in_order, values[at]) for at, name in names.items()]
    else:
        column = table.find(*roles, given=options.column)
        if column is None and (len(rest) > 1 or table.find("close", "adjusted", "return") is not None):
            raise table.lacks("column of volumes", "Name it with --column.")
        money = _money(table, rest[0] if column is None else column, calendar, options)
        if tickers is None:
            found = [(canonical(layout.ticker_of_file(table, options)), in_order, money)]
        else:
            found = [(name, rows, money) for name, rows in layout.rows_by_ticker(table, tickers, calendar.dates)]
    if (volumes := _frame(table, calendar, options, found)) is None:
        raise InputError("has dates and no values: an empty download.", "Fetch it again.", place=table.place)
    return Batch(volumes=volumes)


def volumes_beside_prices(
    table: Table, calendar: layout.Calendar, options: ImportOptions, groups: Groups | None
) -> pd.DataFrame | None:
    """`groups` is None for a wide table. A fault in the volumes does not stop the prices."""
    try:
        if groups is None:
            return _frame(
                table, calendar, options, _of_fields(table, options, np.argsort(calendar.dates, kind="stable"))
            )
        if (column := table.find("traded_value", "volume")) is None:
            return None
        if column == table.find("volume") and _close(table) is None:
            return None
        money = _money(table, column, calendar, options)
        return _frame(table, calendar, options, [(name, rows, money) for name, rows in groups])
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


def _of_fields(table: Table, options: ImportOptions, rows: Positions) -> list[_Amounts]:
    """From a header of fields over tickers."""
    if money := layout.field_columns(table, words("traded_value")):
        return [
            (canonical(ticker), rows, each)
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
        (canonical(ticker), rows, count * price)
        for ticker, count, price in zip(shares.values(), counts, prices, strict=True)
    ]


def _frame(
    table: Table, calendar: layout.Calendar, options: ImportOptions, found: list[_Amounts]
) -> pd.DataFrame | None:
    kept = [layout.one_row_a_date(table, calendar, options, name, rows, values) for name, rows, values in found]
    if not any(map(len, kept)):
        return None
    return pd.DataFrame(
        {
            "date": calendar.dates[np.concatenate(kept)],
            "ticker": pd.Categorical([name for name, _, _ in found]).repeat([len(rows) for rows in kept]),
            "value": np.concatenate([values[rows] for (_, _, values), rows in zip(found, kept, strict=True)]),
        }
    )

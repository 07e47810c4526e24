"""Scores by date and ticker: long with a column for each signal, or wide with a column for each ticker."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.wide import without_date_parts
from indexlab.ingest.tables.dates import is_date, read_dates
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import plain
from indexlab.market.signals import BUILT_IN
from indexlab.market.tickers import canonical

_Values = tuple[str, str, Indices, Vector]  # signal, ticker, its rows in order of date, the column's values


def read_signals(table: Table, options: ImportOptions) -> Batch:
    tickers = layout.ticker_column(table, options)
    calendar = _calendar(table, options, tickers)
    # One placeholder date for an undated list, so that its repeats are found as any others are.
    dates = calendar or layout.Calendar(0, np.full(len(table), np.datetime64(options.date or "1970-01-01", "D")), False)
    rest = layout.other_columns(table, calendar.column if calendar else None, tickers)
    found = _wide(table, options, dates, rest) if tickers is None else _long(table, options, dates, rest, tickers)
    kept = []
    for name, ticker, candidates, column in found:
        chosen = layout.one_row_a_date(table, dates, options, ticker, candidates, column)
        kept.append((name, ticker, chosen, column[chosen]))
    if not any(len(rows) for _, _, rows, _ in kept):
        raise InputError("has no values.", "Check the file.", place=table.place)
    names, symbols, rows, values = zip(*kept, strict=True)
    for name in set(names):
        _check_name(table, name)
    counts = [len(each) for each in rows]
    frame = pd.DataFrame(
        {
            "name": np.repeat(np.array(names, dtype=object), counts),
            "date": dates.dates[np.concatenate(rows)] if calendar or options.date else np.datetime64("NaT", "D"),
            "ticker": np.repeat(np.array(symbols, dtype=object), counts),
            "value": np.concatenate(values),
            "delay": np.nan if options.delay is None else float(options.delay),
        }
    )
    if not (calendar or options.date):
        table.warnings.append(
            f"{table.place}: has no dates, so its values hold for all dates, and a backtest on them looks ahead. "
            "Give --date if they are of one day."
        )
    return Batch(rows={"signals": frame})


def _calendar(table: Table, options: ImportOptions, tickers: int | None) -> layout.Calendar | None:
    """None for a list with no dates."""
    column = table.find("date", given=options.date_column)
    if column is None and tickers is not None:
        # A bare number is a score, however like a year it looks.
        cells = {at: table.cell(0, at) for at in range(len(table.header)) if at != tickers}
        column = next(
            (at for at, cell in cells.items() if is_date(cell) and not re.fullmatch(r"\d+\.?\d*", cell)), None
        )
        if column is None:
            _check_undated(table, options)
            return None
    if options.date:
        raise InputError("has its own dates.", "Leave --date out.", place=table.place)
    if column is None:
        return layout.read_calendar(table, options)
    (dates,), several_times = read_dates(table, [column], options.date_format)
    return layout.Calendar(column, dates, several_times)


def _check_undated(table: Table, options: ImportOptions) -> None:
    if options.date:
        return
    for name in table.header:
        if re.fullmatch(r"(fiscal|f)?(year|month|quarter|period)", plain(name)):
            raise InputError(
                f"'{name}' may hold the dates.", "Say so with --date-column, or remove it.", place=table.place
            )
    if options.delay:
        raise table.lacks("column of dates", "--delay counts from them; name it with --date-column, or give --date.")


def _wide(table: Table, options: ImportOptions, calendar: layout.Calendar, columns: list[int]) -> Iterator[_Values]:
    if not options.name:
        raise table.lacks("column of tickers", "If each column is a ticker, name the signal with --name.")
    columns = without_date_parts(table, columns, calendar.dates)
    table.understood.append(f"wide: the signal {options.name} for {len(columns)} tickers")
    values = dict(zip(columns, read_numbers(table, columns, options).values, strict=True))
    in_order = np.argsort(calendar.dates, kind="stable")
    for at, ticker in layout.distinct_names(table, {at: table.header[at] for at in columns}, values).items():
        yield options.name, canonical(ticker), in_order, values[at]


def _long(
    table: Table, options: ImportOptions, calendar: layout.Calendar, columns: list[int], tickers: int
) -> Iterator[_Values]:
    if (chosen := table.find(given=options.column)) is not None:
        columns = [chosen]
    elif labels := [at for at in columns if at in (table.find("name"), table.find("sector"))]:
        table.warnings.append(f"{table.place}: left out as text: {listing(table.header[at] for at in labels)}.")
        columns = [at for at in columns if at not in labels]
    if not columns:
        raise table.lacks("column of values", "Add one for each signal.")
    if options.name and len(columns) > 1:
        raise table.lacks("single column of values", "--name is for one signal; choose it with --column.")
    names = {at: options.name or table.header[at] for at in columns}
    table.understood.append(f"long: the signals {listing(names.values())}")
    values = dict(zip(columns, read_numbers(table, columns, options).values, strict=True))
    names = layout.distinct_names(table, names, values)
    for ticker, rows in layout.rows_by_ticker(table, tickers, calendar.dates):
        yield from ((name, ticker, rows, values[at]) for at, name in names.items())


def _check_name(table: Table, name: str) -> None:
    remedy = "Rename its column, or give --name."
    if name.casefold() in BUILT_IN:
        raise InputError(f"'{name}' is the name of a built-in signal.", remedy, place=table.place)
    if not name.isprintable() or name != name.strip() or len(name) > 200:
        raise InputError(f"{name[:40]!r} is not one short line of text.", remedy, place=table.place)

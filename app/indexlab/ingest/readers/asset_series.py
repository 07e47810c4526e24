"""Assets' prices or returns, with market caps and CRSP's delistings where the file has them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.units import as_decimals, check_prices, check_returns
from indexlab.ingest.readers.volumes import volumes_beside_prices
from indexlab.ingest.readers.wide import cut_padding, refuse_fields, without_date_parts
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import FIELD_SEPARATOR, Table
from indexlab.ingest.tables.text_table import is_french
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.history import Series
from indexlab.market.tickers import canonical, identity

_CRSP_CODES = (*"ABCDEPST", "-44", "-55", "-66", "-77", "-88", "-99")
_AS_RETURNS = "Use `import returns` with --unit."


def unknown(count: int) -> Vector:
    return np.broadcast_to(np.nan, count)


def _positive(values: Vector) -> Vector:
    return np.where(values > 0, values, np.nan)


def may_lack_dividends(table: Table, column: int) -> bool:
    """A plain close, unless it stands beside yfinance's dividends, where it is adjusted."""
    fields = [plain(name.split(FIELD_SEPARATOR)[0]) for name in table.header]
    return fields[column] in words("close") and "dividends" not in fields


def read_prices(table: Table, options: ImportOptions) -> Batch:
    if layout.is_crsp(table) and table.find("return") is not None and not options.column:
        table.understood.append("a CRSP export: RET is used, since PRC is not adjusted")
        return read_returns(table, options)
    return _read(table, options, levels=True)


def read_returns(table: Table, options: ImportOptions) -> Batch:
    return _read(table, options, levels=False)


def _read(table: Table, options: ImportOptions, levels: bool) -> Batch:
    layout.by_security(table, options, "adjusted" if levels else "return")
    calendar = layout.series_calendar(table, options)
    tickers = layout.ticker_column(table, options)
    rest = layout.other_columns(table, calendar.column, tickers)
    rest = rest if options.wide or tickers is not None else without_date_parts(table, rest, calendar.dates)
    roles = ("adjusted", "close", "level") if levels else ("return", "level")
    if not rest:
        raise table.lacks("column of values", "Add one, or give --separator if the columns were not told apart.")
    wide = layout.value_field(table, options, *roles)
    one_series = options.column or options.ticker or layout.is_one_series(table, rest, "adjusted", "close", *roles)
    if is_plain := wide is None and tickers is None and (options.wide or not one_series):
        wide = {at: table.header[at] for at in rest}
    if wide is not None:
        columns = list(wide)
        table.understood.append(f"wide: {len(columns)} tickers")
    else:
        column = table.find(*roles, given=options.column)
        if column is None and (len(rest) > 1 or table.find("return" if levels else "close", "adjusted") is not None):
            other = _AS_RETURNS if levels else "For prices, use `import prices`."
            raise table.lacks("column of prices" if levels else "column of returns", f"Name it with --column. {other}")
        columns = [rest[0] if column is None else column]
        table.understood.append(
            f"{'one ticker' if tickers is None else 'long'}: values in '{table.header[columns[0]]}'"
        )

    if levels and is_plain and not options.wide:
        refuse_fields(table, columns, calendar.dates, options)
    values = _values(table, columns, calendar, options, levels)
    batch = Batch(from_levels=levels, unadjusted=levels and may_lack_dividends(table, columns[0]))
    if batch.unadjusted:
        table.warnings.append(
            f"{table.place}: its closes may lack dividends and splits. Against a total-return index, that costs about "
            "2 points a year. Import adjusted closes if you have them."
        )
    in_order = np.argsort(calendar.dates, kind="stable") if tickers is None else np.empty(0, dtype=int)
    nothing = unknown(len(table))
    if wide is not None:
        ends = {wide[at]: cut_padding(table, at, values, calendar.dates, in_order) for at in (wide if levels else ())}
        if dead := [(canonical(name), day) for name, day in ends.items() if day is not None]:
            batch.rows["assets"] = pd.DataFrame(dead, columns=["ticker", "delisting_date"])
        sized = {name: at for at, name in layout.field_columns(table, words("market_cap")).items()}
        for at, name in layout.distinct_names(table, wide, values).items():
            caps = _positive(read_numbers(table, [sized[name]], options).values[0]) if name in sized else nothing
            _add(batch, table, calendar, options, [(canonical(name), in_order)], values.pop(at), nothing, caps)
        kept = set(map(identity, batch.series))
        if kept and (empty := [name for name in wide.values() if identity(name) not in kept]):
            table.warnings.append(f"{table.place}: left out for having no values: {listing(empty)}.")
        volumes = volumes_beside_prices(table, calendar, options, None)
    else:
        if tickers is None:
            given = options.ticker or (options.column if not layout.is_one_series(table, columns, *roles) else None)
            groups = [(canonical(given or layout.ticker_of_file(table, options)), in_order)]
        else:
            groups = list(layout.rows_by_ticker(table, tickers, calendar.dates))
        prices, caps = _prices_and_caps(table, options, values[columns[0]] if levels else None)
        _add(batch, table, calendar, options, groups, values[columns[0]], prices, caps)
        volumes = volumes_beside_prices(table, calendar, options, groups)
        if table.find("delisting_return") is not None:
            batch.rows["assets"] = _delistings(table, calendar, options, groups)
    if volumes is not None:
        batch.rows["volumes"] = volumes
    if not batch.series:
        raise InputError("has dates and no values: an empty download.", "Fetch it again.", place=table.place)
    return batch


def _values(
    table: Table, columns: list[int], calendar: layout.Calendar, options: ImportOptions, levels: bool
) -> dict[int, Vector]:
    crsp = layout.is_crsp(table)
    numbers = read_numbers(table, columns, options, _CRSP_CODES if crsp and not levels else ())
    values = numbers.values
    if not levels:
        values = as_decimals(
            table, columns, numbers, options, "decimal" if crsp else "percent" if is_french(table) else None
        )
        check_returns(table, columns, values, calendar.dates, options)
    elif crsp:  # a negative price is the midpoint of bid and ask, and zero is none
        values = [np.where(each == 0, np.nan, np.abs(each)) for each in values]
    else:
        for at, each, percent in zip(columns, values, numbers.percent, strict=True):
            check_prices(table, at, each, percent, _AS_RETURNS)
    return dict(zip(columns, values, strict=True))


def _prices_and_caps(table: Table, options: ImportOptions, levels: Vector | None) -> tuple[Vector, Vector]:
    """Caps from shares use the close as traded: an adjusted one is on another scale."""

    def column(role: str) -> Vector | None:
        at = table.find(role)
        return (
            None
            if at is None
            else read_numbers(table, [at], options, _CRSP_CODES if layout.is_crsp(table) else ()).values[0]
        )

    shares, caps = column("shares"), column("market_cap")
    close = column("close") if levels is None or shares is not None else None
    if close is not None:
        close = np.where(close == 0, np.nan, np.abs(close))
    if caps is None and (thousands := column("market_cap_in_thousands")) is not None:
        caps = 1000 * thousands
    if caps is None and shares is not None and close is not None:
        caps = close * shares * (1000 if layout.is_crsp(table) else 1)
    elif caps is None and shares is not None:
        table.warnings.append(
            f"{table.place}: shares give market caps only beside a column `close`, as traded. Add it, or `market_cap`."
        )
    if caps is not None:
        caps = _positive(caps)
        table.understood.append("with market caps")
    nothing = unknown(len(table))
    return (levels if levels is not None else nothing if close is None else close), nothing if caps is None else caps


def _add(
    batch: Batch, table: Table, calendar: layout.Calendar, options: ImportOptions,
    groups: Iterable[tuple[str, Indices]], values: Vector, prices: Vector, caps: Vector,
) -> None:  # fmt: skip
    def part(column: Vector, rows: Indices) -> Vector:
        return unknown(len(rows)) if column.strides == (0,) else column[rows]

    for name, rows in groups:
        kept = layout.one_row_a_date(table, calendar, options, name, rows, values)
        if not batch.from_levels:
            # A listing's first row has a price and no return.
            opening = rows[:1][
                ~np.isnan(prices[rows[:1]]) & ~np.isin(calendar.dates[rows[:1]], calendar.dates[kept[:1]])
            ]
            kept = np.r_[opening, kept]
        if len(kept) and batch.from_levels:
            batch.series[name] = Series.of_levels(calendar.dates[kept], values[kept], part(caps, kept))
        elif len(kept):
            batch.series[name] = Series(calendar.dates[kept], part(prices, kept), values[kept], part(caps, kept))


def _delistings(
    table: Table, calendar: layout.Calendar, options: ImportOptions, groups: list[tuple[str, Indices]]
) -> pd.DataFrame:
    at = table.find("delisting_return")
    assert at is not None
    numbers = read_numbers(table, [at], options, _CRSP_CODES)
    (returns,) = as_decimals(table, [at], numbers, options, "decimal")
    check_returns(table, [at], [returns], calendar.dates, options.model_copy(update={"trust_unit": True}))
    # A letter code says that the asset was delisted and that the return is not known.
    coded = table.texts(at, lambda text: text if text in ("A", "S", "T", "P", "-55", "-66", "-88", "-99") else "") != ""
    ended = [(name, row) for name, rows in groups for row in rows[~np.isnan(returns[rows]) | coded[rows]][-1:]]
    rows = [(name, calendar.dates[row], returns[row]) for name, row in ended]
    return pd.DataFrame(rows, columns=["ticker", "delisting_date", "delisting_return"])

"""An index's own series, and factor returns."""

import re

import numpy as np

from indexlab.arrays import Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.asset_series import may_lack_dividends, unknown
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.units import as_decimals, check_prices, check_returns, unlikely_rate
from indexlab.ingest.readers.wide import without_date_parts
from indexlab.ingest.tables.numbers import Numbers, read_numbers
from indexlab.ingest.tables.or_library import INDEX_NAME
from indexlab.ingest.tables.table import FIELD_SEPARATOR, Table
from indexlab.ingest.tables.text_table import is_french
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.factors import FIVE_FACTOR_SIZE
from indexlab.market.history import Series
from indexlab.market.market import RISK_FREE
from indexlab.market.spacing import DAILY, frequencies, periods_per_year
from indexlab.market.tickers import identity

_FRENCH_NAMES = {plain(name): name for name in ("Mkt-RF", "SMB", "HML", "RMW", "CMA", "Mom", "ST_Rev", "LT_Rev", "RF")}
_FRENCH_NAMES |= {"umd": "Mom", "wml": "Mom"}
_FRED_YIELD = re.compile(r"(DTB|DGS|GS|TB|WTB)\d\w*|DFF|EFFR|FEDFUNDS|SOFR", re.IGNORECASE)
_TOTAL_RETURN = re.compile(r"TR(?![A-Za-z])|(?i:total.?return)")


def _french_unit(table: Table, columns: list[int], numbers: Numbers) -> str | None:
    """French's own files are in percent. A copy with his column names is too, if its numbers are that large."""
    if is_french(table):
        return "percent"
    names = [_FRENCH_NAMES.get(plain(table.header[at]), RISK_FREE) for at in columns]
    sizes = np.abs([values for name, values in zip(names, numbers.values, strict=True) if name != RISK_FREE])
    return "percent" if np.isfinite(sizes).any() and np.nanmedian(sizes) > 0.1 else None


def _returns_series(dates: np.ndarray, returns: Vector) -> Series:
    return Series(dates, unknown(len(dates)), returns, unknown(len(dates)))


def read_benchmark(table: Table, options: ImportOptions) -> Batch:
    assert options.index
    layout.by_security(table, options, "level" if options.unit in (None, "level") else "return")
    calendar = layout.series_calendar(table, options)
    tickers = layout.ticker_column(table, options)
    rows, label = np.argsort(calendar.dates, kind="stable"), options.ticker or ""
    if tickers is not None:
        label, rows = _choose(table, dict(layout.rows_by_ticker(table, tickers, calendar.dates)), options.ticker)
    rest = without_date_parts(table, layout.other_columns(table, calendar.column, tickers), calendar.dates)
    column = _benchmark_column(table, options, rest)
    field, _, own = table.header[column].partition(FIELD_SEPARATOR)
    name, label = plain(field), label or own
    if name == "mktrf" and not options.excess:
        raise InputError(
            "Mkt-RF is the market less the risk-free rate.", "Give --excess to add RF back.", place=table.place
        )
    columns = [column]
    if options.excess:
        if "rf" not in map(plain, table.header):
            raise table.lacks("column RF", "--excess adds it to the returns; leave --excess out for total returns.")
        columns.append(list(map(plain, table.header)).index("rf"))
    numbers = read_numbers(table, columns, options)
    known = _french_unit(table, columns, numbers)
    implied_returns = known or options.excess or numbers.percent[0] or name in words("return")
    levels = options.unit == "level" or not (options.unit or implied_returns)
    table.understood.append(f"{'levels' if levels else 'values'} in '{table.header[column]}'")
    if levels and options.excess:
        raise InputError("--excess is for returns, not levels.", "Give --unit percent or decimal.", place=table.place)
    if levels:
        values = numbers.values[0]
        check_prices(table, column, values, numbers.percent[0], "Give --unit percent or --unit decimal.")
    else:
        parts = as_decimals(table, columns, numbers, options, known)
        check_returns(table, columns[:1], parts[:1], calendar.dates, options)
        values = np.sum(parts, axis=0)
    rows = layout.one_row_a_date(table, calendar, options, options.index, rows, values)
    if not len(rows):
        raise InputError("has dates and no values: an empty download.", "Fetch it again.", place=table.place)
    labels = [label or table.header[column], table.header[column], table.name.partition(".")[0]]
    if not levels:
        return Batch({options.index: _returns_series(calendar.dates[rows], values[rows])}, labels=labels)

    batch = Batch(
        {options.index: Series.of_levels(calendar.dates[rows], values[rows], unknown(len(rows)))}, True, labels=labels
    )
    if not _TOTAL_RETURN.search(f"{table.name} {label} {table.header[column]}"):
        close = table.find("close")
        year = calendar.dates[rows[-1]] - calendar.dates[rows[0]] > 370
        never_adjusted = (
            name in words("adjusted") and close is not None and table.columns[close].equals(table.columns[column])
        )
        # Yahoo's symbols for indices begin with ^, and their "adjusted" closes have no dividends.
        is_index = any(each.startswith("^") for each in labels)
        batch.unadjusted = may_lack_dividends(table, column) or is_index or bool(year and never_adjusted)
    if batch.unadjusted:
        table.warnings.append(
            f"{table.place}: its closes may lack dividends, as a price index's do. Against adjusted stocks that shows "
            "about 2 points a year of false excess return. Import a total-return series if you have one."
        )
    return batch


def _choose(table: Table, found: dict[str, np.ndarray], ticker: str | None) -> tuple[str, np.ndarray]:
    matches = [name for name in found if ticker is None or identity(name) == identity(ticker)]
    if len(matches) != 1:
        raise InputError(f"holds the series {listing(found)}.", "Choose one of them with --ticker.", place=table.place)
    return matches[0], found[matches[0]]


def _benchmark_column(table: Table, options: ImportOptions, rest: list[int]) -> int:
    roles = ("adjusted", "close", "level") if options.unit in (None, "level") else ("return",)
    if fields := layout.value_field(table, options, *roles):
        return int(_choose(table, {name: np.array(at) for at, name in fields.items()}, options.ticker)[1])
    if not options.column and (own := [at for at in rest if table.header[at] == INDEX_NAME]):
        return own[0]
    if options.excess and not options.column:
        rest = [at for at in rest if plain(table.header[at]) != "rf"]
        rest = [at for at in rest if plain(table.header[at]) == "mktrf"] or rest
    column = table.find(*roles, given=options.column)
    if column is None and len(rest) != 1:
        raise table.lacks("single column of values", "Choose one with --column.")
    return rest[0] if column is None else column


def read_factors(table: Table, options: ImportOptions) -> Batch:
    calendar = layout.series_calendar(table, options)
    chosen = table.find(given=options.column)
    columns = (
        [chosen]
        if chosen is not None
        else without_date_parts(table, layout.other_columns(table, calendar.column), calendar.dates)
    )
    if not columns:
        raise table.lacks("column of values", "Add one, or give --separator if the columns were not told apart.")
    numbers = read_numbers(table, columns, options)
    usual = _FRENCH_NAMES | dict.fromkeys(words("risk_free"), RISK_FREE)
    names = {at: usual.get(plain(table.header[at]), table.header[at]) for at in columns}
    from_fred = len(columns) == 1 and _FRED_YIELD.fullmatch(table.header[columns[0]])
    if options.annual_yield or from_fred:
        if len(columns) > 1:
            raise table.lacks("single yield", "Choose its column with --column.")
        days, at_day = np.unique(calendar.dates, return_inverse=True)
        periods = frequencies(days)[at_day]
        values = [as_decimals(table, columns, numbers, options, "percent" if from_fred else None)[0] / periods]
        names = {columns[0]: RISK_FREE}
        table.understood.append(f"a yearly yield, divided by {periods[np.argmax(at_day)]:g} and stored as {RISK_FREE}")
    else:
        values = as_decimals(table, columns, numbers, options, _french_unit(table, columns, numbers))
        risky = [k for k, at in enumerate(columns) if names[at] != RISK_FREE]
        if risky:
            check_returns(table, [columns[k] for k in risky], [values[k] for k in risky], calendar.dates, options)
    if {"SMB", "RMW", "CMA"} <= {plain(name).upper() for name in table.header} and "SMB" in names.values():
        names = {at: FIVE_FACTOR_SIZE if name == "SMB" else name for at, name in names.items()}
        table.understood.append(f"the five-factor SMB is stored as {FIVE_FACTOR_SIZE}, beside the three-factor one")

    by_column, in_order = dict(zip(columns, values, strict=True)), np.argsort(calendar.dates, kind="stable")
    batch = Batch(is_yield=bool(options.annual_yield or from_fred))
    for at, name in layout.distinct_names(table, names, by_column).items():
        if len(rows := layout.one_row_a_date(table, calendar, options, name, in_order, by_column[at])):
            batch.series[name] = _returns_series(calendar.dates[rows], by_column[at][rows])
    if not batch.series:
        raise InputError("has dates and no values: an empty download.", "Fetch it again.", place=table.place)
    rate = batch.series.get(RISK_FREE)
    if rate and not options.trust_unit and (cause := unlikely_rate(rate.returns, rate.dates)):
        raise InputError(
            cause,
            "If it is a yearly yield, import it with --column RF --annual-yield; else check --unit, or add "
            "--trust-unit.",
            place=table.place,
        )
    if rate and not batch.is_yield and options.unit != "decimal" and len(batch.series) > 1 and len(rate.dates) > 1:
        _note_rounding(table, batch, rate)
    if options.prefix:
        batch.series = {f"{options.prefix}.{name}": series for name, series in batch.series.items()}
    return batch


def _note_rounding(table: Table, batch: Batch, rate: Series) -> None:
    steps = rate.returns * 1e4
    if periods_per_year(rate.dates) >= DAILY and steps.any() and np.abs(steps - steps.round()).max() < 1e-6:
        batch.is_rate_rounded = True
        table.warnings.append(
            f"{table.place}: its daily {RISK_FREE} moves in steps of 0.01%, which is 2.5% a year, so Sharpe ratios and "
            "interest are rough. Import a finer source, such as FRED's DTB3; it then prevails."
        )

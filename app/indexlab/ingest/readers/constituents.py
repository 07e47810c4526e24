"""An index's members: spells, dated snapshots, or a fund's list of holdings."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.arrays import Dates
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.changes import read_changes
from indexlab.ingest.readers.weights import as_shares, read_weights, without_specks
from indexlab.ingest.tables.dates import date_in, read_dates
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.tickers import canonical

_CASH_TICKER = re.compile(r"-+|CASH_\w+|\w+_CASH|\$CASH|USD", re.IGNORECASE)
_CASH_NAME = re.compile(
    r"U\.?S\.? DOLLARS?$|(USD |NET )?CASH( COLLATERAL.*| AND .*|$)|.*\b(E-?MINI|MONEY MARKET)\b", re.I
)


def read_constituents(table: Table, options: ImportOptions) -> Batch:
    if not options.date and (changes := read_changes(table, options)) is not None:
        return Batch(changes=changes)
    column = layout.ticker_column(table, options)
    if column is None:
        return Batch(rows={"snapshots": _wide_weights(table, options)})
    start = table.find("start")
    if start is not None and not options.date and not options.date_column and table.find("date", "weight") is None:
        return Batch(rows={"spells": _spells(table, options, column, start)})
    if table.find("end") is not None and not options.date:
        raise table.lacks("column start_date", "Spells need one beside their end dates, and no weights.")
    _drop_cash_and_futures(table, column)
    dated = table.find("date", given=options.date_column)
    if dated is None:
        if (day := options.date or date_in(table.preamble)) is None:
            raise table.lacks("column of dates or start dates", "Say which day the list is of with --date.")
        calendar = layout.Calendar(0, np.full(len(table), np.datetime64(day, "D")), False)
        table.understood.append(f"one snapshot, of {day}")
    elif options.date:
        raise InputError(f"has its own dates, in '{table.header[dated]}'.", "Leave --date out.", place=table.place)
    else:
        calendar = layout.read_calendar(table, options)
        table.understood.append("dated snapshots")

    if plain(table.header[column]) in ("tickers", "symbols"):  # a whole list in each cell
        lists = [{canonical(each) for each in re.split(r"[,;\s]+", text) if each} for text in table.texts(column)]
        frame = pd.DataFrame({"date": calendar.dates, "ticker": map(sorted, lists), "weight": np.nan})
        return Batch(rows={"snapshots": frame.explode("ticker").dropna(subset="ticker").drop_duplicates()})
    _tell_listings_apart(table, column, calendar.dates)
    weights = read_weights(table, options, calendar.dates)
    marked = np.nan_to_num(weights, nan=-1.0)
    frames = [
        pd.DataFrame({"date": calendar.dates[kept], "ticker": ticker, "weight": weights[kept]})
        for ticker, rows in layout.rows_by_ticker(table, column, calendar.dates)
        if len(kept := layout.one_row_a_date(table, calendar, options, ticker, rows, marked))
    ]
    return Batch(rows={"snapshots": without_specks(table, pd.concat(frames, ignore_index=True))})


def _tell_listings_apart(table: Table, column: int, dates: Dates) -> None:
    """Companies that share a ticker become TICKER:EXCHANGE. The bare one's prices might be either's."""
    tickers = layout.ticker_texts(table, column)
    if (listed := table.find("listing")) is None:
        return
    texts, codes = table.distinct(listed)
    places = pd.Series(np.array([re.sub(r"\W", "", text) for text in texts], dtype=object)[codes])
    if not (
        shared := np.isin(tickers, tickers[places.groupby([dates, tickers]).transform("nunique") > 1].tolist())
    ).any():
        return
    names = np.where(shared, tickers + ":" + places.to_numpy(dtype=object), tickers)
    table.columns[column] = pa.chunked_array([pa.array(names, pa.string())])
    table.take(listed)
    table.warnings.append(
        f"{table.place}: some companies share a ticker, and are stored as "
        f"{listing(dict.fromkeys(names[shared]))}. Give "
        "their prices those names, or list the names as former_tickers in `import assets`."
    )


def _spells(table: Table, options: ImportOptions, column: int, start: int) -> pd.DataFrame:
    end = table.find("end")
    taken = {column, start, end}
    if end is None and any(
        re.search("date|end|exit|remov", plain(n)) for at, n in enumerate(table.header) if at not in taken
    ):
        raise table.lacks("column end_date", "If one of them holds the spells' ends, rename it end_date.")
    dates, _ = read_dates(table, [start] if end is None else [start, end], options.date_format, optional=True)
    starts, ends = dates[0], dates[1] if end is not None else np.full(len(table), np.datetime64("NaT", "D"))
    if np.isnat(starts).any():
        raise table.error(int(np.argmax(np.isnat(starts))), start, "the start date is missing.", "Fill it in.")
    if (backwards := ends < starts).any():
        row = int(np.argmax(backwards))
        raise table.error(
            row, start, f"the spell starts on {starts[row]}, after its end on {ends[row]}.", "Mend the dates."
        )
    is_last_day = end is not None and plain(table.header[end]) in words("last_day")
    ends = ends + int(is_last_day)
    table.understood.append(f"spells; an end date is the {'last date in' if is_last_day else 'first date out'}")
    return merge_spells(
        pd.DataFrame({"ticker": layout.ticker_texts(table, column), "start_date": starts, "end_date": ends})
    )


def merge_spells(spells: pd.DataFrame) -> pd.DataFrame:
    """Join each ticker's spells that overlap."""
    never = pd.Timestamp("2250-01-01")
    spells = spells.fillna({"end_date": never}).sort_values(["ticker", "start_date"], ignore_index=True)
    reached = spells.groupby("ticker")["end_date"].cummax().groupby(spells["ticker"]).shift()
    group = (~(spells["start_date"] <= reached)).cumsum()
    merged = spells.groupby(group).agg({"ticker": "first", "start_date": "min", "end_date": "max"})
    return merged.assign(end_date=merged["end_date"].where(merged["end_date"] < never)).reset_index(drop=True)


def _as_stock(asset_class: str) -> str:
    """Empty unless it names stocks, and not futures or swaps on them."""
    is_named = any(word in plain(asset_class) for word in words("stock"))
    return asset_class if is_named and not re.search("future|swap|option|deriv", plain(asset_class)) else ""


def _drop_cash_and_futures(table: Table, column: int) -> None:
    def marked(at: int | None, pattern: re.Pattern[str]) -> np.ndarray:
        return (
            np.zeros(len(table), bool) if at is None else table.texts(at, lambda t: "x" * bool(pattern.match(t))) != ""
        )

    tickers, kinds = table.texts(column), table.find("asset_class")
    other = np.array([bool(_CASH_TICKER.fullmatch(ticker)) for ticker in tickers]) | marked(
        table.find("name"), _CASH_NAME
    )
    if kinds is not None:
        is_stock = table.texts(kinds, _as_stock) != ""
        if not is_stock.any() and not plain(table.header[kinds]).startswith(("asset", "security")):
            usual = pd.Series(table.texts(kinds)).mode()[0]  # in a language whose word for stocks is not known
            table.warnings.append(f"{table.place}: its most common asset class, '{usual}', is taken to mean stocks.")
            is_stock = table.texts(kinds) == usual
        other |= ~is_stock
    if other.all():
        raise InputError("holds no stocks, only cash or other instruments.", "Check the file.", place=table.place)
    if other.any():
        table.warnings.append(
            f"{table.place}: left out as cash or derivatives: {listing(dict.fromkeys(tickers[other]))}."
        )
        table.keep(~other)


def _wide_weights(table: Table, options: ImportOptions) -> pd.DataFrame:
    if table.find("date", given=options.date_column) is None and table.header[0]:
        raise table.lacks("column of tickers", "Name it with --ticker-column.")
    calendar = layout.read_calendar(table, options)
    columns = layout.other_columns(table, calendar.column)
    numbers = read_numbers(table, columns, options)
    values, in_order = dict(zip(columns, numbers.values, strict=True)), np.argsort(calendar.dates, kind="stable")
    frames = []
    for at, name in layout.distinct_names(table, {at: table.header[at] for at in columns}, values).items():
        rows = layout.one_row_a_date(table, calendar, options, name, in_order, values[at])
        frames.append(
            pd.DataFrame({"date": calendar.dates[rows], "ticker": canonical(name), "weight": values[at][rows]})
        )
    if not frames or (frame := pd.concat(frames).query("weight != 0")).empty:
        raise table.lacks("column of tickers or weights", "Name the tickers' column with --ticker-column.")
    table.understood.append("wide: dated snapshots, a column for each ticker")
    if (frame["weight"] == 1).all():  # flags of membership
        return frame.assign(weight=np.nan)
    shares = as_shares(table, frame["weight"].to_numpy(), frame["date"].to_numpy(), any(numbers.percent), options)
    return without_specks(table, frame.assign(weight=shares))

"""An index's members: spells, dated snapshots, or a fund's list of holdings."""

import re

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.tables.dates import date_in, read_dates
from indexlab.ingest.tables.headers import plain
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.market.tickers import canonical, identity

_CASH_TICKER = re.compile(r"-+|CASH_\w+|\w+_CASH|\$CASH|USD", re.IGNORECASE)
_CASH_NAME = re.compile(
    r"U\.?S\.? DOLLARS?$|(USD |NET )?CASH( COLLATERAL.*| AND .*|$)|.*\b(E-?MINI|MONEY MARKET)\b", re.I
)
_STOCK = re.compile(r"equit(y|ies)$|.*(stock|share|reit|receipt|adr)", re.IGNORECASE)


def ticker_texts(table: Table, column: int) -> np.ndarray:
    """One spelling for each ticker of the column."""
    spellings = {
        identity(text): canonical(text) for text in sorted(layout.distinct_tickers(table, column)[0], reverse=True)
    }
    return table.texts(column, lambda text: spellings[identity(text)])


def read_constituents(table: Table, options: ImportOptions) -> Batch:
    column = layout.ticker_column(table, options)
    if column is None:
        return Batch(snapshots=_wide_weights(table, options))
    start = table.find("start")
    if start is not None and not options.date and not options.date_column and table.find("date", "weight") is None:
        return Batch(spells=_spells(table, options, column, start))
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
        return Batch(snapshots=frame.explode("ticker").dropna(subset="ticker").drop_duplicates())
    ticker_texts(table, column)
    weights = _weights(table, options, calendar.dates)
    marked = np.nan_to_num(weights, nan=-1.0)
    frames = [
        pd.DataFrame({"date": calendar.dates[kept], "ticker": ticker, "weight": weights[kept]})
        for ticker, rows in layout.rows_by_ticker(table, column, calendar.dates)
        if len(kept := layout.one_row_a_date(table, calendar, options, ticker, rows, marked))
    ]
    return Batch(snapshots=pd.concat(frames, ignore_index=True))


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
    table.understood.append("spells; an end date is the first date out")
    return merge_spells(pd.DataFrame({"ticker": ticker_texts(table, column), "start_date": starts, "end_date": ends}))


def merge_spells(spells: pd.DataFrame) -> pd.DataFrame:
    """Join each ticker's spells that overlap."""
    never = pd.Timestamp("2250-01-01")
    spells = spells.fillna({"end_date": never}).sort_values(["ticker", "start_date"], ignore_index=True)
    reached = spells.groupby("ticker")["end_date"].cummax().groupby(spells["ticker"]).shift()
    group = (~(spells["start_date"] <= reached)).cumsum()
    merged = spells.groupby(group).agg({"ticker": "first", "start_date": "min", "end_date": "max"})
    return merged.assign(end_date=merged["end_date"].where(merged["end_date"] < never)).reset_index(drop=True)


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
        other |= ~marked(kinds, _STOCK)
    if other.all():
        raise InputError("holds no stocks, only cash or other instruments.", "Check the file.", place=table.place)
    if other.any():
        table.warnings.append(
            f"{table.place}: left out as cash or derivatives: {listing(dict.fromkeys(tickers[other]))}."
        )
        table.keep(~other)


def _weights(table: Table, options: ImportOptions, dates: Dates) -> Vector:
    column = table.find("weight", "market_cap", given=options.column)
    if column is None:
        table.understood.append("no weights")
        if odd := [name for name in table.header if re.search("weight|wt|pct|percent", plain(name))]:
            raise InputError(f"'{odd[0]}' may hold weights.", "Say so with --column, or remove it.", place=table.place)
        return np.full(len(table), np.nan)
    numbers = read_numbers(table, [column], options)
    weights = numbers.values[0]
    some = pd.Series(~np.isnan(weights)).groupby(dates).transform("any").to_numpy()
    if (wrong := (weights < 0) | (np.isnan(weights) & some)).any():
        row = int(np.argmax(wrong))
        raise table.error(
            row, column, f'"{table.cell(row, column)}" is not a weight.', "Give every member one of 0 or more."
        )
    weights = _as_shares(table, weights, dates, numbers.percent[0], options)
    worth = table.find("market_value")
    if worth not in (None, column) and not options.column:
        # Funds round weights to 0.01%, which is all that a small holding has; its market value keeps the digits.
        values = pd.Series(read_numbers(table, [int(worth or 0)], options).values[0])
        exact = (
            values / values.groupby(dates).transform("sum") * pd.Series(weights).groupby(dates).transform("sum")
        ).to_numpy()
        if (exact >= 0).all() and np.abs(exact - weights).max() < 2e-4:
            table.understood.append("weights refined from the market values")
            return exact
    return weights


def _as_shares(table: Table, weights: Vector, dates: Dates, signed: bool, options: ImportOptions) -> Vector:
    """Each snapshot's sum tells its unit: near 1, near 100, or far more for market values."""
    totals = pd.Series(weights).groupby(dates).transform("sum").to_numpy()
    divisor = np.where(totals > 150, totals, np.where(totals > 1.5, 100.0, 1.0))
    if signed or options.unit in ("percent", "decimal"):
        divisor[:] = 100.0 if options.unit == "percent" and not signed else 1.0
    table.understood.append(f"weights that sum to {totals[0] / divisor[0]:.4f}")
    return weights / divisor


def _wide_weights(table: Table, options: ImportOptions) -> pd.DataFrame:
    if table.find("date", given=options.date_column) is None and table.header[0]:
        raise table.lacks("column of tickers", "Name it with --ticker-column.")
    calendar = layout.read_calendar(table, options)
    columns = layout.other_columns(table, calendar.column)
    numbers = read_numbers(table, columns, options)
    values, in_order = dict(zip(columns, numbers.values, strict=True)), np.argsort(calendar.dates, kind="stable")
    frames = []
    for at, name in layout.distinct_names(table, {at: table.header[at] for at in columns}, values).items():
        if (values[at] < 0).any():
            raise table.error(int(np.argmax(values[at] < 0)), at, "a weight cannot be negative.", "Mend it.")
        rows = layout.one_row_a_date(table, calendar, options, name, in_order, values[at])
        frames.append(
            pd.DataFrame({"date": calendar.dates[rows], "ticker": canonical(name), "weight": values[at][rows]})
        )
    if not frames or (frame := pd.concat(frames).query("weight > 0")).empty:
        raise table.lacks("column of tickers or weights", "Name the tickers' column with --ticker-column.")
    table.understood.append("wide: dated snapshots, a column for each ticker")
    if (frame["weight"] == 1).all():  # flags of membership
        return frame.assign(weight=np.nan)
    shares = _as_shares(table, frame["weight"].to_numpy(), frame["date"].to_numpy(), any(numbers.percent), options)
    return frame.assign(weight=shares)

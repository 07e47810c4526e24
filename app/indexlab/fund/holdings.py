"""Reading what a real portfolio holds."""

import numpy as np
import pandas as pd

from indexlab.arrays import Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.series_layout import ticker_texts
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.reading import Readable, read_tables
from indexlab.ingest.tables.table import Table
from indexlab.market.tickers import identity, traded_as
from indexlab.units import PERCENT
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot

_MOST_GROSS = 10  # weights that add up to more are in percent


def read_holdings(session: Session, source: Readable, or_weights: bool = False) -> pd.Series:
    """A series by ticker, in the warehouse's spelling, named `shares` or `weight`. Several lines of a ticker add up."""
    tickers = _tickers_by_identity(Snapshot(session))
    tables = [_read_table(table, tickers, or_weights) for table in read_tables(source, ImportOptions())]
    unit = tables[-1].name
    amounts = pd.concat(tables).groupby(level=0).sum().rename(unit)
    if unit == "weight" and amounts.abs().sum() > _MOST_GROSS:
        return amounts / PERCENT
    return amounts


def _tickers_by_identity(snapshot: Snapshot) -> dict[str, str]:
    """A former ticker leads to the asset that had it, unless another trades under it now."""
    former = {identity(old): ticker for old, ticker in reading.former_tickers(snapshot).items()}
    current = {identity(traded_as(ticker)): ticker for ticker in sorted(reading.priced_tickers(snapshot))}
    return former | current


def _read_table(table: Table, tickers: dict[str, str], or_weights: bool) -> pd.Series:
    ticker_column = table.find("ticker", "weak_ticker")
    amount_column = table.find("quantity_after_trades", "quantity")
    unit = "shares"
    if or_weights and amount_column is None:
        amount_column = table.find("weight")
        unit = "weight"
    if ticker_column is None or amount_column is None:
        units = "shares or weight" if or_weights else "shares"
        raise table.lacks(f"columns ticker and {units}", "Rename the columns to those.")

    names = ticker_texts(table, ticker_column)
    amounts = _read_amounts(table, amount_column)
    for row, name in enumerate(names):
        if np.isnan(amounts[row]):
            raise table.error(row, amount_column, "the number of shares is missing.", "Fill it in.")
        if identity(name) not in tickers:
            remedy = "Import it, or leave it out; cash goes in --value."
            raise table.error(row, ticker_column, f"'{name}' has no price in the warehouse.", remedy)
    _refuse_trades(table, amounts)
    index = [tickers[identity(name)] for name in names]
    return pd.Series(amounts, index=index, name=unit)


def _read_amounts(table: Table, column: int) -> Vector:
    try:
        return read_numbers(table, [column], ImportOptions()).values[0]
    except InputError as error:
        # Its own remedies are flags of `import`, which these commands do not have.
        raise InputError(error.cause, "Write plain numbers, such as 1000.", place=error.place) from None


def _refuse_trades(table: Table, amounts: Vector) -> None:
    """Trades, taken for holdings, would have the fund bought again. The output of `orders` has both."""
    side_column = table.find("side")
    if side_column is None or table.find("quantity_after_trades") is not None:
        return
    for row, amount in enumerate(amounts):
        side = table.cell(row, side_column).lower()
        if side in ("buy", "sell", "b", "s"):
            cause = f"'{side}' marks a trade, not a holding."
            raise table.error(row, side_column, cause, "Give the shares that you hold.")
        if side == "short" and amount > 0:
            cause = "the position is short, and its number positive."
            raise table.error(row, side_column, cause, "Make that negative.")

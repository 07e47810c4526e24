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
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot

_MOST_GROSS = 10  # weights that add up to more are in percent


def read_holdings(session: Session, source: Readable, or_weights: bool = False) -> pd.Series:
    """By ticker, under the warehouse's names, and named `shares` or `weight`. Several lines of one ticker add up."""
    known = {identity(traded_as(ticker)): ticker for ticker in sorted(markets.priced_tickers(Snapshot(session)))}
    known = {identity(former): asset for former, asset in markets.former_tickers(Snapshot(session)).items()} | known
    held = []
    for table in read_tables(source, ImportOptions()):
        tickers, quantities = table.find("ticker", "weak_ticker"), table.find("quantity_after_trades", "quantity")
        unit = "weight" if or_weights and quantities is None else "shares"
        quantities = table.find("weight") if unit == "weight" else quantities
        if tickers is None or quantities is None:
            raise table.lacks("columns ticker and shares" + " or weight" * or_weights, "Rename the columns to those.")
        names = ticker_texts(table, tickers)
        try:
            shares = read_numbers(table, [quantities], ImportOptions()).values[0]
        except InputError as error:  # its remedies are flags of `import`
            raise InputError(error.cause, "Write plain numbers, such as 1000.", place=error.place) from None
        for row, name in enumerate(names):
            if np.isnan(shares[row]):
                raise table.error(row, quantities, "the number of shares is missing.", "Fill it in.")
            if identity(name) not in known:
                remedy = "Import it, or leave it out; cash goes in --value."
                raise table.error(row, tickers, f"'{name}' has no price in the warehouse.", remedy)
        _refuse_trades(table, shares)
        held.append(pd.Series(shares, [known[identity(name)] for name in names]))
    amounts = pd.concat(held).groupby(level=0).sum().rename(unit)
    return amounts / PERCENT if unit == "weight" and amounts.abs().sum() > _MOST_GROSS else amounts


def _refuse_trades(table: Table, shares: Vector) -> None:
    """Trades, taken for holdings, would have the fund bought again. The output of `orders` has both."""
    if (sides := table.find("side")) is None or table.find("quantity_after_trades") is not None:
        return
    for row, amount in enumerate(shares):
        side = table.cell(row, sides).lower()
        if side in ("buy", "sell", "b", "s"):
            raise table.error(row, sides, f"'{side}' marks a trade, not a holding.", "Give the shares that you hold.")
        if side == "short" and amount > 0:
            raise table.error(row, sides, "the position is short, and its number positive.", "Make that negative.")

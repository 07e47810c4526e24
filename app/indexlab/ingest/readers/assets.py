"""Facts about assets: names, sectors, former tickers and delistings."""

import re

import numpy as np
import pandas as pd

from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.series_layout import ticker_texts
from indexlab.ingest.tables.dates import read_dates
from indexlab.ingest.tables.numbers import read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.market.tickers import canonical, identity

_FACTS = ("name", "sector", "issuer", "delisting_date", "delisting_return", "former", "renamed_on")


def read_assets(table: Table, options: ImportOptions) -> Batch:
    column = table.find("ticker", "weak_ticker", given=options.ticker_column)
    if column is None:
        raise table.lacks("column of tickers", "Name it with --ticker-column.")
    found = {role: at for role in _FACTS if (at := table.find(role)) not in (None, column) and at is not None}
    if not found:
        raise table.lacks(
            "column name, sector, issuer, former_tickers or delisting_date", "Rename the columns to those."
        )
    table.understood.append(", ".join(f"{role} in '{table.header[at]}'" for role, at in found.items()))
    frame = pd.DataFrame({"ticker": ticker_texts(table, column)})
    for role in ("name", "sector", "issuer", "former"):
        texts = table.texts(found[role]) if role in found else np.full(len(table), "")
        frame[role] = pd.Series(texts, dtype=object).where(~np.isin(texts, ["", "-"]), None)
    dated = [role for role in ("delisting_date", "renamed_on") if role in found]
    dates = read_dates(table, [found[role] for role in dated], options.date_format, optional=True)[0]
    frame = frame.assign(**({"delisting_date": pd.NaT, "renamed_on": pd.NaT} | dict(zip(dated, dates, strict=True))))
    frame["delisting_return"] = (
        _delisting_returns(table, found["delisting_return"], options) if "delisting_return" in found else np.nan
    )
    if (undated := frame["delisting_return"].notna() & frame["delisting_date"].isna()).any():
        raise table.error(
            int(np.argmax(undated)), found["delisting_return"], "has no delisting_date beside it.", "Add one."
        )

    renames = [
        (canonical(former), row.ticker, row.renamed_on)
        for row in frame.dropna(subset="former").itertuples()
        for former in re.split(r"[,;|\s]+", row.former)
        if former and identity(former) != identity(row.ticker)
    ]
    # A ticker has a row for each company that used it, told apart by their delisting dates.
    facts = frame.drop(columns=["former", "renamed_on"]).drop_duplicates()
    companies = facts.groupby(["ticker", "delisting_date"], dropna=False, sort=False)
    if not options.duplicates and (clash := (companies.nunique() > 1).any(axis=1)).any():
        raise InputError(
            f"conflicting duplicates for {clash.idxmax()[0]}.",
            "Remove one, give the earlier company its delisting_date, or give --duplicates first or last.",
            place=table.place,
        )
    facts = (companies.last() if options.duplicates == "last" else companies.first()).reset_index()
    former_tickers = pd.DataFrame(renames, columns=["former_ticker", "ticker", "renamed_on"]).drop_duplicates()
    return Batch(rows={"assets": facts, "renames": former_tickers})


def _delisting_returns(table: Table, at: int, options: ImportOptions) -> np.ndarray:
    numbers = read_numbers(table, [at], options)
    returns = numbers.values[0] / (100 if options.unit == "percent" and not numbers.percent[0] else 1)
    if (odd := (returns < -1) | ((returns > 1) & (options.unit is None) & (not numbers.percent[0]))).any():
        row = int(np.argmax(odd))
        raise table.error(row, at, f'"{table.cell(row, at)}" is beyond 100%.', "Give --unit percent or --unit decimal.")
    return returns

"""Tables of additions to an index, and removals from it."""

import re
from typing import cast

import numpy as np
import pandas as pd

from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers import series_layout as layout
from indexlab.ingest.tables.dates import starts_with_date
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import plain, words
from indexlab.market.tickers import canonical

_NOBODY = ("", "-", "—", "–", "NAN", "NONE", "N/A")


def read_changes(table: Table, options: ImportOptions) -> pd.DataFrame | None:
    """date, ticker, added. None if the table is not one of changes."""
    sides = [table.find("added"), table.find("removed")]
    if None not in sides and not any(any(map(starts_with_date, table.distinct(cast(int, at))[0][:20])) for at in sides):
        dates = layout.read_calendar(table, options).dates
        rows = [
            (day, canonical(ticker), added)
            for at, added in zip(sides, (True, False), strict=True)
            for day, cell in zip(dates, table.texts(cast(int, at)), strict=True)
            for ticker in map(str.strip, re.split(r"[,;]", re.sub(r"[\[\]'\"]", "", cell)))
            if ticker.upper() not in _NOBODY
        ]
    elif (action := table.find("action")) is not None and (column := layout.ticker_column(table, options)) is not None:
        directions, texts = words("added", "removed"), table.distinct(action)[0]
        if not any(plain(text) in directions for text in texts):
            return None
        for row in np.flatnonzero([plain(text) not in directions for text in table.texts(action)])[:1]:
            cause = f'"{table.cell(row, action)}" is neither an addition nor a removal.'
            raise table.error(row, action, cause, "Write added or removed, or pick those rows with --where.")
        added = [directions[plain(text)] == "added" for text in table.texts(action)]
        rows = list(
            zip(layout.read_calendar(table, options).dates, layout.ticker_texts(table, column), added, strict=True)
        )
    else:
        return None
    if not rows:
        raise InputError("names no ticker that was added or removed.", "Check the file.", place=table.place)
    table.understood.append("additions and removals; a date is the first one in, or the first one out")
    return pd.DataFrame(rows, columns=["date", "ticker", "added"]).drop_duplicates()

"""Users' own scores, as they were known on each date."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Matrix, as_days, running_maximum

FRESH_FOR_DAYS = 400  # after it became known: a yearly figure lasts until the next, and a dropped one does not
BUILT_IN = ("momentum", "reversal", "low_volatility", "beta", "size")


def lay_signal(values: pd.DataFrame, calendar: Dates, column_of: Mapping[str, int]) -> Matrix:
    """From rows of date, ticker, value and known_on to the latest value known on each date; NaN where there is none.

    A row with no date holds wherever no dated one does.
    """
    values = values[values["ticker"].isin(list(column_of))].sort_values(["date", "value"])
    columns = values["ticker"].map(column_of).to_numpy(dtype=np.intp)
    numbers, known_on = values["value"].to_numpy(dtype=float), as_days(values["known_on"])
    undated = np.isnat(known_on)
    laid = np.full((len(calendar), len(column_of)), np.nan)
    laid[:, columns[undated]] = numbers[undated]

    # Each cell gets the number of its newest known row. An undated row sorts past the calendar, into a spare row.
    newest = np.full((len(calendar) + 1, len(column_of)), -1, dtype=np.int32)
    np.maximum.at(newest, (np.searchsorted(calendar, known_on), columns), np.arange(len(values), dtype=np.int32))
    newest = running_maximum(newest[:-1])
    expires = np.r_[np.searchsorted(calendar, known_on + FRESH_FOR_DAYS, side="right"), 0].astype(np.int32)
    fresh = np.arange(len(calendar))[:, None] < expires[newest]
    laid[fresh] = numbers[newest[fresh]]
    return laid

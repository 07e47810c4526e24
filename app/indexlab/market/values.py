"""Dated values by ticker, laid on an index's calendar."""

import numpy as np

from indexlab.arrays import Dates, Matrix, running_maximum
from indexlab.datasets import DATED_VALUES
from indexlab.market.panel import Panel


def lay_values(dataset: str, values: Panel, calendar: Dates) -> Matrix:
    """By index date and ticker, as the dataset's description says."""
    rule = DATED_VALUES[dataset]
    if rule.lasts_days is None:
        return _added_up(values.dated_like(calendar), calendar)
    return _carried(values, calendar, rule.lasts_days)


def _added_up(amounts: Panel, calendar: Dates) -> Matrix:
    """Amounts that fall between two dates of the calendar add up. Where there is none, it is zero."""
    laid = np.zeros((len(calendar), len(amounts.names)))
    for day, row in enumerate(np.searchsorted(calendar, amounts.dates)):
        if row < len(calendar) and amounts.dates[day] >= calendar[0]:
            laid[row] += np.nan_to_num(amounts.returns[day])
    return laid


def _carried(values: Panel, calendar: Dates, lasts_days: int) -> Matrix:
    """Each date has the latest value that is not too old, or NaN."""
    own_rows = np.arange(len(values.dates), dtype=np.int32)[:, None]
    latest = running_maximum(np.where(values.observed, own_rows, np.int32(-1)))
    last_row = np.searchsorted(values.dates, calendar, side="right") - 1
    first_row = np.searchsorted(values.dates, calendar - lasts_days)
    source_rows = latest[last_row]
    is_fresh = (source_rows >= first_row[:, None]) & (last_row >= 0)[:, None]
    return np.where(is_fresh, np.take_along_axis(values.returns, source_rows, axis=0), np.nan)

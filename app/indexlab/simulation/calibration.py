"""Correcting the forecast of tracking error by how earlier forecasts fared."""

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.catalog.spec import Spec
from indexlab.simulation.book import Book

_LEAST_SCALE = 0.5
_MOST_SCALE = 3.0
_LEAST_DATES = 15  # of evidence


def risk_scale(spec: Spec, book: Book, rebalances: Indices) -> float:
    """Realised over forecast tracking error, in the last periods between the rows of these scheduled rebalances.

    It is one if the spec does not calibrate, or there is too little to judge by.
    """
    periods = spec.risk_model.calibrate
    if not periods or len(rebalances) < 2 or not book.forecasts:
        return 1.0
    recent = rebalances[-periods - 1 :]
    rows = np.arange(recent[0] + 1, recent[-1] + 1)
    expected = _forecasts_in_force(book, rows) ** 2 / book.market.periods_per_year
    realised = (book.gross[rows] - book.market.benchmark[rows]) ** 2

    is_known = np.isfinite(expected + realised)
    expected_sum = expected[is_known].sum()
    if is_known.sum() < _LEAST_DATES or expected_sum < 1e-24:
        return 1.0
    ratio = np.sqrt(realised[is_known].sum() / expected_sum)
    return float(np.clip(ratio, _LEAST_SCALE, _MOST_SCALE))


def _forecasts_in_force(book: Book, rows: Indices) -> Vector:
    """For each row, the forecast of the last decision before it; NaN if there was none."""
    decision_rows = sorted(book.forecasts)
    forecasts = np.array([np.nan] + [book.forecasts[row] for row in decision_rows])
    return forecasts[np.searchsorted(decision_rows, rows)]

"""The array shapes that the numerical packages exchange, and two operations on them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]  # of rows or columns
Dates = NDArray[np.datetime64]


def as_days(values: object) -> Dates:
    """Dates of any resolution as whole days."""
    return np.asarray(values).astype("datetime64[D]")


def running_maximum(values: np.ndarray) -> np.ndarray:
    """Down the rows, in place. NumPy's own goes column by column, which takes ten times as long on a wide table."""
    for above, row in pairwise(values):
        np.maximum(above, row, out=row)
    return values

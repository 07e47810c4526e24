"""Names for the array shapes that the numerical packages exchange."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
Dates = NDArray[np.datetime64]


def as_days(values: object) -> Dates:
    """Dates of any resolution as whole days."""
    return np.asarray(values).astype("datetime64[D]")

"""Series over time that follow from a track record, for charts."""

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.arrays import Dates, Vector


def wealth(returns: Vector) -> Vector:
    """What 1 has grown to by each date."""
    return np.cumprod(1 + returns, dtype=np.float64)


def relative_wealth(track: Track) -> Vector:
    """How far the portfolio is ahead of the index, as a share of the index's wealth."""
    return wealth(track.net) / wealth(track.benchmark) - 1


def calendar_year_returns(dates: Dates, returns: Vector) -> dict[str, float]:
    """The compounded return of each year, over the dates that it has."""
    years, first_rows = np.unique(dates.astype("datetime64[Y]"), return_index=True)
    compounded = np.multiply.reduceat(1 + returns, first_rows) - 1
    return dict(zip(map(str, years), compounded, strict=True))


def rolling_window(track: Track) -> int:
    """Half a year of dates, or half of a record that is shorter than a year."""
    dates = min(track.periods_per_year, len(track.net))
    return max(dates // 2, 2)


def rolling_tracking_error(track: Track) -> Vector:
    """Annualised, over the `rolling_window` that ends on each date; NaN before the first is full."""
    volatility = pd.Series(track.active).rolling(rolling_window(track)).std()
    return volatility.to_numpy() * np.sqrt(track.periods_per_year)

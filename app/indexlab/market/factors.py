"""Factor and interest series on an index's calendar."""

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Vector
from indexlab.market.panel import Panel, periods_per_year

# French builds the size factor of his five-factor files from other portfolios than the three-factor one.
FIVE_FACTOR_SIZE = "SMB5"
STAND_INS = {"SMB": FIVE_FACTOR_SIZE, FIVE_FACTOR_SIZE: "SMB"}
FACTOR_SETS = {
    "ff3": ("Mkt-RF", "SMB", "HML"),
    "ff5": ("Mkt-RF", FIVE_FACTOR_SIZE, "HML", "RMW", "CMA"),
    "carhart": ("Mkt-RF", "SMB", "HML", "Mom"),
}


def align_factors(panel: Panel, calendar: Dates, frequency: int) -> tuple[dict[str, Vector], dict[str, Vector]]:
    """Each series as a factor (NaN where missing) and as an interest rate (never missing)."""
    factors, rates = {}, {}
    for name in panel.names:
        series = panel.only(name).dated_like(calendar)
        coarseness = frequency / periods_per_year(series.dates)
        if coarseness > 1:
            factors[name] = np.full(len(calendar), np.nan)
            # The last finished period's rate, since the running one is not known yet.
            finished = np.searchsorted(series.dates, calendar, side="right")
            rates[name] = np.r_[0.0, (1 + series.returns[:, 0]) ** (1 / coarseness) - 1][finished]
        else:
            laid = series.compound(calendar, frequency)
            factors[name] = np.where(laid.closed[:, 0], laid.returns[:, 0], np.nan)
            rates[name] = pd.Series(factors[name]).ffill().fillna(0.0).to_numpy()
    given = dict(factors)
    for name, stand_in in STAND_INS.items():
        if stand_in in given:
            own = given.get(name, given[stand_in])
            factors[name] = np.where(np.isnan(own), given[stand_in], own)
    return factors, rates

"""Factor and interest series on an index's calendar."""

import numpy as np

from indexlab.arrays import Dates, Vector
from indexlab.market.panel import Panel
from indexlab.market.spacing import DAILY, frequencies

# French builds the size factor of his five-factor files from other portfolios than the three-factor one.
FIVE_FACTOR_SIZE = "SMB5"
STAND_INS = {"SMB": FIVE_FACTOR_SIZE, FIVE_FACTOR_SIZE: "SMB"}
FACTOR_SETS = {
    "ff3": ("Mkt-RF", "SMB", "HML"),
    "ff5": ("Mkt-RF", FIVE_FACTOR_SIZE, "HML", "RMW", "CMA"),
    "carhart": ("Mkt-RF", "SMB", "HML", "Mom"),
}


def align_factors(
    panel: Panel, calendar: Dates, periods: Vector | None = None
) -> tuple[dict[str, Vector], dict[str, Vector]]:
    """Each series as a factor (NaN where missing) and as an interest rate (never missing)."""
    factors, rates = {}, {}
    periods = frequencies(calendar) if periods is None else periods
    for name in panel.names:
        series = panel.only(name).dated_like(calendar)
        # The last finished period's, since the running one is not known yet.
        latest = np.searchsorted(series.dates, calendar, side="right")
        own_periods, last = np.r_[DAILY, frequencies(series.dates)][latest], np.r_[0.0, series.returns[:, 0]][latest]
        laid = series.compound(calendar, periods)
        fine_enough = own_periods >= np.minimum(periods, DAILY)
        factors[name] = np.where(laid.closed[:, 0] & fine_enough, laid.returns[:, 0], np.nan)
        carried = np.where(own_periods == periods, last, (1 + last) ** (own_periods / periods) - 1)
        rates[name] = np.where(np.isnan(factors[name]) | (own_periods < periods), carried, factors[name])
    given = dict(factors)
    for name, stand_in in STAND_INS.items():
        if stand_in in given:
            own = given.get(name, given[stand_in])
            factors[name] = np.where(np.isnan(own), given[stand_in], own)
    return factors, rates

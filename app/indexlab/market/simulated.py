"""A synthetic market with the moments of some real assets."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from indexlab.arrays import Positions, as_days
from indexlab.errors import InputError
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.filling import filled_returns
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.parameters import Parameters

_FIRST_DATE = "1990-01-05"
_SPACINGS = {252: "B", 365: "D", 52: "7D", 26: "14D", 12: "ME", 4: "QE", 1: "YE"}
_WORST_RETURN = -0.95  # a fat tail must not take a price below zero


class Simulation(Parameters):
    distribution: Literal["normal", "student_t"] = Field("normal", description="What the returns are drawn from.")
    degrees_of_freedom: float = Field(5.0, gt=2, description="Of Student's t.")
    dates: int = Field(ge=3, le=50_000, description="How many returns are drawn.")
    index: Literal["equal", "cap"] = Field("equal", description="Equal weights on every date, or buy and hold.")


def simulated_market(
    real: Market, rows: Positions, columns: Positions, design: Simulation, random: np.random.Generator
) -> Market:
    """The means and covariance are those of these rows, with the index's return where one is missing.

    A cap-weighted index starts from the real weights of the last row.
    """
    history = filled_returns(real, int(rows[0]), int(rows[-1]), columns, np.zeros(len(real.tickers), dtype=bool))[0]
    root = np.linalg.qr(history - history.mean(axis=0), mode="r") / np.sqrt(len(history) - 1)
    shocks = random.standard_normal((design.dates, len(root))) @ root
    if design.distribution == "student_t":
        freedom = design.degrees_of_freedom
        shocks *= np.sqrt((freedom - 2) / random.chisquare(freedom, (design.dates, 1)))
    returns = np.vstack([np.full(len(columns), np.nan), np.maximum(history.mean(axis=0) + shocks, _WORST_RETURN)])
    caps = np.ones(returns.shape)
    if design.index == "cap":
        if (weights := real.index_weights(int(rows[-1]))) is None or not weights[columns].all():
            cause = f"needs the weight in '{real.index}' of every asset of the pool on {real.dates[rows[-1]]}."
            raise InputError(cause, "Import weights or market caps, or use `equal`.", place="simulate.index")
        caps = weights[columns] * np.nancumprod(1 + returns, axis=0)
    index = np.r_[np.nan, (caps[:-1] * returns[1:]).sum(axis=1) / caps[:-1].sum(axis=1)]
    dates = as_days(pd.date_range(_FIRST_DATE, periods=len(returns), freq=_SPACINGS[real.periods_per_year], unit="s"))
    seen, tickers = np.ones(returns.shape, dtype=bool), tuple(real.labels[columns])
    return assemble(
        MarketData(
            real.index,
            Panel(dates, tickers, returns, seen, caps),
            Panel(dates, (real.index,), index[:, None], seen[:, :1]),
            sectors={real.tickers[at]: real.sectors[at] for at in columns},
        )
    )

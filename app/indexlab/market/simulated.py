"""A synthetic market with the moments of some real assets."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from indexlab.arrays import Indices, Matrix, Vector, as_days
from indexlab.errors import InputError
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.filling import filled_returns
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.parameters import Parameters

_FIRST_DATE = "1990-01-05"
_SPACINGS = {252: "B", 365: "D", 52: "7D", 26: "14D", 12: "ME", 4: "QE", 1: "YE"}  # by dates a year
_WORST_RETURN = -0.95  # a fat tail must not take a price below zero


class Simulation(Parameters):
    distribution: Literal["normal", "student_t"] = Field("normal", description="What the returns are drawn from.")
    degrees_of_freedom: float = Field(5.0, gt=2, description="Of Student's t.")
    dates: int = Field(ge=3, le=50_000, description="How many returns are drawn.")
    index: Literal["equal", "cap"] = Field("equal", description="Equal weights on every date, or buy and hold.")


def simulated_market(
    real: Market,
    rows: Indices,
    columns: Indices,
    design: Simulation,
    random: np.random.Generator,
) -> Market:
    """The means and covariance are those of these rows, with the index's return where one is missing.

    A cap-weighted index starts from the real weights of the last row.
    """
    first = int(rows[0])
    last = int(rows[-1])
    no_asset = np.zeros(len(real.tickers), dtype=bool)
    history = filled_returns(real, first, last, columns, no_asset)[0]
    first_prices = np.full(len(columns), np.nan)  # which have no return
    returns = np.vstack([first_prices, _draw(history, design, random)])

    caps = np.ones(returns.shape)
    if design.index == "cap":
        caps = _real_weights(real, last, columns) * np.nancumprod(1 + returns, axis=0)
    index_returns = (caps[:-1] * returns[1:]).sum(axis=1) / caps[:-1].sum(axis=1)
    benchmark = np.r_[np.nan, index_returns]

    spacing = _SPACINGS[real.periods_per_year]
    dates = as_days(pd.date_range(_FIRST_DATE, periods=len(returns), freq=spacing, unit="s"))
    observed = np.ones(returns.shape, dtype=bool)
    data = MarketData(
        index=real.index,
        prices=Panel(dates, tuple(real.labels[columns]), returns, observed, market_caps=caps),
        benchmark=Panel(dates, (real.index,), benchmark[:, None], observed[:, :1]),
        sectors={real.tickers[column]: real.sectors[column] for column in columns},
    )
    return assemble(data)


def _draw(history: Matrix, design: Simulation, random: np.random.Generator) -> Matrix:
    """Returns with the history's means and covariance."""
    means = history.mean(axis=0)
    # Unlike Cholesky's, this root of the covariance exists with more assets than dates too.
    root = np.linalg.qr(history - means, mode="r") / np.sqrt(len(history) - 1)
    shocks = random.standard_normal((design.dates, len(root))) @ root
    if design.distribution == "student_t":
        freedom = design.degrees_of_freedom
        shocks *= np.sqrt((freedom - 2) / random.chisquare(freedom, (design.dates, 1)))
    return np.maximum(means + shocks, _WORST_RETURN)


def _real_weights(real: Market, row: int, columns: Indices) -> Vector:
    weights = real.index_weights(row)
    if weights is None or not weights[columns].all():
        cause = f"needs the weight in '{real.index}' of every asset of the pool on {real.dates[row]}."
        raise InputError(cause, "Import weights or market caps, or use `equal`.", place="simulate.index")
    return weights[columns]

"""The forecast tracking error of a model or of real holdings, and where it comes from."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import Vector
from indexlab.errors import InputError, listing
from indexlab.fund.state import ModelState, require_in_record
from indexlab.market.market import Market
from indexlab.simulation.forecast import Forecast
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.runs import Run


@dataclass(frozen=True)
class RiskReport:
    date: date
    forecast: float  # annualised tracking error
    risk_scale: float  # what `calibrate` has multiplied it by
    contributions: pd.DataFrame = field(repr=False)  # kind, name, active_weight, contribution
    is_active: bool = True  # False if the index has no weights, so that active_weight is the plain weight


def explain_risk(
    session: Session, run: Run, day: date | None, held: pd.Series | None, value: float | None
) -> RiskReport:
    """The risk of `held` or, with None, of the model's own holdings.

    `held` is named `shares` or `weight`. Shares are the whole portfolio, unless `value` leaves some cash.
    """
    day = day or run.last_date
    require_in_record(run, day)
    if held is None:
        state = ModelState.of(session, run, day, tickers=[])
        allocation = state.held
    else:
        state = ModelState.of(session, run, day, tickers=list(held.index))
        weights = _weights(Snapshot(session), state, held[held != 0], value)
        allocation = state.allocation(weights)

    if allocation is None:
        raise InputError(f"holds nothing on {day}.", "See the view rebalance_log.", place=run.name)
    forecast = state.forecast(allocation)
    if forecast is None:
        raise InputError(f"has no window on {day}.", "See the view rebalance_log.", place=run.name)

    index_weights = state.market.index_weights(state.row, state.market.alive[state.row])
    return RiskReport(
        date=state.day,
        forecast=forecast.total,
        risk_scale=state.risk_scale,
        contributions=_contributions(forecast, state.market),
        is_active=index_weights is not None,
    )


def _weights(snapshot: Snapshot, state: ModelState, held: pd.Series, value: float | None) -> pd.Series:
    gone = held.index[~state.is_alive(held.index)]
    if len(gone):
        cause = f"{listing(gone)}: delisted or long unpriced on {state.day}."
        raise InputError(cause, "Leave them out, or import newer prices.", place="--holdings")
    if held.name == "weight":
        return held

    prices = reading.latest_prices(snapshot, list(held.index), state.day)["price"]
    worth = held * prices
    total = worth.sum() if value is None else value
    covers_holdings = total >= worth.sum() * (1 - 1e-9)
    if not (np.isfinite(total) and total > 0 and covers_holdings):
        cause = f"the holdings are worth {worth.sum():,.2f}, and the whole portfolio {total:,.2f}."
        raise InputError(cause, "Give --value as holdings plus cash, above zero.", place="--holdings")
    return worth / total


def _contributions(forecast: Forecast, market: Market) -> pd.DataFrame:
    """The same total split three ways, by asset, sector and factor, each with its largest part first."""
    assets = _split("asset", forecast.assets, forecast.active_weights, forecast.by_asset)
    factors = _split("factor", np.array(forecast.factors, dtype=object), forecast.exposures, forecast.by_factor)

    sector_of = {"cash": "cash"} | dict(zip(market.tickers, market.sectors, strict=True))
    in_sectors = assets.assign(kind="sector", name=assets["name"].map(sector_of))
    sectors = in_sectors.groupby(["kind", "name"], as_index=False).sum()

    ordered = [
        split.sort_values(["contribution", "name"], ascending=[False, True]) for split in (assets, sectors, factors)
    ]
    return pd.concat(ordered, ignore_index=True)


def _split(kind: str, names: np.ndarray, active_weights: Vector, contributions: Vector) -> pd.DataFrame:
    return pd.DataFrame({"kind": kind, "name": names, "active_weight": active_weights, "contribution": contributions})

"""The forecast tracking error of a model or of real holdings, and where it comes from."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.fund.state import ModelState, require_in_record
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.runs import Run


@dataclass(frozen=True)
class RiskReport:
    date: date
    forecast: float  # yearly tracking error
    risk_scale: float  # what `calibrate` has multiplied it by
    contributions: pd.DataFrame = field(repr=False)  # kind, name, active_weight, contribution
    is_active: bool = True  # False if the index has no weights, so that active_weight is the plain weight


def explain_risk(
    session: Session, run: Run, day: date | None, held: pd.Series | None, value: float | None
) -> RiskReport:
    """`held` is named `shares` or `weight`. Shares are the whole portfolio, unless `value` leaves some cash."""
    day = day or run.last_date
    require_in_record(run, day)
    state = ModelState.of(session, run, day, [] if held is None else list(held.index))
    market, row = state.rebalancer.market, state.rebalancer.row
    position = state.held if held is None else state.position(_weights(session, state, held[held != 0], value))
    if position is None:
        raise InputError(f"holds nothing on {day}.", "See the view rebalance_log.", place=run.model)
    if (found := state.rebalancer.forecast(state.spec, position, state.risk_scale)) is None:
        raise InputError(f"has no window on {day}.", "See the view rebalance_log.", place=run.model)

    assets, factors = (
        pd.DataFrame({"kind": kind, "name": names, "active_weight": active, "contribution": parts})
        for kind, names, active, parts in found.by_kind()
    )
    sector_of = {"cash": "cash"} | dict(zip(market.tickers, market.sectors, strict=True))
    sectors = (
        assets.assign(kind="sector", name=assets["name"].map(sector_of)).groupby(["kind", "name"], as_index=False).sum()
    )
    tables = [
        each.sort_values(["contribution", "name"], ascending=[False, True]) for each in (assets, sectors, factors)
    ]
    table, is_active = pd.concat(tables, ignore_index=True), market.index_weights(row, market.alive[row]) is not None
    return RiskReport(market.dates[row].item(), found.total, state.risk_scale, table, is_active)


def _weights(session: Session, state: ModelState, held: pd.Series, value: float | None) -> pd.Series:
    market, row = state.rebalancer.market, state.rebalancer.row
    if len(gone := held.index[~market.alive[row, state.columns(held.index)]]):
        cause = f"{listing(gone)}: delisted or long unpriced on {market.dates[row]}."
        raise InputError(cause, "Leave them out, or import newer prices.", place="--holdings")
    if held.name == "weight":
        return held
    worth = held * markets.latest_prices(Snapshot(session), list(held.index), market.dates[row].item())["price"]
    total = worth.sum() if value is None else value
    if not (np.isfinite(total) and total > 0 and total >= worth.sum() * (1 - 1e-9)):
        cause = f"the holdings are worth {worth.sum():,.2f}, and the whole portfolio {total:,.2f}."
        raise InputError(cause, "Give --value as holdings plus cash, above zero.", place="--holdings")
    return worth / total

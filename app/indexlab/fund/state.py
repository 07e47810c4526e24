"""A stored model as it stood on one date, to set real holdings against."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from indexlab.arrays import Indices, Mask
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.calendar import first_due
from indexlab.simulation.forecast import Forecast
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.simulation.walk import Walk
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.caveats import data_changed
from indexlab.warehouse.results.resuming import resume_from
from indexlab.warehouse.results.runs import Run


def require_in_record(run: Run, day: date) -> None:
    if not run.first_rebalance <= day <= run.last_date:
        span = f"{run.first_rebalance} to {run.last_date}"
        raise InputError(f"{day} is outside the record of {run.name}.", f"Choose a date from {span}.", place="--date")


def require_in_market(run: Run, tickers: Collection[str], market: Market) -> None:
    """Refuse to go on from stored weights in assets that the data no longer has."""
    if not set(tickers) <= set(market.tickers):
        raise data_changed(run)


def walk_to(
    session: Session, run: Run, day: date, decided: bool = True, tickers: Sequence[str] = ()
) -> tuple[Walk, int]:
    """The run replayed to a day's close, with or without that day's decision, and the day's row."""
    spec = run.spec.runnable
    market = markets.market_for(Snapshot(session), [spec], run.last_date, tickers=tickers)
    row = market.row_of(day)
    first_row = first_due(market, spec)
    if first_row is None:
        raise data_changed(run)

    day_before = market.dates[row].item() - timedelta(days=1)
    stored = resume_from(session, run.run_id, day if decided else day_before)
    is_held = stored.weights["weight"] != 0
    require_in_market(run, stored.weights["ticker"][is_held], market)

    walk = Walk(market, spec, first_row, len(market.dates) - 1, stored)
    walk.advance(row)
    return walk, row


@dataclass(frozen=True)
class ModelState:
    run: Run
    spec: Spec  # untuned, with the value that tuning chose
    rebalancer: Rebalancer
    held: Allocation | None  # by the simulation; None before its first purchase
    risk_scale: float  # what `calibrate` multiplies a forecast by

    @classmethod
    def of(cls, session: Session, run: Run, day: date, tickers: Sequence[str]) -> Self:
        """The state after that day's decision. Its market has these tickers too, even outside the model's universe."""
        walk, row = walk_to(session, run, day, tickers=tickers)
        spec = walk.chosen(row)[0]
        return cls(
            run=run,
            spec=spec,
            rebalancer=Rebalancer(walk.market, row),
            held=walk.real.intended,
            risk_scale=walk.scale(spec, row),
        )

    @property
    def market(self) -> Market:
        return self.rebalancer.market

    @property
    def row(self) -> int:
        return self.rebalancer.row

    @property
    def day(self) -> date:
        return self.market.dates[self.row].item()

    def columns(self, tickers: Iterable[str]) -> Indices:
        return np.array([self.market.column_of[ticker] for ticker in tickers], dtype=np.intp)

    def is_alive(self, tickers: Iterable[str]) -> Mask:
        """False for an asset that is delisted or long unpriced."""
        return self.market.alive[self.row, self.columns(tickers)]

    def allocation(self, weights: pd.Series) -> Allocation:
        weights = weights.sort_index()
        return Allocation.of(self.columns(weights.index), weights.to_numpy(dtype=float))

    def standing(self, fund_value: float) -> Standing:
        return Standing(risk_scale=self.risk_scale, fund_value=fund_value)

    def forecast(self, held: Allocation) -> Forecast | None:
        """None if the date has no window."""
        return self.rebalancer.forecast(self.spec, held, self.risk_scale)

    def tracking_error(self, held: Allocation) -> float:
        forecast = self.forecast(held)
        return forecast.total if forecast else np.nan

"""A stored model as it stood on one date, to set real holdings against."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.calendar import first_due
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.walk import Walk
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results.resuming import resume_from
from indexlab.warehouse.results.runs import Run


def require_in_record(run: Run, day: date) -> None:
    if not run.first_rebalance <= day <= run.last_date:
        span = f"{run.first_rebalance} to {run.last_date}"
        raise InputError(f"{day} is outside the record of {run.model}.", f"Choose a date from {span}.", place="--date")


def walk_to(
    session: Session, run: Run, day: date, decided: bool = True, tickers: Sequence[str] = ()
) -> tuple[Walk, int]:
    """The run replayed to a day's close, with or without that day's decision, and the day's row."""
    spec = run.spec.runnable
    market = markets.market_for(Snapshot(session), [spec], run.last_date, tickers=tickers)
    row, first = market.position(day), first_due(market, spec)
    stored = resume_from(session, run.run_id, day if decided else market.dates[row].item() - timedelta(days=1))
    if first is None or not set(stored.weights["ticker"][stored.weights["weight"] != 0]) <= set(market.tickers):
        raise InputError("the data has changed since it was run.", "Run `indexlab run` first.", place=run.model)
    walk = Walk(market, spec, first, len(market.dates) - 1, stored)
    walk.advance(row)
    return walk, row


@dataclass(frozen=True)
class ModelState:
    spec: Spec  # untuned, with the value that tuning chose
    rebalancer: Rebalancer
    held: Allocation | None
    risk_scale: float

    @classmethod
    def of(cls, session: Session, run: Run, day: date, tickers: list[str]) -> Self:
        """Its market has these tickers too."""
        walk, row = walk_to(session, run, day, tickers=tickers)
        chosen = walk.chosen(row)[0]
        return cls(chosen, Rebalancer(walk.market, row), walk.real.intended, walk.scale(chosen, row))

    def columns(self, tickers: pd.Index | list[str]) -> Positions:
        return np.array([self.rebalancer.market.column_of[ticker] for ticker in tickers], dtype=np.intp)

    def position(self, weights: pd.Series) -> Allocation:
        weights = weights.sort_index()
        return Allocation.of(self.columns(weights.index), weights.to_numpy(dtype=float))

    def tracking_error(self, held: Allocation) -> float:
        found = self.rebalancer.forecast(self.spec, held, self.risk_scale)
        return found.total if found else np.nan

"""A stored model as it stood on one date, to set real holdings against."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.simulation.calendar import first_due
from indexlab.simulation.position import Position
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.walk import Walk
from indexlab.warehouse import markets, results
from indexlab.warehouse.runs import Run, resume_from
from indexlab.warehouse.session import Session


@dataclass(frozen=True)
class ModelState:
    spec: Spec  # untuned, with the value that tuning chose
    rebalancer: Rebalancer
    held: Position | None
    risk_scale: float

    @classmethod
    def of(cls, session: Session, run: Run, day: date, tickers: list[str]) -> Self:
        """Its market has these tickers too."""
        spec = results.spec_of(session, run)
        market = markets.market_for(session, [spec], run.last_date, tickers=tickers)
        stored, first = resume_from(session, run.run_id, day), first_due(market, spec)
        if first is None or not set(stored.weights["ticker"][stored.weights["weight"] != 0]) <= set(market.tickers):
            raise InputError("the data has changed since it was run.", "Run `indexlab run` first.", place=run.model)
        walk, row = Walk(market, spec, first, len(market.dates) - 1, stored), market.position(day)
        walk.advance(row)
        chosen = walk.chosen(row)[0]
        return cls(chosen, Rebalancer(walk.market, row), walk.real.intended, walk.scale(chosen, row))

    def columns(self, tickers: pd.Index | list[str]) -> Positions:
        return np.array([self.rebalancer.market.column_of[ticker] for ticker in tickers], dtype=np.intp)

    def position(self, weights: pd.Series) -> Position:
        weights = weights.sort_index()
        return Position.of(self.columns(weights.index), weights.to_numpy(dtype=float))

    def tracking_error(self, held: Position) -> float:
        found = self.rebalancer.forecast(self.spec, held, self.risk_scale)
        return found.total if found else np.nan

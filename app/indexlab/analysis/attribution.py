"""The attribution of a stored run."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from indexlab.analytics.attribution import HeldDay, regressions, return_gap, signal_gap
from indexlab.analytics.metrics import Track
from indexlab.arrays import Dates, as_days
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.readings import z_scores
from indexlab.simulation.book import Book
from indexlab.simulation.exposures import readings
from indexlab.simulation.readiness import require_needs
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.resuming import resume_from
from indexlab.warehouse.results.runs import Run


@dataclass(frozen=True)
class Attribution:
    first_date: date
    last_date: date
    gap: pd.DataFrame = field(repr=False)  # part, sector, contribution
    regressions: pd.DataFrame = field(repr=False)
    signals: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # signal, active_score, contribution

    @property
    def parts(self) -> pd.DataFrame:
        """The gap by part alone, with its total."""
        sums = self.gap.groupby("part", sort=False)["contribution"].sum()
        return pd.DataFrame({"part": [*sums.index, "total"], "contribution": [*sums, sums.sum()]})


def _held_days(book: Book, dates: Dates) -> Iterator[HeldDay]:
    market = book.market
    for row in np.searchsorted(market.dates, dates).tolist():
        book.advance(row - 1)
        held = book.holdings.over(np.arange(len(market.tickers)))
        book.advance(row)
        yield row, held, float(np.nan_to_num(book.gross[row] - held @ market.returns[row]))


def _scores(market: Market, spec: Spec, names: list[str], row: int) -> pd.DataFrame:
    members = np.flatnonzero(market.universe(spec.universe)[row])
    groups = np.array(market.sectors, dtype=object)[members] if getattr(spec.objective, "neutral", None) else None
    found = readings(market, spec, row, members)
    return pd.DataFrame({name: z_scores(found[name].own, groups) for name in names}, members)


def _bet_on(spec: Spec) -> list[str]:
    """The signals that steer the weights; not those that hold costs or bounds."""
    others = {spec.costs.trade_bps, spec.constraints.min_weight, spec.constraints.max_weight}
    return sorted({need.name for need in spec.required if need.kind == "signals"} - others)


def attribute(session: Session, market: Market, run: Run, track: Track) -> Attribution:
    """Over the dates of `track`, which is the run's or a part of it."""
    returns = Records(session, [run.run_id]).returns(run.run_id)
    stored = resume_from(session, run.run_id, run.last_date)
    weights = stored.weights[stored.weights["weight"] != 0]
    dates = as_days(returns["date"])
    if not np.isin(dates, market.dates).all() or not set(weights["ticker"]) <= set(market.tickers):
        raise InputError("the data has changed since it was run.", "Run `indexlab run` first.", place=run.model)
    market = market.judged_at(market.position(run.first_rebalance))
    require_needs(market, spec := run.spec.runnable)
    chosen, by_signal = np.isin(dates, track.dates), pd.DataFrame(columns=["signal", "active_score", "contribution"])
    gap = return_gap(market, _held_days(stored.book(market, spec, REAL), dates), returns, chosen)
    if names := _bet_on(spec):
        days = _held_days(stored.book(market, spec, REAL), dates[chosen])
        by_signal = signal_gap(market, days, returns[chosen], lru_cache(1)(partial(_scores, market, spec, names)))
    rows = np.searchsorted(market.dates, track.dates)
    fits = regressions(track, {name: series[rows] for name, series in market.factors.items()})
    return Attribution(track.dates[0].item(), track.dates[-1].item(), gap, fits, by_signal)

"""The attribution of a stored run, whose holdings are replayed date by date."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from indexlab.analysis.shared_dates import DateRange, on_shared_dates
from indexlab.analytics.attribution import REGRESSION_NEEDS, HeldDay, regressions, return_gap, signal_gap
from indexlab.analytics.metrics import Track
from indexlab.arrays import Dates, as_days
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.market.readings import z_scores
from indexlab.simulation.book import Book
from indexlab.simulation.exposures import readings
from indexlab.simulation.readiness import require_needs
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.caveats import data_changed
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


def attribute(session: Session, run: Run, asked: DateRange) -> Attribution:
    """Explain a run's returns on the dates that were asked for."""
    tracks = on_shared_dates(track_records.tracks_of(session, [run]), asked, least_dates=1)
    market = markets.market_for(Snapshot(session), [run.spec.runnable], more=REGRESSION_NEEDS)
    return attribute_track(session, market, run, tracks[run.name])


def attribute_track(session: Session, market: Market, run: Run, track: Track) -> Attribution:
    """Like `attribute`, where the market is at hand. `track` is the run's, or a part of it."""
    returns = Records(session, [run.run_id]).returns(run.run_id)
    dates = as_days(returns["date"])
    stored = resume_from(session, run.run_id, run.last_date)
    _require_replayable(market, run, dates, stored.weights)

    market = market.judged_at(market.row_of(run.first_rebalance))
    spec = run.spec.runnable
    require_needs(market, spec)

    def replay(days: Dates) -> Iterator[HeldDay]:
        return _held_days(stored.book(market, spec, REAL), days)

    is_on_track = np.isin(dates, track.dates)
    gap = return_gap(market, replay(dates), returns, is_on_track)

    by_signal = pd.DataFrame(columns=["signal", "active_score", "contribution"])
    signals = _steering_signals(spec)
    if signals:
        # All the dates between two rebalances ask for the same scores.
        scores = lru_cache(1)(partial(_scores, market, spec, signals))
        by_signal = signal_gap(market, replay(dates[is_on_track]), returns[is_on_track], scores)

    rows = np.searchsorted(market.dates, track.dates)
    factors = {name: series[rows] for name, series in market.factors.items()}
    return Attribution(
        first_date=track.dates[0].item(),
        last_date=track.dates[-1].item(),
        gap=gap,
        regressions=regressions(track, factors),
        signals=by_signal,
    )


def _require_replayable(market: Market, run: Run, dates: Dates, weights: pd.DataFrame) -> None:
    ever_held = weights.loc[weights["weight"] != 0, "ticker"]
    has_dates = np.isin(dates, market.dates).all()
    has_assets = set(ever_held) <= set(market.tickers)
    if not (has_dates and has_assets):
        raise data_changed(run)


def _held_days(book: Book, dates: Dates) -> Iterator[HeldDay]:
    market = book.market
    all_assets = np.arange(len(market.tickers))
    for row in np.searchsorted(market.dates, dates).tolist():
        book.advance(row - 1)
        weights = book.holdings.over(all_assets)
        book.advance(row)
        cash_return = np.nan_to_num(book.gross[row] - weights @ market.returns[row])
        yield HeldDay(row, weights, float(cash_return))


def _steering_signals(spec: Spec) -> list[str]:
    """The signals that steer the weights; not those that hold costs or bounds."""
    required = {need.name for need in spec.required if need.kind == "signals"}
    costs_and_bounds = {spec.costs.trade_bps, spec.constraints.min_weight, spec.constraints.max_weight}
    return sorted(required - costs_and_bounds)


def _scores(market: Market, spec: Spec, signals: list[str], row: int) -> pd.DataFrame:
    """The z-scores that the rebalance on this row saw, with a row for each member and a column for each signal."""
    members = np.flatnonzero(market.universe(spec.universe)[row])
    sectors = None
    if getattr(spec.objective, "neutral", None):
        sectors = np.array(market.sectors, dtype=object)[members]
    values = readings(market, spec, row, members)
    return pd.DataFrame({name: z_scores(values[name].own, sectors) for name in signals}, index=members)

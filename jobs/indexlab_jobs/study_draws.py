"""One draw of a study: its assets, its market, and each spec's metrics."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, known_mean, metrics
from indexlab.analytics.standings import index_label
from indexlab.arrays import Dates, Matrix
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.simulated import simulated_market
from indexlab.simulation.calendar import first_due, last_row
from indexlab.simulation.in_sample import IN_SAMPLE_COLUMNS
from indexlab.simulation.readiness import check_readiness
from indexlab.simulation.rebalance import Decision, Rebalancer
from indexlab.simulation.record import REAL, Resume, rebalance_columns, return_columns
from indexlab.simulation.walk import Walk
from indexlab_jobs.study_design import WEIGHT_METRICS, Design

_PER_REBALANCE = (*IN_SAMPLE_COLUMNS, "in_sample_distance", *WEIGHT_METRICS)
_MOST_SHARED = 5_000_000  # returns, in the windows that are kept for the next spec


@dataclass(frozen=True)
class Stage:
    """What all the draws of a study share. The rows span the record or, in a simulation, the moments' history."""

    design: Design
    specs: list[Spec]
    pool: tuple[str, ...]
    first: int
    last: int

    @classmethod
    def on(cls, market: Market, design: Design, specs: list[Spec]) -> Self:
        if design.simulate:
            first = int(np.searchsorted(market.dates, np.datetime64(design.start or date.min)))
            first, last = (
                max(first, 1),
                min(market.position(design.end or date.max), market.last_complete(design.universe)),
            )
            if last - first < 2:
                raise InputError("leaves too few dates to take moments from.", "Widen the span.", place="start")
            pool = market.eligible(design.universe, first, last)
        else:
            first, last = _span(market, specs)
            # Eligible at the start: a pool chosen with hindsight would flatter every model.
            pool = market.eligible(specs[0].universe, first + 1 - max(each.longest_window for each in specs), first)
        if max(design.assets) > len(pool):
            cause = f"{max(design.assets)} is more than the {len(pool)} eligible on {market.dates[first]}."
            raise InputError(cause, "Draw fewer.", place="assets")
        for name, (begin, end) in design.periods.items():
            if (begin or date.min) > market.dates[last].item() or (end or date.max) <= market.dates[first].item():
                cause = f"lies outside the record, {market.dates[first]} to {market.dates[last]}."
                raise InputError(cause, "Change its dates.", place=f"periods.{name}")
        return cls(design, specs, tuple(market.labels[pool]), first, last)

    def market_of(self, market: Market, size: int, draw: int) -> tuple[Market, tuple[str, ...], int, int]:
        """The draw's market and assets, and the first and last row of its record."""
        random = np.random.default_rng([self.design.seed, size, draw])
        tickers = tuple(sorted(random.choice(self.pool, size, replace=False).tolist()))
        if not self.design.simulate:
            return market.for_now(), tickers, self.first, self.last
        rows, columns = np.arange(self.first, self.last + 1), np.array([market.column_of[each] for each in tickers])
        made = simulated_market(market, rows, columns, self.design.simulate, random)
        for spec in self.specs:
            try:
                check_readiness(made, spec)
            except InputError as error:
                raise InputError(
                    error.cause,
                    ("Raise simulate.dates; and a simulated market has no factors, signals or volumes."),
                    place=f"{spec.name}: {error.place}",
                ) from None
        return made, tickers, *_span(made, self.specs)


def _span(market: Market, specs: list[Spec]) -> tuple[int, int]:
    first = max(len(market.dates) if (row := first_due(market, spec)) is None else row for spec in specs)
    if first >= (last := last_row(market, specs[0], first)):
        raise InputError(
            (f"the data ends on {market.dates[last]}, with no date left to hold."), "Start earlier.", place="start"
        )
    return first, last


def _per_rebalance(decisions: list[Decision]) -> Matrix:
    """For each, the in-sample metrics and the statistics of the weights over the eligible assets, held or not."""

    def row(decision: Decision) -> list[float]:
        held, index = decision.after.weights, decision.index
        weights = np.append(held, np.zeros(max(decision.eligible - len(held), 0)))
        distance = decision.after.distance(index) if index else np.nan
        statistics = weights.mean(), weights.std(), weights.min(), weights.max()
        return [*(decision.facts[name] for name in IN_SAMPLE_COLUMNS), distance, *statistics]

    return np.array([row(each) for each in decisions]).reshape(len(decisions), len(_PER_REBALANCE))


def _figures(
    name: str, track: Track, decided: tuple[Dates, Matrix] | None, design: Design
) -> Iterator[tuple[str, str, str, float]]:
    for period, (first, last) in {"all": (None, None), **design.periods}.items():
        part = (
            track
            if period == "all"
            else track.between(np.datetime64(first or date.min), np.datetime64(last or date.max))
        )
        found = metrics(part)
        if decided is not None:
            within = decided[1][np.isin(decided[0], part.rebalance_dates)]
            found |= dict(zip(_PER_REBALANCE, map(known_mean, within.T), strict=True))
        yield from ((name, period, metric, value) for metric, value in found.items())


def _setting(spec: Spec) -> object:
    """Specs that agree on this cut the same windows."""
    keys = spec.model_dump_json(exclude={"name", "objective"}, warnings=False)
    return keys, type(spec.objective), spec.objective.needs()


def run_draw(
    real: Market, stage: Stage, size: int, draw: int, tick: Callable[[], None]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each spec's outcome and metrics."""
    market, tickers, first, last = stage.market_of(real, size, draw)
    outcomes: list[tuple[str, str, str | None]] = []
    figures: list[tuple[str, str, str, float]] = []
    shared: dict[object, Callable[[int], Rebalancer]] = {}
    for spec in stage.specs:
        walk = Walk(market, spec.on(tickers), first, last, Resume())
        if size * spec.longest_window * len(walk.schedule) <= _MOST_SHARED:
            shared = {(key := _setting(spec)): shared.get(key) or cache(walk.rebalancer)}
            walk.rebalancer = shared[key]
        own_log = [entry for entry in walk.through(forecasts=False)[0] if entry[0] == REAL]
        returns, log = return_columns(walk.real, -1), rebalance_columns(walk.real, own_log, walk.schedule)
        bad = ("failed", "infeasible") if not len(returns["date"]) else ("failed",)
        failures = [each.solution.reason for _, each in own_log if each.solution.status in bad]
        outcomes.append((spec.name, "failed" if failures else "done", next(iter(failures), None)))
        track, made = Track.in_market(walk.market, returns, log), [each for _, each in own_log if each.succeeded]
        figures += _figures(
            spec.name, track, (market.dates[[each.row for each in made]], _per_rebalance(made)), stage.design
        )
        tick()
    if stage.design.with_index:
        name, rows = index_label(market.index, [spec.name for spec in stage.specs]), slice(first + 1, last + 1)
        own = replace(
            track,
            start=market.dates[first],
            dates=market.dates[rows],
            benchmark=market.benchmark[rows],
            risk_free=market.risk_free[rows],
        )
        outcomes.append((name, "done", None))
        figures += _figures(name, own.of_index, None, stage.design)
    return (
        pd.DataFrame(outcomes, columns=["model", "status", "reason"]).assign(tickers=json.dumps(tickers)),
        pd.DataFrame(figures, columns=["model", "period", "metric", "value"]),
    )

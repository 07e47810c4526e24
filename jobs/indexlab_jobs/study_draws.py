"""One draw of a study: every spec walked forward on the same assets, and its metrics."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, known_mean, metrics
from indexlab.analytics.standings import index_label
from indexlab.arrays import Dates, Matrix
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.decision import Decision
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import REAL, real_decisions, rebalance_columns, return_columns
from indexlab.simulation.resume import Resume
from indexlab.simulation.walk import Walk
from indexlab_jobs.study_design import REBALANCE_METRICS, WHOLE_RECORD, Design
from indexlab_jobs.study_plan import Sample, StudyPlan

_MOST_SHARED = 5_000_000  # returns, in the windows that are kept for the next spec


@dataclass(frozen=True)
class DrawResult:
    """The rows that one draw adds to the warehouse."""

    outcomes: pd.DataFrame  # model, status, reason, tickers
    metrics: pd.DataFrame  # model, period, metric, value


@dataclass(frozen=True)
class _Rebalances:
    """The successful rebalances of one record."""

    dates: Dates
    metrics: Matrix  # by date and REBALANCE_METRICS

    def means_on(self, dates: Dates) -> dict[str, float]:
        chosen = self.metrics[np.isin(self.dates, dates)]
        return {name: known_mean(values) for name, values in zip(REBALANCE_METRICS, chosen.T, strict=True)}


@dataclass(frozen=True)
class _ModelRecord:
    """How one spec, or the index itself, fared in a draw."""

    model: str
    track: Track
    rebalances: _Rebalances | None = None
    failure: str | None = None  # its reason

    @property
    def status(self) -> str:
        return "done" if self.failure is None else "failed"


class _SharedWindows:
    """Hands one spec's windows on to the next if they are the same, as in a grid over the objective's parameters."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._rebalancer_on: Callable[[int], Rebalancer] | None = None

    def offer_to(self, walk: Walk, spec: Spec, size: int) -> None:
        if size * spec.longest_window * len(walk.schedule) > _MOST_SHARED:
            return
        other_keys = spec.model_dump_json(exclude={"name", "objective"}, warnings=False)
        key = (other_keys, type(spec.objective), spec.objective.needs())
        if self._rebalancer_on is None or key != self._key:
            self._key = key
            self._rebalancer_on = cache(walk.rebalancer_on)
        walk.rebalancer_on = self._rebalancer_on


def run_draw(market: Market, plan: StudyPlan, size: int, draw: int, tick: Callable[[], None]) -> DrawResult:
    """Run every spec on this draw's assets. `tick` is called after each."""
    sample = plan.sample(market, size, draw)
    windows = _SharedWindows()
    records = []
    for spec in plan.specs:
        walk = Walk(sample.market, spec.on(sample.tickers), sample.first, sample.last, Resume())
        windows.offer_to(walk, spec, size)
        records.append(_walk_forward(spec.name, walk))
        tick()
    if plan.design.with_index:
        records.append(_index_record(sample, records))

    outcomes = [(record.model, record.status, record.failure) for record in records]
    outcome_table = pd.DataFrame(outcomes, columns=["model", "status", "reason"])
    outcome_table["tickers"] = json.dumps(sample.tickers)
    return DrawResult(outcome_table, _metric_table(records, plan.design))


def _walk_forward(model: str, walk: Walk) -> _ModelRecord:
    decisions = real_decisions(walk.run(with_forecasts=False))
    returns = return_columns(walk.real, after_row=-1)
    log = rebalance_columns(walk.real, [(REAL, decision) for decision in decisions], walk.schedule)

    successes = [decision for decision in decisions if decision.succeeded]
    figures = np.array([_rebalance_metrics(decision) for decision in successes])
    rebalances = _Rebalances(
        dates=walk.market.dates[[decision.row for decision in successes]],
        metrics=figures.reshape(len(successes), len(REBALANCE_METRICS)),
    )
    return _ModelRecord(
        model=model,
        track=Track.in_market(walk.market, returns, log),
        rebalances=rebalances,
        failure=_first_failure(decisions, was_invested=len(returns["date"]) > 0),
    )


def _first_failure(decisions: list[Decision], was_invested: bool) -> str | None:
    """Limits that conflict fail a draw only if they leave it with no record at all."""
    for decision in decisions:
        status = decision.solution.status
        if status == "failed" or (status == "infeasible" and not was_invested):
            return decision.solution.reason
    return None


def _rebalance_metrics(decision: Decision) -> list[float]:
    """The REBALANCE_METRICS. The statistics of the weights are over the eligible assets, held or not."""
    assert decision.in_sample
    held = decision.after.weights
    not_held = np.zeros(max(decision.eligible - len(held), 0))
    weights = np.append(held, not_held)
    distance = decision.after.distance(decision.index) if decision.index else np.nan
    return [
        *decision.in_sample.by_column().values(),
        distance,
        weights.mean(),
        weights.std(),
        weights.min(),
        weights.max(),
    ]


def _index_record(sample: Sample, models: list[_ModelRecord]) -> _ModelRecord:
    """The index over all of the sample's dates, whether or not the models were invested on them."""
    market = sample.market
    rows = slice(sample.first + 1, sample.last + 1)
    track = replace(
        models[-1].track,
        start=market.dates[sample.first],
        dates=market.dates[rows],
        benchmark=market.benchmark[rows],
        risk_free=market.risk_free[rows],
    )
    label = index_label(market.index, [record.model for record in models])
    return _ModelRecord(label, track.of_index)


def _metric_table(records: list[_ModelRecord], design: Design) -> pd.DataFrame:
    rows = []
    for record in records:
        for period, track in _by_period(record.track, design).items():
            figures = metrics(track)
            if record.rebalances:
                figures |= record.rebalances.means_on(track.rebalance_dates)
            rows += [(record.model, period, metric, value) for metric, value in figures.items()]
    return pd.DataFrame(rows, columns=["model", "period", "metric", "value"])


def _by_period(track: Track, design: Design) -> dict[str, Track]:
    tracks = {WHOLE_RECORD: track}
    for name, (first, last) in design.periods.items():
        tracks[name] = track.between(np.datetime64(first or date.min), np.datetime64(last or date.max))
    return tracks

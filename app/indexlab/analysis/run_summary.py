"""What the report and the tear sheet both show of one run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.catalog.stored import StoredSpec
from indexlab.warehouse.results.records import Records

_LARGEST_HOLDINGS = 20


@dataclass(frozen=True)
class Decisions:
    """The rebalances whose weights were held over a track's dates."""

    rebalances: pd.DataFrame  # as in rebalance_log
    sector_weights: pd.DataFrame  # date, sector, weight, benchmark_weight
    exposures: pd.DataFrame  # as in portfolio_exposures
    largest_holdings: pd.DataFrame  # after the last of these rebalances
    tuned_parameter: str | None


@dataclass(frozen=True)
class RunSummary:
    """One run, current or superseded, over all its dates."""

    model: str
    index: str
    spec: StoredSpec
    track: Track
    metrics: dict[str, float]
    annual_cost: float
    decisions: Decisions | None  # None until a date has been held
    warnings: list[str]


def summarise_run(
    records: Records,
    run_id: str,
    *,
    model: str,
    index: str,
    spec: StoredSpec,
    periods_per_year: int,
    live_after: date | None,
    metrics: dict[str, float],
    warnings: Iterable[str],
) -> RunSummary:
    """Gather a run's tear sheet. It reads through `records` alone, so many runs share each query.

    `metrics` are those stored for the period `all`.
    """
    returns = records.returns(run_id)
    no_risk_free = np.zeros(len(returns))  # no chart needs it, and the metrics are given
    track = Track.of(returns, records.rebalances(run_id), no_risk_free, periods_per_year)
    track = replace(track, live_after=live_after)

    cost = np.nan
    decisions = None
    if len(returns):
        cost = annual_cost(returns, track)
        decisions = read_decisions(records, run_id, spec, track)
    return RunSummary(
        model=model,
        index=index,
        spec=spec,
        track=track,
        metrics=metrics,
        annual_cost=cost,
        decisions=decisions,
        warnings=list(warnings),
    )


def annual_cost(returns: pd.DataFrame, track: Track) -> float:
    """The annualised mean of a run's costs over the track's dates."""
    is_on_track = returns["date"].between(track.dates[0], track.dates[-1])
    return float(returns["cost"][is_on_track].mean()) * track.periods_per_year


def read_decisions(records: Records, run_id: str, spec: StoredSpec, track: Track) -> Decisions:
    rebalances = records.rebalances(run_id)
    dates = rebalances["date"]
    # The rebalance that is held on the first date may lie well before it.
    first_held = dates[dates < track.dates[0]].max()
    rebalances = rebalances[dates.between(first_held, track.dates[-1])]

    def at_these_rebalances(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["date"].isin(rebalances["date"])]

    holdings = records.holdings(run_id, rebalances["date"].max().date())
    tune = spec.spec.tune
    return Decisions(
        rebalances=rebalances,
        sector_weights=at_these_rebalances(records.sector_weights(run_id)),
        exposures=at_these_rebalances(records.exposures(run_id)),
        largest_holdings=holdings.head(_LARGEST_HOLDINGS),
        tuned_parameter=tune.parameter if tune else None,
    )

"""Which limits are broken or near: by a model's last rebalance, by its drift since, and by its realised record."""

import json
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.compliance import LimitState, read_limits
from indexlab.optimization.window import NoPortfolio
from indexlab.settings import AlertSettings
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.warehouse.results.records import Records

STATES = BROKEN, DRIFTED, NEAR = "broken", "drifted past", "near"
_LEAST_ROOM = 0.1  # a limit with less of it unused is near
# These bind a trade, or its fit to one window, and say nothing of holdings that have drifted.
_OF_DECISIONS = ("budget", "max_turnover", "min_trade", "max_participation", "min_excess_return", "dominance")

Health = dict[str, Any]  # a row of job_log.model_health


class Notice(NamedTuple):
    state: str
    detail: str


def of_record(records: Records, model: Health, alerts: AlertSettings) -> Notice | None:
    """The realised tracking error over the last year, or all of a shorter record, against the model's alert limit."""
    own = json.loads(model["spec"])["constraints"]["max_tracking_error"]
    named = [
        limit
        for pattern, limit in alerts.tracking_error_limits.items()
        if pattern == model["model"] or fnmatchcase(model["model"], pattern)
    ]
    limit = next(iter(named), None) or (own if isinstance(own, float) else alerts.tracking_error_limit)
    if not (limit and model["run_id"]):
        return None
    metrics = records.metrics(model["run_id"], model["last_date"])
    if (realised := metrics.get("1y", metrics["all"]).get("tracking_error", 0.0)) <= (1 - _LEAST_ROOM) * limit:
        return None
    state, side = (BROKEN, "above") if realised > limit else (NEAR, "near")
    return Notice(state, f"tracking error {realised:.2%} on {model['last_date']}, {side} its limit of {limit:.2%}")


def on_holdings(spec: Spec) -> list[str]:
    """The keys of the limits that holdings can drift past."""
    keys = [key for key in spec.limits if key not in _OF_DECISIONS]
    return [key for key in keys if key != "min_weight" or spec.constraints.min_weight != 0]


def of_holdings(market: Market, spec: Spec, row: int, weights: pd.Series, risk_scale: float) -> Iterator[Notice]:
    """For an untuned spec, and weights by ticker."""
    if unknown := set(weights.index) - set(market.tickers):
        yield Notice(NEAR, f"its limits cannot be checked, since the data no longer has {min(unknown)}")
        return
    held = Allocation.by_ticker(weights.reindex(market.tickers).fillna(0.0).to_numpy())
    try:
        window, columns = Rebalancer(market, row).posed(spec, held, held, Standing(risk_scale))
    except NoPortfolio as error:
        yield Notice(NEAR, f"its limits cannot be checked: {error}")
        return
    for reading in read_limits({key: spec.limits[key] for key in on_holdings(spec)}, held.over(columns), window):
        if reading.state is not LimitState.KEPT:
            yield Notice(DRIFTED if reading.state is LimitState.BROKEN else NEAR, reading.message)

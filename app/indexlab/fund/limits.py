"""Which limits are at stake: by a model's last rebalance, by its drift since, and by its realised record."""

from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase

import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.compliance import LimitState, is_near, read_limits
from indexlab.optimization.constraints import Constraints
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Constraint
from indexlab.optimization.window import NoPortfolio
from indexlab.settings import AlertSettings
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.warehouse.results import latest
from indexlab.warehouse.results.latest import LastDecisions
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

BROKEN = "broken"
DRIFTED = "drifted past"
UNCHECKED = "unchecked"
NEAR = "near"
STATES = (BROKEN, DRIFTED, UNCHECKED, NEAR)  # worst first

# Prices break a limit that the last rebalance kept, and the next one mends it, so that has a milder name.
_STATE_OF_HOLDINGS = {LimitState.BROKEN: DRIFTED, LimitState.UNCHECKED: UNCHECKED, LimitState.NEAR: NEAR}
# These bind a trade, or its fit to one window, and say nothing of holdings that have drifted.
_OF_DECISIONS = ("budget", "max_turnover", "min_trade", "max_participation", "min_excess_return", "dominance")


@dataclass(frozen=True)
class Notice:
    state: str  # one of STATES
    detail: str


def notices(records: Records, market: Market, last: LastDecisions, alerts: AlertSettings) -> list[Notice]:
    """All that the morning report says of one run's limits."""
    run = last.run
    found = []
    if last.rebalance.breaches:
        found.append(Notice(BROKEN, f"at the rebalance of {last.rebalance.date}, {last.rebalance.breaches}"))

    realised = of_record(records, run, alerts)
    if realised:
        found.append(Notice(realised.state, f"realised {realised.detail}"))

    # What tonight's own rebalance left broken is listed above, and is no drift.
    is_listed = last.rebalance.date == run.last_date and last.rebalance.breaches
    for notice in _of_tonights_holdings(records, market, last):
        if not (is_listed and notice.state == DRIFTED):
            found.append(notice)
    return found


def of_record(records: Records, run: Run, alerts: AlertSettings) -> Notice | None:
    """The last year's realised tracking error, if it is above the model's alert limit or near it."""
    limit = _alert_limit(run, alerts)
    if not limit:
        return None
    realised = latest.realised_tracking_error(records, run)
    figure = f"tracking error {realised:.2%} on {run.last_date}"
    if realised > limit:
        return Notice(BROKEN, f"{figure}, above its limit of {limit:.2%}")
    if is_near(Measurement.at_most(realised, limit).out_of(limit)):
        return Notice(NEAR, f"{figure}, near its limit of {limit:.2%}")
    return None


def _alert_limit(run: Run, alerts: AlertSettings) -> float | None:
    """That of the first pattern in the settings that fits, else the spec's own limit, else the one for all models."""
    named = [
        limit
        for pattern, limit in alerts.tracking_error_limits.items()
        if pattern == run.model or fnmatchcase(run.model, pattern)
    ]
    if named and named[0]:
        return named[0]
    own = run.spec.spec.constraints.max_tracking_error
    if isinstance(own, float):
        return own
    return alerts.tracking_error_limit


def _of_tonights_holdings(records: Records, market: Market, last: LastDecisions) -> list[Notice]:
    run = last.run
    spec = run.spec.runnable
    if spec.tune and last.night.tuned_value is not None:
        spec = spec.with_value(spec.tune.parameter, last.night.tuned_value)
    if not _limits_on_holdings(spec):
        return []

    proposal = records.proposal(run.run_id, run.last_date).set_index("ticker")
    has_rebalanced = last.rebalance.date == run.last_date
    weights = proposal["weight" if has_rebalanced else "previous_weight"]
    held = weights[weights != 0]
    if held.empty:
        return []
    return _of_holdings(
        market=market.judged_at(market.row_of(run.first_rebalance)),
        spec=spec,
        row=market.row_of(run.last_date),
        weights=held,
        risk_scale=last.rebalance.risk_scale or 1.0,
    )


def _limits_on_holdings(spec: Spec) -> dict[str, Constraint]:
    """The limits that holdings can drift past. A long position never drifts below zero."""
    limits = {key: limit for key, limit in spec.limits.items() if key not in _OF_DECISIONS}
    if spec.constraints.min_weight == 0:
        del limits["min_weight"]
    return limits


def _of_holdings(market: Market, spec: Spec, row: int, weights: pd.Series, risk_scale: float) -> list[Notice]:
    """Read an untuned spec's limits on weights by ticker, and give those that are not plainly kept."""
    unknown = set(weights.index) - set(market.tickers)
    if unknown:
        return [Notice(UNCHECKED, f"its limits cannot be checked, since the data no longer has {min(unknown)}")]

    held = Allocation.by_ticker(weights.reindex(market.tickers).fillna(0.0).to_numpy())
    standing = Standing(risk_scale=risk_scale)

    def read(spec: Spec, limits: dict[str, Constraint]) -> list[Notice]:
        window, columns = Rebalancer(market, row).posed(spec, held, held, standing)
        readings = read_limits(limits, held.over(columns), window)
        at_stake = [reading for reading in readings if reading.state is not LimitState.KEPT]
        return [Notice(_STATE_OF_HOLDINGS[reading.state], reading.message) for reading in at_stake]

    limits = _limits_on_holdings(spec)
    with suppress(NoPortfolio):
        return read(spec, limits)

    # A window is refused whole if any part of the spec lacks its data, so each limit now gets a window of its own.
    found = []
    for key, limit in limits.items():
        try:
            found += read(_with_one_limit(spec, key), {key: limit})
        except NoPortfolio as error:
            found.append(Notice(UNCHECKED, f"{key} cannot be checked: {error}"))
    return found


def _with_one_limit(spec: Spec, key: str) -> Spec:
    """The spec without its other limits, its costs and its penalties. It serves to cut a window, and is not solved."""
    block, _, inner_key = key.partition(".")
    setting = getattr(spec.constraints, block)
    if isinstance(setting, dict):
        signal = inner_key.rpartition(".")[0]
        setting = {signal: setting[signal]}

    keys = {name: getattr(spec, name) for name in Spec.model_fields}
    for name in ("costs", "penalties", "relax"):
        del keys[name]
    keys["constraints"] = Constraints().model_copy(update={block: setting})
    if spec.caps_new_members:  # perhaps only because of another limit
        keys["new_members"] = "capped"
    return Spec.model_construct(**keys)

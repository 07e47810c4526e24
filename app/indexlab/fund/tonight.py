"""What someone needs to know the morning after: what ran, which limits are at stake, and what is to be traded."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.attribution import REGRESSION_NEEDS
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.fund import limits
from indexlab.fund.limits import Health, Notice
from indexlab.market.market import Market
from indexlab.settings import AlertSettings
from indexlab.simulation.calendar import is_likely_due
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import job_log, latest, runs
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

TROUBLES = ("failed", "not run", "stopped", "restated", "waiting")  # the outcomes that need a look, worst first
_LARGEST_TRADES = 4
_LEAST_TRADE = 5e-5  # a smaller one would show as 0.00%
NO_FORECAST = 1e-6  # a smaller tracking error is rounding
_TRIGGERS = {
    "members_change": "the members changed",
    "tracking_error_above": "the forecast rose past its trigger",
    "drift_above": "the weights drifted past their trigger",
}


@dataclass(frozen=True)
class Tonight:
    index: str
    market: Market  # with all that the models and their attribution read
    job: job_log.Job | None
    outcomes: pd.DataFrame  # model, outcome, message
    limits: pd.DataFrame  # model, state, detail
    rebalances: pd.DataFrame  # model, date, why, turnover, largest_trades
    forecasts: pd.DataFrame  # by model, tracking errors: tonight's forecast; the last year's forecast and realised
    contributions: pd.DataFrame  # run_id, then as in risk_contributions

    @property
    def date(self) -> date:
        return self.market.dates[-1].item()

    def summary(self) -> list[str]:
        """A few lines, for a chat message."""
        counts = Counter(self.outcomes["outcome"])
        lines = [f"{self.index}, data to {self.date}: {', '.join(f'{n} {what}' for what, n in counts.items())}."]
        groups = [(what, self.outcomes["model"][self.outcomes["outcome"] == what]) for what in TROUBLES]
        groups += [(f"limits {each}", self.limits["model"][self.limits["state"] == each]) for each in limits.STATES]
        for label, models in (*groups, ("rebalancing", self.rebalances["model"])):
            lines += [f"{label.capitalize()}: {listing(models.unique(), 5)}."] if len(models) else []
        return lines


def tonight(session: Session, index: str, alerts: AlertSettings, chosen: list[Run] | None = None) -> Tonight:
    """Of these runs or, with None, of all the index's active models, whether or not they have results."""
    health = {each["model"]: each for each in job_log.model_health(session)}
    if chosen is None:
        names = [name for name, each in health.items() if json.loads(each["spec"])["index"] == index]
        chosen = [run for run in runs.current_runs(session).values() if run.model in names and run.index_name == index]
    else:
        names = [run.model for run in chosen]
    specs = _specs(session, chosen)
    market = (
        markets.market_for(Snapshot(session), list(specs.values()), more=REGRESSION_NEEDS)
        if specs
        else markets.load_market(Snapshot(session), index)
    )
    ids = {run.run_id: run.model for run in chosen}
    decided, records = latest.decisions(session, list(ids)), Records(session, ids)

    notices, rebalances = [], []
    for run in (run for run in chosen if run.model in specs and run.model in health):
        spec, decision = specs[run.model], decided[run.run_id]
        found = _notices(records, market, run, spec, decision, health[run.model], alerts)
        notices += [(run.model, *notice) for notice in found]
        rebalances += [(run.model, *row) for row in _rebalances(records, market, run, spec, decision)]
    notices.sort(key=lambda row: limits.STATES.index(row[1]))

    parts = latest.contributions(session, {run.run_id: run.last_date for run in chosen})
    forecasts = latest.last_year(session, list(ids)).reindex(list(ids))
    forecasts.insert(0, "tonight", parts[parts["kind"] == "factor"].groupby("run_id")["contribution"].sum())
    forecasts["ratio"] = forecasts["realised"] / forecasts["forecast"].where(forecasts["forecast"] > NO_FORECAST)
    traded = pd.DataFrame(rebalances, columns=["model", "date", "why", "turnover", "largest_trades"])
    return Tonight(
        index,
        market,
        job_log.last_job(session),
        _outcomes(session, market, names, health),
        pd.DataFrame(notices, columns=["model", "state", "detail"]),
        traded.astype({"turnover": float}).sort_values("turnover", ascending=False, na_position="first"),
        forecasts.rename(ids),
        parts,
    )


def _specs(session: Session, chosen: list[Run]) -> dict[str, Spec]:
    """Without those whose plug-in is gone, which the job reports as failed."""
    specs = {}
    for run in chosen:
        try:
            specs[run.model] = run.spec.runnable
        except InputError:
            continue
    return specs


def _outcomes(session: Session, market: Market, names: list[str], health: dict[str, Health]) -> pd.DataFrame:
    done = latest.outcomes(session)
    rows = [(name, *_outcome(market, health.get(name), done.get(name, []))) for name in names]
    rows.sort(key=lambda row: (*TROUBLES, row[1]).index(row[1]))
    return pd.DataFrame(rows, columns=["model", "outcome", "message"])


def _outcome(market: Market, model: Health | None, done: list[tuple[str, str]]) -> tuple[str, str]:
    if model is None:
        return "retired", ""
    if model["is_outdated"] and model["outcome"] in ("failed", "waiting"):
        return model["outcome"], model["message"]
    if model["is_outdated"]:
        return "not run", "its data, spec or rules have changed since its last job; `indexlab run` updates it"
    if model["proposal"] == "failed":
        return "failed", f"{model['last_date']}: {model['reason']}"
    if model["stopped"]:
        return "stopped", model["stopped"]
    due = market.dates[market.position(json.loads(model["spec"])["end"] or market.dates[-1])].item()
    if model["last_date"] < due:
        if model["horizon"] and model["horizon"] < due:
            return "not run", f"its last job was as of {model['horizon']}; `indexlab run` updates it"
        return "waiting", f"its record ends on {model['last_date']}, since later prices are missing"
    # An idle job after the night's must not hide a restatement.
    return next((each for each in done[::-1] if each[0] == "restated"), done[-1] if done else ("unchanged", ""))


def _notices(
    records: Records,
    market: Market,
    run: Run,
    spec: Spec,
    decision: dict[str, Any],
    model: Health,
    alerts: AlertSettings,
) -> Iterator[Notice]:
    if model["breaches"]:
        yield Notice(limits.BROKEN, f"at the rebalance of {model['rebalanced']}, {model['breaches']}")
    if notice := limits.of_record(records, model, alerts):
        yield Notice(notice.state, f"realised {notice.detail}")
    if spec.tune and decision["tuned_value"] is not None:
        spec = spec.with_value(spec.tune.parameter, decision["tuned_value"])
    if limits.on_holdings(spec):
        is_fresh = decision["rebalance"]["date"] == run.last_date
        proposal = records.proposal(run.run_id, run.last_date).set_index("ticker")
        weights = proposal["weight" if is_fresh else "previous_weight"]
        if len(held := weights[weights != 0]):
            judged, scale = market.judged_at(market.position(run.first_rebalance)), decision["rebalance"]["risk_scale"]
            found = limits.of_holdings(judged, spec, market.position(run.last_date), held, scale or 1.0)
            # What tonight's own rebalance left broken is listed above.
            yield from (each for each in found if not (is_fresh and model["breaches"] and each.state == limits.DRIFTED))


def _rebalances(
    records: Records, market: Market, run: Run, spec: Spec, night: dict[str, Any]
) -> Iterator[tuple[date, str, float | None, str]]:
    """The rebalance that was logged since the night before, and the one that tonight's proposal stands for."""
    if spec.end and spec.end <= run.last_date < market.dates[-1].item():
        return
    logged, eve = night["rebalance"], night["eve"] or run.last_date
    # A month's end is logged a night late, once the next month has begun.
    is_late = logged["date"] == eve and logged["scheduled"] and not isinstance(spec.rebalance, int)
    if logged["date"] > eve or logged["date"] == run.last_date or (is_late and not logged["first_purchase"]):
        why = "first purchase" if logged["first_purchase"] else _TRIGGERS.get(logged["trigger"], "scheduled")
        yield logged["date"], why, *_trades(logged, records.trades(run.run_id, logged["date"]))
    if logged["date"] < run.last_date and night["status"]:
        is_due = is_likely_due(market, spec, market.position(run.last_date))
        if why := "month's end" if is_due else _TRIGGERS.get(night["trigger"], ""):
            yield run.last_date, why, *_trades(night, records.proposal(run.run_id, run.last_date))


def _trades(decision: dict[str, Any], weights: pd.DataFrame) -> tuple[float | None, str]:
    if decision["status"] in ("infeasible", "failed"):
        return None, f"None: {decision['status']}. {decision['reason']}"
    weights = weights.set_index("ticker")
    trades = (weights["weight"] - weights["previous_weight"]).sort_values(key=np.abs, ascending=False, kind="stable")
    largest = trades[trades.abs() >= _LEAST_TRADE].head(_LARGEST_TRADES)
    return decision["turnover"], ", ".join(f"{ticker}\u00a0{size:+.2%}" for ticker, size in largest.items()) or "None"

"""What someone needs to know the morning after: what ran, which limits are at stake, and what is to be traded."""

from collections import Counter
from dataclasses import asdict, dataclass, fields, replace
from datetime import date

import pandas as pd

from indexlab.analytics.attribution import REGRESSION_NEEDS
from indexlab.errors import listing
from indexlab.fund import limits
from indexlab.fund.rebalances import Rebalance, rebalances_tonight
from indexlab.market.market import Market
from indexlab.settings import AlertSettings
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import experiments, job_log, latest
from indexlab.warehouse.results.caveats import earlier_version_note
from indexlab.warehouse.results.latest import LastDecisions, Outcome
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run, current_runs
from indexlab.warehouse.results.status import ModelStatus, State, model_statuses

EARLIER_VERSION = "replaced"
# The outcomes that need a look, worst first.
TROUBLES = ("failed", "not run", "stopped", "restated", "waiting", EARLIER_VERSION)
NO_FORECAST = 1e-6  # a smaller tracking error is rounding
_MOST_NAMES = 5  # in a line of a chat message
# A model in any other state is up to date, and its outcome is what the night's jobs did to it.
_OUTCOME_OF_STATE = {
    State.RETIRED: "retired",
    State.NEWER_RULES: "failed",
    State.FAILED: "failed",
    State.PROPOSAL_FAILED: "failed",
    State.NEW: "not run",
    State.BEHIND: "not run",
    State.STOPPED: "stopped",
    State.WAITING: "waiting",
    State.WAITING_FOR_PRICES: "waiting",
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
        tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
        lines = [f"{self.index}, data to {self.date}: {tally}."]

        groups = {}
        for outcome in TROUBLES:
            groups[outcome.capitalize()] = self.outcomes[self.outcomes["outcome"] == outcome]
        for state in limits.STATES:
            groups[f"Limits {state}"] = self.limits[self.limits["state"] == state]
        groups["Rebalancing"] = self.rebalances
        for label, rows in groups.items():
            if len(rows):
                lines.append(f"{label}: {listing(rows['model'].unique(), _MOST_NAMES)}.")
        return lines


def tonight(
    session: Session,
    index: str,
    alerts: AlertSettings,
    chosen: list[Run] | None = None,
    experiment: str | None = None,
) -> Tonight:
    """The night of these runs or, with None, of all the index's active models, whether or not they have results.

    `experiment` narrows the latter.
    """
    statuses = model_statuses(session)
    without_results = []
    if chosen is None:
        models = experiments.narrowed(session, _active_models(statuses, index), experiment, are_named=False)
        runs = current_runs(session)
        chosen = [runs[model] for model in models if model in runs and runs[model].index_name == index]
        without_results = sorted(set(models) - {run.model for run in chosen})

    # A model whose plug-in is gone has only an outcome, since the job reports it as failed.
    runnable = [run for run in chosen if run.spec.is_runnable]
    active = [run for run in runnable if statuses[run.model].is_active and not run.is_earlier_version]
    market = _market(Snapshot(session), index, runnable)
    records = Records(session, [run.run_id for run in chosen])
    decisions = latest.decisions(session, active)
    contributions = latest.contributions(session, chosen)
    return Tonight(
        index=index,
        market=market,
        job=job_log.last_job(session),
        outcomes=_outcomes(session, statuses, chosen, without_results),
        limits=_limits(records, market, decisions, alerts),
        rebalances=_rebalances(records, market, decisions),
        forecasts=_forecasts(session, records, chosen, contributions),
        contributions=contributions,
    )


def _active_models(statuses: dict[str, ModelStatus], index: str) -> list[str]:
    active = [status for status in statuses.values() if status.is_active]
    return [status.model for status in active if status.spec.spec.index == index]


def _market(snapshot: Snapshot, index: str, runs: list[Run]) -> Market:
    if not runs:
        return markets.load_market(snapshot, index)
    return markets.market_for(snapshot, [run.spec.runnable for run in runs], more=REGRESSION_NEEDS)


def _outcomes(
    session: Session, statuses: dict[str, ModelStatus], runs: list[Run], without_results: list[str]
) -> pd.DataFrame:
    """A row for each run and each model that has none, those that need a look first."""
    done = latest.outcomes(session)
    outcomes = [_outcome(statuses[model], done.get(model, [])) for model in without_results]
    for run in runs:
        if run.is_earlier_version:
            outcomes.append(Outcome(run.name, EARLIER_VERSION, earlier_version_note(session, run)))
        else:
            outcome = _outcome(statuses[run.model], done.get(run.model, []))
            outcomes.append(replace(outcome, model=run.name))
    rank = {trouble: place for place, trouble in enumerate(TROUBLES)}
    outcomes.sort(key=lambda each: (rank.get(each.outcome, len(rank)), each.model))
    return pd.DataFrame(map(asdict, outcomes), columns=[field.name for field in fields(Outcome)])


def _outcome(status: ModelStatus, done: list[Outcome]) -> Outcome:
    """`done` is what the night's jobs did to the model, oldest first."""
    if status.state in _OUTCOME_OF_STATE:
        return Outcome(status.model, _OUTCOME_OF_STATE[status.state], status.detail)
    # A setback that the status no longer shows has passed.
    done = [each for each in done if each.outcome not in ("failed", "waiting")]
    if not done:
        return Outcome(status.model, "unchanged", "")
    # A later job of the same night must not hide a restatement, unless it started another version.
    turning_points = [each for each in done if each.outcome in ("restated", "started")]
    return (turning_points or done)[-1]


def _limits(records: Records, market: Market, decisions: list[LastDecisions], alerts: AlertSettings) -> pd.DataFrame:
    """A row for each limit that is at stake, worst first."""
    rows = [
        {"model": last.run.name, "state": notice.state, "detail": notice.detail}
        for last in decisions
        for notice in limits.notices(records, market, last, alerts)
    ]
    rows.sort(key=lambda row: limits.STATES.index(row["state"]))
    return pd.DataFrame(rows, columns=["model", "state", "detail"])


def _rebalances(records: Records, market: Market, decisions: list[LastDecisions]) -> pd.DataFrame:
    """A row for each rebalance: those whose solve did not succeed first, then the largest."""
    rows = [asdict(rebalance) for last in decisions for rebalance in rebalances_tonight(records, market, last)]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(Rebalance)])
    table = table.astype({"turnover": float})
    return table.sort_values("turnover", ascending=False, na_position="first")


def _forecasts(session: Session, records: Records, runs: list[Run], contributions: pd.DataFrame) -> pd.DataFrame:
    model_of = {run.run_id: run.name for run in runs}
    by_factor = contributions[contributions["kind"] == "factor"]

    table = pd.DataFrame(index=pd.Index(list(model_of), name="run_id"))
    table["tonight"] = by_factor.groupby("run_id")["contribution"].sum()
    table["forecast"] = latest.forecast_tracking_errors(session, runs)
    table["realised"] = [latest.realised_tracking_error(records, run) for run in runs]
    has_forecast = table["forecast"] > NO_FORECAST
    table["ratio"] = table["realised"] / table["forecast"].where(has_forecast)
    return table.rename(model_of)

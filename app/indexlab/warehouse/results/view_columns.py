"""The columns of the views, with the comments that SQL clients show."""

_MODEL = {"model": "The model's name."}
_TICKER = {"ticker": "The asset, under its latest ticker."}
_INDEX = {"index_name": "The index."}
_SPAN = {"first_date": "The first date covered.", "last_date": "The last date covered."}
_COMPARISON = {"comparison_id": "One call of compare.", "created_at": "When it ran, in UTC.", **_SPAN}
_EXPERIMENT = {"experiment": "The model's experiment; NULL for none."}
_VERSION = {"version": "The spec's version, from 1."}
_SPEC = {"spec": "The fully resolved spec, as JSON."}
_STATUS = {
    "status": "optimal, feasible (not proven best), relaxed, or, with the holdings kept, infeasible or failed.",
    "reason": "Why it was infeasible or failed, the limits as relaxed, or a note on the optimum or the data.",
}

RUN = {**_MODEL, "run_id": "One version's track record; see run_history."}
ANY_RUN = {**_VERSION, "run_status": "current or superseded."}
RETURNS = {
    "date": "The index date that the return ends on.",
    "gross_return": "Before costs, with interest on cash, as a decimal.",
    "cost": "trading_cost + borrowing_cost + fee, as a share of wealth.",
    "net_return": "(1 - cost)(1 + gross_return) - 1.",
    "benchmark_return": "The index's return.",
    "wealth": "What 1 invested at the start has become, net of costs.",
    "trading_cost": "Charged on the first date that new weights are held.",
    "borrowing_cost": "On short positions.",
    "fee": "The date's share of the yearly fee.",
    "cash_weight": "The share held in cash over the date.",
    "rebalance_date": "The rebalance whose weights are held.",
}
LIVE_RETURNS = {
    **_MODEL,
    **_VERSION,
    "date": RETURNS["date"],
    "net_return": "Of the decisions as they were first made, on today's prices and net of costs.",
    "benchmark_return": RETURNS["benchmark_return"],
    "wealth": "What 1 invested when the live period opened has become.",
}
WEIGHTS = {
    "date": "The last date that the decision saw.",
    **_TICKER,
    "weight": "After the rebalance; 0 if not held.",
    "previous_weight": "Just before it, drifted.",
    "benchmark_weight": "In the index, whether or not the model may hold it; NULL if it has no weights.",
}
PROPOSALS = WEIGHTS | _STATUS
REBALANCES = {
    "date": WEIGHTS["date"],
    "status": _STATUS["status"],
    "objective": "The value minimised, penalties included, in decimals.",
    "gap": "With integer limits: the objective's relative distance from the best lower bound.",
    "turnover": "One-way, as decided: half the sum of absolute weight changes, forced sales included.",
    "holdings": "Assets with a weight.",
    "solver": "rule, compiled, interior_point, newton, clarabel, search or scip.",
    "seconds": "Time to cut the window, solve and check.",
    "reason": _STATUS["reason"],
    "eligible": "Assets that could be chosen from.",
    "first_purchase": "Whether it bought in from cash.",
    "tuned_value": "The value that tune chose.",
    "active_share": "Half the sum of absolute differences from the index's weights.",
    "gross_exposure": "The sum of absolute weights.",
    "details": "What the objective fitted, as JSON: a mixture's regime weights, fitted and worst.",
    "uncovered_weight": "The index weight that the model could not hold on that date.",
    "traded_turnover": "One-way, as traded and paid for; NULL while the order is pending, or if there is none.",
    "traded_on": "The date at whose close it was traded.",
    "breaches": "The spec's limits that these weights break, being frozen, relaxed or kept.",
    "trigger": "The first of the spec's triggers that held; NULL if none did.",
    "forecast_tracking_error": "Yearly, for these weights, under the risk model and times risk_scale.",
    "risk_scale": "What calibrate multiplied the forecast by; 1 without it.",
    "transfer_coefficient": "For active_return: the correlation of its bets with its forecasts, both in units of risk.",
    "not_unique": "Whether other weights fit the window as well.",
}
METRICS = {
    "as_of": "The last index date known on that night.",
    "period": "all, 1y, 3y, live, or a calendar year.",
    "metric": "Its name.",
    "value": "A decimal, not percent; NULL if undefined.",
}
EVENTS = {
    "date": "When it happened.",
    **_TICKER,
    "event": "delisted, no_price (silent for 120 days, or unpriced on leaving the universe), or ruin.",
    "weight": "The weight that became cash; for ruin, the gross exposure.",
}
FORECASTS = {
    "date": "The rebalance.",
    "in_sample_tracking_error": "Yearly, over its window's scenarios.",
    "realised_tracking_error": "Yearly, while its weights were held.",
    "dates_held": "The returns behind the realised figure.",
    "forecast_tracking_error": REBALANCES["forecast_tracking_error"],
}
CONTRIBUTIONS = {
    "date": "A rebalance, or the run's latest date.",
    "kind": "asset, sector or factor. The rows of each kind sum to the forecast.",
    "name": "The ticker, sector or factor; specific is what no factor explains.",
    "active_weight": "The weight less the index's, if that has weights; for a factor, the active exposure.",
    "contribution": "Its part in the yearly forecast of tracking error.",
}
IN_SAMPLE_METRICS = {
    "date": "The rebalance.",
    "metric": "Of its weights over its window's scenarios; or their `objective`, or ℓ1 `distance` from the index's.",
    "value": METRICS["value"],
}

EXPOSURES = {
    "date": "The rebalance.",
    "signal": "One that the model reads.",
    "portfolio": (
        "Its sum over the weights after the rebalance. A missing value is its sector's mean, else the members'."
    ),
    "benchmark": "The same over the index's weights; NULL if it has none.",
    "coverage": "The share of the members that have a value of their own, by index weight or else by count.",
}

STANDINGS = {
    **_INDEX,
    **_SPAN,
    "annual_return": "Arithmetic mean, yearly, net of costs.",
    "cagr": "Compound yearly growth.",
    "excess_return": "annual_return less the index's.",
    "volatility": "Yearly.",
    "tracking_error": "Yearly deviation of the return over the index.",
    "information_ratio": "excess_return over tracking_error.",
    "sharpe": "Over the series RF, if there is one.",
    "max_drawdown": "The deepest fall from a peak, as a positive share.",
    "beta": "On the index.",
    "turnover": "One-way, as traded, per scheduled rebalance, without the first purchase.",
    "holdings": "Mean number per rebalance.",
    "infeasible_share": "Of rebalances.",
    "ruined": "Whether it lost everything. Its figures then end there, and it bounds no other's dates.",
    "bounded_by": "The models whose late start or early end shortens the shared dates.",
    **_EXPERIMENT,
    "own_dates": "Whether it is shown over dates of its own, since it and its rivals share none.",
}
WARNINGS = {"kind": "The finding's kind.", "message": "What was found, and what to do."}
FINDINGS = {"kind": WARNINGS["kind"], **_INDEX, **_TICKER, **_SPAN, "message": WARNINGS["message"]}
RUNS = {
    **_VERSION,
    **_INDEX,
    "status": ANY_RUN["run_status"],
    "reason": "Why it was superseded.",
    "first_rebalance": "The date of its first rebalance.",
    "last_date": "The date that it reaches.",
    **_SPEC,
    "data_fingerprint": "A hash of the data that it has used.",
    "library_versions": "Of the numerical libraries when it was last extended, as JSON.",
    "mlflow_run_id": "Its mirror in MLflow; NULL until synced.",
    "created_job": "The job that began it.",
    "updated_job": "The job that last changed it.",
    "rules_version": "Of the simulation's rules that made it, or last confirmed it.",
    "replaces": "The run that it superseded.",
    "last_import": "The last import before a job last found it up to date.",
    "superseded_for": "data or rules, if it was restated; spec or code, if a new version took its place.",
    "pruned_at": "When `prune` dropped its rows, in UTC; NULL if it has them.",
}
STATUSES = {
    **_MODEL,
    "version": "Its latest version.",
    "state": (
        "The first that fits of retired, newer_rules, failed, waiting, new, behind, proposal_failed, stopped, "
        "waiting_for_prices, ended and up_to_date."
    ),
    "behind_by": "What its run has not followed yet: spec, rules, data or as_of; NULL if nothing, or if it has no run.",
    "detail": "The reason, for people; empty if there is none to give.",
    "run_id": "Its current run, which is of an earlier version until a job has run the latest; NULL if it has none.",
    "last_date": "The date that this run reaches.",
    "due_date": "The index's last date, up to the spec's end, when a job last looked at the run.",
}
JOBS = {
    "job_id": "One execution of run.",
    "as_of": "Its --as-of date, or else the latest date that it brought a model to.",
    "started": "In UTC.",
    "finished": "In UTC; NULL if it was killed.",
    "status": "running, succeeded, partial, failed or interrupted.",
    "summary": "What it did.",
}
JOB_MODELS = {
    "job_id": JOBS["job_id"],
    **_MODEL,
    "outcome": "started, extended, restated, waiting or failed. Unchanged models have no row.",
    "rebalances": "How many it solved.",
    "message": "The detail.",
}
MODELS = {
    **_MODEL,
    **_VERSION,
    **_SPEC,
    "added_at": "In UTC.",
    "active": "Whether run extends this version.",
    "live_after": "Its period `live` has the dates after this one.",
    **_EXPERIMENT,
    "tags": "The model's tags, with those set on this version in MLflow, as JSON.",
    "description": "What the model is for, or what was written of this version in MLflow.",
    "aliases": "The list of this version's aliases.",
    "added_by": "The user who added it; NULL if that is not known.",
    "code_digest": "A hash of its plug-in's code; NULL for a model with none.",
    "started_because": "Why a job started this version; NULL if someone added it.",
}
COMPARISONS = {
    **_COMPARISON,
    **RUN,
    "baseline": "The model that it is set against.",
    "baseline_run_id": "That model's run.",
    "metric": "What is compared, net of costs.",
    "value": "The model's.",
    "baseline_value": "The baseline's.",
    "difference": "value less baseline_value.",
    "lower": "The lower end of the difference's 95% interval.",
    "upper": "The upper end.",
    "p_value": "For no difference, against the alternative.",
    "adjusted_p_value": "Holm's adjustment over all the tests of this comparison.",
    "draws": "Bootstrap draws.",
    "block_length": "In index dates.",
    "seed": "Of the draws.",
    "alternative": "two-sided; or that the model's value is greater, less, or better.",
}
RANKINGS = {
    **_COMPARISON,
    **RUN,
    "tracking_loss": "Mean squared return over the index, yearly.",
    "confidence_set_p_value": "The level at which it leaves the model confidence set.",
    "in_confidence_set": "Whether it cannot be told from the closest tracker at 5%.",
    "information_ratio": "The Sharpe ratio of its active returns, yearly.",
    "deflated_sharpe": "The probability that this ratio beats the best that luck would give among the trials.",
    "trials": "Versions ever run on the index in the experiments that the model has been in, deleted ones too.",
    "experiment": "The one that the model was in at the time.",
}
STUDIES = {
    "study": "The study's name.",
    "study_id": "One design on one state of the data.",
    "created_at": "When it began, in UTC.",
    **_MODEL,
    "assets": "How many were drawn.",
    "draw": "From 1.",
    "tickers": "Those drawn, as JSON.",
    "status": "done or failed.",
    "reason": "Why it failed.",
    "metric": METRICS["metric"],
    "value": METRICS["value"],
    "period": "all, or one of the study's `periods`.",
}

"""The tables of results. Changing one needs a migration."""

from sqlalchemy import Boolean, Date, DateTime, Double, Integer, LargeBinary, String

from indexlab.warehouse.engine.tables import table

_WEIGHTS = {
    "ticker": String,
    "weight": Double,
    "previous_weight": Double,
    "benchmark_weight": Double,
}

# data_revision counts the changes to imported data; a run or a check of an equal revision is up to date.
table(
    "workspace",
    ("workspace_id",),
    workspace_id=String,
    data_revision=Integer,
    checked_revision=Integer,
    mlflow_uri=String,
    mlflow_interrupted=Boolean,
    shared_id=String,  # the identity that it holds on a shared store
    mlflow_sync=Integer,  # the last sync that left its stamp on the store
    mlflow_signature=String,  # of the workspace's own store after that sync
    mlflow_forgotten=Boolean,
)
# Each identity that the workspace has held: see mirror_identity.py.
table(
    "mlflow_identities",
    ("identity",),
    identity=String,
    place_path=String,
    place_id=String,
    original=String,
    doubt=String,
)
table("mlflow_syncs", number=Integer, token=String)


# What the latest check found wrong with the data.
table(
    "findings",
    kind=String,
    index_name=String,
    ticker=String,
    first_date=Date,
    last_date=Date,
    message=String,
)


# mlflow_alias says whether the version is `current` in MLflow's registry, and is NULL until it is registered there.
table(
    "models",
    ("model", "version"),
    model=String,
    version=Integer,
    spec=String,
    added_at=DateTime,
    active=Boolean,
    live_after=Date,
    mlflow_alias=Boolean,
    added_by=String,
    code_digest=String,
    started_because=String,  # NULL unless a job started it
    mlflow_link=String,  # the run in MLflow that its version in the registry leads to
)
# The code of a version's plug-in, as JSON, from `first_job` on. `models.code_digest` is that of its last row.
table("codes", model=String, version=Integer, first_job=Integer, code=String)
# Each model has a row. Its tags are a JSON object.
table("labels", ("model",), model=String, experiment=String, tags=String, description=String)
table("aliases", ("model", "alias"), model=String, alias=String, version=Integer)
# Every experiment that a model has been in. NULL is that of the models with none.
table("memberships", model=String, experiment=String)
# What is left of versions whose results are gone: see trials.py. One that never ran has no index, and is no trial.
table("kept_versions", ("model", "version"), model=String, version=Integer, index_name=String)
table("kept_returns", model=String, version=Integer, date=Date, active_return=Double)

# What people wrote in MLflow, but for labels and aliases: see notes.py. For the other two, see note_state.py.
table("notes", ("model", "kind", "name"), model=String, kind=String, name=String, tags=String, description=String)
table(
    "note_baselines",
    ("page_id", "stamp", "is_written"),
    page_id=String,
    stamp=String,
    is_written=Boolean,
    notes=String,
)
table("sent_notes", ("address",), address=String, notes=String)

# A run's status follows from data_revision, horizon, rules_version, due_date and due_date_is_final: see status.py.
table(
    "runs",
    ("run_id",),
    run_id=String,
    model=String,
    version=Integer,
    index_name=String,
    status=String,
    reason=String,
    created_job=Integer,
    updated_job=Integer,
    first_rebalance=Date,
    last_date=Date,
    periods_per_year=Integer,
    data_revision=Integer,
    horizon=Date,
    digests_from=Date,
    digests=LargeBinary,
    tickers=String,
    data_fingerprint=String,
    risk_free_digest=String,
    library_versions=String,
    mlflow_run_id=String,
    mlflow_job=Integer,
    mlflow_date=Date,
    rules_version=Integer,
    stopped=String,
    due_date=Date,
    due_date_is_final=Boolean,
    replaces=String,  # the run that it superseded
    pruned_at=DateTime,
    mlflow_experiment=String,  # its model's, when it was mirrored
    mlflow_showing=String,  # see showing.py
    superseded_for=String,  # a `Supersession`; NULL while it is current
)

table(
    "returns",
    run_id=String,
    date=Date,
    gross_return=Double,
    cost=Double,
    net_return=Double,
    benchmark_return=Double,
    wealth=Double,
    trading_cost=Double,
    borrowing_cost=Double,
    fee=Double,
    cash_weight=Double,
    rebalance_date=Date,
)

# Book 0 is the model's own portfolio, here and in `weights`. Tuning's shadows count from 1.
table(
    "rebalances",
    run_id=String,
    book=Integer,
    date=Date,
    status=String,
    objective=Double,
    gap=Double,
    turnover=Double,
    holdings=Integer,
    solver=String,
    seconds=Double,
    reason=String,
    eligible=Integer,
    first_purchase=Boolean,
    tuned_value=Double,
    in_sample_tracking_error=Double,
    hhi=Double,
    gross_exposure=Double,
    active_share=Double,
    off_index=Integer,
    details=String,
    uncovered_weight=Double,
    uncovered=String,
    breaches=String,
    scheduled=Boolean,
    traded_on=Date,
    traded_turnover=Double,
    trigger=String,
    forecast_tracking_error=Double,
    risk_scale=Double,
    transfer_coefficient=Double,
    guessed_volumes=String,
    in_sample_annual_return=Double,
    in_sample_excess_return=Double,
    in_sample_volatility=Double,
    in_sample_return_to_risk=Double,
    in_sample_cvar_95=Double,
    in_sample_active_covariance=Double,
    in_sample_quantile_deviation=Double,
    in_sample_expectile_deviation=Double,
    not_unique=Boolean,
)

table(
    "weights",
    run_id=String,
    book=Integer,
    date=Date,
    **_WEIGHTS,
)

table(
    "events",
    run_id=String,
    date=Date,
    ticker=String,
    event=String,
    weight=Double,
)

table(
    "contributions",
    run_id=String,
    date=Date,
    at_rebalance=Boolean,
    kind=String,
    name=String,
    active_weight=Double,
    contribution=Double,
)

table(
    "exposures",
    run_id=String,
    date=Date,
    signal=String,
    portfolio=Double,
    benchmark=Double,
    coverage=Double,
)

# A finished year's metrics are stored when they change; the view repeats them for later nights.
table(
    "metrics",
    run_id=String,
    as_of=Date,
    period=String,
    metric=String,
    value=Double,
)

# A row for each date that a job brought a run to, with how its proposal was solved. `solved_job` computed its rows,
# and `job_id` its metrics. A later job has recomputed the run in place after the date `rewritten_after`, if any.
table(
    "nights",
    run_id=String,
    date=Date,
    job_id=Integer,
    status=String,
    reason=String,
    turnover=Double,
    tuned_value=Double,
    mlflow_run_id=String,
    mlflow_job=Integer,
    trigger=String,
    is_pruned=Boolean,  # from MLflow, for good
    solved_job=Integer,
    rewritten_after=Date,
)

table(
    "proposals",
    run_id=String,
    date=Date,
    **_WEIGHTS,
)

# The leaderboard, as of the last change of the active models or their results.
table(
    "standings",
    run_id=String,
    first_date=Date,
    last_date=Date,
    annual_return=Double,
    cagr=Double,
    excess_return=Double,
    volatility=Double,
    tracking_error=Double,
    information_ratio=Double,
    sharpe=Double,
    max_drawdown=Double,
    beta=Double,
    turnover=Double,
    holdings=Double,
    infeasible_share=Double,
    ruined=Boolean,
    bounded_by=String,
    own_dates=Boolean,
)

table(
    "warnings",
    run_id=String,
    kind=String,
    message=String,
)


# The last five columns say what its nights were computed from. For an earlier release's job they are inferred: its
# rules and libraries may be NULL, and its horizon may be just the last date that it reached.
table(
    "jobs",
    ("job_id",),
    job_id=Integer,
    as_of=Date,
    started=DateTime,
    finished=DateTime,
    status=String,
    summary=String,
    data_revision=Integer,
    horizon=Date,
    rules_version=Integer,
    library_versions=String,
    is_inferred=Boolean,
)

table(
    "job_models",
    job_id=Integer,
    model=String,
    outcome=String,
    rebalances=Integer,
    message=String,
)


# Why the last job that took up a model could not run it. The row goes when a later job can.
table(
    "setbacks",
    model=String,
    version=Integer,
    outcome=String,
    message=String,
    data_revision=Integer,
    saw_all_dates=Boolean,
)


table("mlflow_experiments", ("key",), key=String, mlflow_id=String)

# What MLflow has of a run, or of its night, in an experiment that its model has left.
table(
    "mlflow_left_runs",
    run_id=String,
    night=Date,
    experiment=String,
    mlflow_run_id=String,
    mlflow_job=Integer,
    mlflow_date=Date,
)

# What MLflow has still to lose: a registered model, a run with its nights, or one night.
table("mlflow_removals", model=String, run_id=String, night=Date)


table(
    "comparisons",
    comparison_id=Integer,
    created_at=DateTime,
    first_date=Date,
    last_date=Date,
    draws=Integer,
    block_length=Integer,
    seed=Integer,
    model=String,
    run_id=String,
    baseline=String,
    baseline_run_id=String,
    metric=String,
    value=Double,
    baseline_value=Double,
    difference=Double,
    lower=Double,
    upper=Double,
    p_value=Double,
    adjusted_p_value=Double,
    alternative=String,
)

table(
    "rankings",
    comparison_id=Integer,
    created_at=DateTime,
    first_date=Date,
    last_date=Date,
    model=String,
    run_id=String,
    tracking_loss=Double,
    confidence_set_p_value=Double,
    in_confidence_set=Boolean,
    information_ratio=Double,
    deflated_sharpe=Double,
    trials=Integer,
    experiment=String,
)

table(
    "studies",
    ("study_id", "model"),
    study_id=String,
    model=String,
    study=String,
    index_name=String,
    created_at=DateTime,
    design=String,
    spec=String,
    mlflow_run_id=String,
    mlflow_draws=Integer,
)

table(
    "study_draws",
    study_id=String,
    model=String,
    assets=Integer,
    draw=Integer,
    tickers=String,
    status=String,
    reason=String,
)

table(
    "study_metrics",
    study_id=String,
    model=String,
    assets=Integer,
    draw=Integer,
    metric=String,
    value=Double,
    period=String,
)

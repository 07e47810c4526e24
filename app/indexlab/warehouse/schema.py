"""The tables. They live in the schema `store` and are private; the views are the SQL interface.

Large tables have no key, which would cost several times their load time and size; their loaders keep them unique.
An imported row is never changed: a later import marks it `replaced_by`, so that the import can be undone.
"""

from typing import Any

from sqlalchemy import Boolean, Column, Date, DateTime, Double, Integer, LargeBinary, MetaData, String, Table

metadata = MetaData(schema="store")


def _table(table: str, key: tuple[str, ...] = (), /, **types: Any) -> None:
    columns = (Column(name, kind, primary_key=name in key, autoincrement=False) for name, kind in types.items())
    Table(table, metadata, *columns)


_IMPORTED = {"import_id": Integer, "replaced_by": Integer}
_WEIGHTS = {"ticker": String, "weight": Double, "previous_weight": Double, "benchmark_weight": Double}

# data_revision counts the changes to imported data; a run or a check of an equal revision is up to date.
_table("workspace", ("workspace_id",), workspace_id=String, data_revision=Integer, checked_revision=Integer,
       mlflow_uri=String, mlflow_interrupted=Boolean)  # fmt: skip

_table("imports", ("import_id",), import_id=Integer, kind=String, source=String, index_name=String,
       imported_at=DateTime, added=Integer, restated=Integer, unadjusted=Boolean, notes=String,
       undone_at=DateTime, format=Integer, series_names=String)  # fmt: skip
_table("observations", kind=String, name=String, date=Date, level=Double, total_return=Double, market_cap=Double,
       **_IMPORTED)  # fmt: skip
_table("spells", index_name=String, ticker=String, start_date=Date, end_date=Date, **_IMPORTED)
_table("snapshots", index_name=String, date=Date, ticker=String, weight=Double, **_IMPORTED)
_table("assets", ticker=String, name=String, sector=String, delisting_date=Date, delisting_return=Double, **_IMPORTED,
       issuer=String)  # fmt: skip
_table("renames", former_ticker=String, ticker=String, renamed_on=Date, **_IMPORTED)
_table("signals", name=String, date=Date, ticker=String, value=Double, known_on=Date, **_IMPORTED)
_table("volumes", date=Date, ticker=String, value=Double, **_IMPORTED)
_table("spellings", ("identity",), identity=String, ticker=String)
_table("identities", ticker=String, valid_from=Date, valid_to=Date, asset=String, priority=Integer)
_table("findings", kind=String, index_name=String, ticker=String, first_date=Date, last_date=Date, message=String)

# mlflow_alias says whether the version is `current` in MLflow's registry, and is NULL until it is registered there.
_table("models", ("model", "version"), model=String, version=Integer, spec=String, added_at=DateTime, active=Boolean,
       live_after=Date, mlflow_alias=Boolean)  # fmt: skip
_table("runs", ("run_id",), run_id=String, model=String, version=Integer, index_name=String, status=String,
       reason=String, created_job=Integer, updated_job=Integer, first_rebalance=Date, last_date=Date,
       periods_per_year=Integer, data_revision=Integer, horizon=Date, digests_from=Date, digests=LargeBinary,
       tickers=String, data_fingerprint=String, risk_free_digest=String, library_versions=String,
       mlflow_run_id=String, mlflow_job=Integer, mlflow_date=Date, rules_version=Integer, stopped=String)  # fmt: skip
_table("returns", run_id=String, date=Date, gross_return=Double, cost=Double, net_return=Double,
       benchmark_return=Double, wealth=Double, trading_cost=Double, borrowing_cost=Double, fee=Double,
       cash_weight=Double, rebalance_date=Date)  # fmt: skip
_table("rebalances", run_id=String, book=Integer, date=Date, status=String, objective=Double, gap=Double,
       turnover=Double, holdings=Integer, solver=String, seconds=Double, reason=String, eligible=Integer,
       first_purchase=Boolean, tuned_value=Double, in_sample_tracking_error=Double, hhi=Double, gross_exposure=Double,
       active_share=Double, off_index=Integer, details=String, uncovered_weight=Double, uncovered=String,
       breaches=String, scheduled=Boolean, traded_on=Date, traded_turnover=Double, trigger=String,
       forecast_tracking_error=Double, risk_scale=Double, transfer_coefficient=Double,
       guessed_volumes=String, in_sample_annual_return=Double, in_sample_excess_return=Double,
       in_sample_volatility=Double, in_sample_return_to_risk=Double, in_sample_cvar_95=Double,
       in_sample_active_covariance=Double, in_sample_quantile_deviation=Double,
       in_sample_expectile_deviation=Double)  # fmt: skip
_table("weights", run_id=String, book=Integer, date=Date, **_WEIGHTS)
_table("events", run_id=String, date=Date, ticker=String, event=String, weight=Double)
_table("contributions", run_id=String, date=Date, at_rebalance=Boolean, kind=String, name=String, active_weight=Double,
       contribution=Double)  # fmt: skip
_table("exposures", run_id=String, date=Date, signal=String, portfolio=Double, benchmark=Double, coverage=Double)
# A finished year's metrics are stored when they change; the view repeats them for later nights.
_table("metrics", run_id=String, as_of=Date, period=String, metric=String, value=Double)
_table("nights", run_id=String, date=Date, job_id=Integer, status=String, reason=String, turnover=Double,
       tuned_value=Double, mlflow_run_id=String, mlflow_job=Integer, trigger=String)  # fmt: skip
_table("proposals", run_id=String, date=Date, **_WEIGHTS)
_table("standings", run_id=String, first_date=Date, last_date=Date, annual_return=Double, cagr=Double,
       excess_return=Double, volatility=Double, tracking_error=Double, information_ratio=Double, sharpe=Double,
       max_drawdown=Double, beta=Double, turnover=Double, holdings=Double, infeasible_share=Double,
       ruined=Boolean, bounded_by=String)  # fmt: skip
_table("warnings", run_id=String, kind=String, message=String)

_table("jobs", ("job_id",), job_id=Integer, as_of=Date, started=DateTime, finished=DateTime, status=String,
       summary=String)  # fmt: skip
_table("job_models", job_id=Integer, model=String, outcome=String, rebalances=Integer, message=String)

_table("comparisons", comparison_id=Integer, created_at=DateTime, first_date=Date, last_date=Date, draws=Integer,
       block_length=Integer, seed=Integer, model=String, run_id=String, baseline=String, baseline_run_id=String,
       metric=String, value=Double, baseline_value=Double, difference=Double, lower=Double, upper=Double,
       p_value=Double, adjusted_p_value=Double, alternative=String)  # fmt: skip
_table("rankings", comparison_id=Integer, created_at=DateTime, first_date=Date, last_date=Date, model=String,
       run_id=String, tracking_loss=Double, confidence_set_p_value=Double, in_confidence_set=Boolean,
       information_ratio=Double, deflated_sharpe=Double, trials=Integer)  # fmt: skip
_table("studies", ("study_id", "model"), study_id=String, model=String, study=String, index_name=String,
       created_at=DateTime, design=String, spec=String, mlflow_run_id=String, mlflow_draws=Integer)  # fmt: skip
_table("study_draws", study_id=String, model=String, assets=Integer, draw=Integer, tickers=String, status=String,
       reason=String)  # fmt: skip
_table("study_metrics", study_id=String, model=String, assets=Integer, draw=Integer, metric=String, value=Double,
       period=String)  # fmt: skip

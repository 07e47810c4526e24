"""The second format."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Columns = dict[str, type[sa.types.TypeEngine]]
_NEW_COLUMNS: dict[str, Columns] = {
    "imports": {"format": sa.Integer, "series_names": sa.String},
    "runs": {"rules_version": sa.Integer, "stopped": sa.String},
    "rebalances": {
        "uncovered_weight": sa.Double,
        "uncovered": sa.String,
        "breaches": sa.String,
        "scheduled": sa.Boolean,
        "traded_on": sa.Date,
        "traded_turnover": sa.Double,
        "trigger": sa.String,
        "forecast_tracking_error": sa.Double,
        "risk_scale": sa.Double,
        "transfer_coefficient": sa.Double,
        "guessed_volumes": sa.String,
        "in_sample_annual_return": sa.Double,
        "in_sample_excess_return": sa.Double,
        "in_sample_volatility": sa.Double,
        "in_sample_return_to_risk": sa.Double,
        "in_sample_cvar_95": sa.Double,
        "in_sample_active_covariance": sa.Double,
        "in_sample_quantile_deviation": sa.Double,
        "in_sample_expectile_deviation": sa.Double,
    },
    "models": {"live_after": sa.Date},
    "comparisons": {"alternative": sa.String},
    "study_metrics": {"period": sa.String},
    "assets": {"issuer": sa.String},
    "nights": {"trigger": sa.String},
    "standings": {"ruined": sa.Boolean, "bounded_by": sa.String},
}
_IMPORTED = {"import_id": sa.Integer, "replaced_by": sa.Integer}
_NEW_TABLES: dict[str, Columns] = {
    "contributions": {
        "run_id": sa.String,
        "date": sa.Date,
        "at_rebalance": sa.Boolean,
        "kind": sa.String,
        "name": sa.String,
        "active_weight": sa.Double,
        "contribution": sa.Double,
    },
    "signals": {
        "name": sa.String,
        "date": sa.Date,
        "ticker": sa.String,
        "value": sa.Double,
        "known_on": sa.Date,
        **_IMPORTED,
    },
    "volumes": {"date": sa.Date, "ticker": sa.String, "value": sa.Double, **_IMPORTED},
    "exposures": {
        "run_id": sa.String,
        "date": sa.Date,
        "signal": sa.String,
        "portfolio": sa.Double,
        "benchmark": sa.Double,
        "coverage": sa.Double,
    },
}


# Texts in which the first format could keep a password, or a piece of one, as part of an address.
_MAY_HOLD_ADDRESSES = {
    "workspace": ["mlflow_uri"],
    "jobs": ["summary"],
    "job_models": ["message"],
    "imports": ["source", "notes"],
    "findings": ["message"],
    "warnings": ["message"],
}


def upgrade() -> None:
    for table, columns in _NEW_TABLES.items():
        op.create_table(table, *(sa.Column(name, kind) for name, kind in columns.items()), schema="store")
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind), schema="store")
    for table, names in _MAY_HOLD_ADDRESSES.items():
        for name in names:
            no_query = rf"regexp_replace({name}, '(://[^\s?]*)\?[\w.-]+=[^\s)]*', '\1', 'g')"
            public = rf"regexp_replace({no_query}, '://\S*@', '://', 'g')"
            op.get_bind().exec_driver_sql(f"UPDATE store.{table} SET {name} = {public} WHERE contains({name}, '://')")
    op.execute("UPDATE store.runs SET rules_version = 1")
    op.execute("UPDATE store.imports SET format = 1")
    op.execute("UPDATE store.comparisons SET alternative = 'two-sided'")
    op.execute("UPDATE store.study_metrics SET period = 'all'")
    op.execute(
        """UPDATE store.models m SET live_after = greatest(added_at::DATE, (
            SELECT max(date) FROM store.observations o JOIN store.imports i USING (import_id)
            WHERE o.kind <> 'factor' AND i.imported_at <= m.added_at))"""
    )
    op.execute("UPDATE store.workspace SET checked_revision = -1")  # there are new checks

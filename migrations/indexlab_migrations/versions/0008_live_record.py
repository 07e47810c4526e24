"""The decisions as they were first made, and the live record that replays them."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

Columns = dict[str, type[sa.types.TypeEngine]]
_ASSET: Columns = {"date": sa.Date, "ticker": sa.String, "named_on": sa.Date, "former_ticker": sa.String}
_TABLES: dict[str, Columns] = {
    "live_records": {
        "settled_to": sa.Date,
        "opening_wealth": sa.Double,
        "checked_job": sa.Integer,
        "data_revision": sa.Integer,
        "horizon": sa.Date,
        "last_date": sa.Date,
        "checkpoint": sa.String,
        "unpriced": sa.String,
        "problem": sa.String,
    },
    "live_decisions": {
        "date": sa.Date,
        "is_booked": sa.Boolean,
        "later_dates": sa.Integer,
        "status": sa.String,
        "trigger": sa.String,
        "scheduled": sa.Boolean,
        "turnover": sa.Double,
        "holdings": sa.Integer,
        "hhi": sa.Double,
        "gross_exposure": sa.Double,
        "active_share": sa.Double,
        "eligible": sa.Integer,
        "off_index": sa.Integer,
        "traded_on": sa.Date,
        "traded_turnover": sa.Double,
    },
    "live_weights": {**_ASSET, "weight": sa.Double, "previous_weight": sa.Double},
    "live_tariffs": {**_ASSET, "rate": sa.Double, "impact": sa.Double},
    "live_returns": {
        "date": sa.Date,
        "previous_date": sa.Date,
        "net_return": sa.Double,
        "benchmark_return": sa.Double,
    },
}

# The dates that each run was the first of its version to cover, for the versions that have live dates.
_SPANS = """
    SELECT
        run_id,
        model,
        version,
        live_after,
        last_date,
        coalesce(
            max(last_date) OVER (own ORDER BY created_job ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
            DATE '0001-01-01'
        ) AS covered_to
    FROM store.runs JOIN store.models USING (model, version)
    WINDOW own AS (PARTITION BY model, version)
    QUALIFY max(last_date) OVER own > live_after
"""
# A replay needs the market, so it waits for the first job. Until then, each date shows as its first run stored it.
_RETURNS = f"""
    INSERT INTO store.live_returns BY NAME
    SELECT model, version, date, previous_date, net_return, benchmark_return
    FROM ({_SPANS}) JOIN (
        SELECT
            held.*,
            coalesce(lag(held.date) OVER (PARTITION BY held.run_id ORDER BY held.date), traded_on, rebalance_date)
                AS previous_date
        FROM store.returns held
        LEFT JOIN store.rebalances bought
            ON bought.run_id = held.run_id AND bought.book = 0 AND bought.date = held.rebalance_date
        WHERE held.run_id IN (SELECT run_id FROM ({_SPANS}))
    ) USING (run_id)
    WHERE date > greatest(covered_to, live_after)
"""
_DECISIONS = f"""
    INSERT INTO store.live_decisions BY NAME
    SELECT
        model, version, date, true AS is_booked, status, trigger, scheduled, turnover, holdings, hhi, gross_exposure,
        active_share, eligible, off_index, traded_on, traded_turnover
    FROM ({_SPANS}) JOIN store.rebalances USING (run_id)
    WHERE book = 0 AND date >= covered_to
    QUALIFY covered_to = min(covered_to) OVER (PARTITION BY model, version, date)
"""


def upgrade() -> None:
    for table, columns in _TABLES.items():
        is_keyed = table == "live_records"
        op.create_table(
            table,
            sa.Column("model", sa.String, primary_key=is_keyed),
            sa.Column("version", sa.Integer, primary_key=is_keyed, autoincrement=False),
            *(sa.Column(name, kind) for name, kind in columns.items()),
            schema="store",
        )
    op.get_bind().exec_driver_sql(_RETURNS)
    op.get_bind().exec_driver_sql(_DECISIONS)

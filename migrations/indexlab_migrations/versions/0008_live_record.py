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

"""The tables of live records. They go by model and version, so they outlive any run. Changing one needs a migration."""

from sqlalchemy import Boolean, Date, Double, Integer, String

from indexlab.warehouse.engine.tables import table

_VERSION = {"model": String, "version": Integer}
# An asset is named as imported rows name it, by a ticker and a date, so that later renames and delistings carry over.
_ASSET = {"ticker": String, "named_on": Date, "former_ticker": String}

# A row for each version whose decisions are kept. Those up to settled_to never change.
table(
    "live_records",
    ("model", "version"),
    **_VERSION,
    settled_to=Date,
    opening_wealth=Double,  # the backtest's at the first of the decisions, which sizes the fund for its market impact
    checked_job=Integer,  # the last job that looked at the replay
    data_revision=Integer,  # which that job saw
    horizon=Date,  # that job's --as-of
    last_date=Date,  # that the replay reached
    checkpoint=String,  # JSON, from which the replay goes on; NULL if it must start again
    unpriced=String,  # a JSON list of the assets that were decided on, and now have no prices
    problem=String,  # why today's data cannot replay it, if so
)

# The rebalances as they were first decided. A row that is not booked is the proposal of the date settled_to, which
# counts if that date turns out to end a month.
table(
    "live_decisions",
    **_VERSION,
    date=Date,
    is_booked=Boolean,
    later_dates=Integer,  # of the index, in the warehouse when it was first stored; NULL unless it is live
    status=String,
    trigger=String,
    scheduled=Boolean,
    turnover=Double,
    holdings=Integer,
    hhi=Double,
    gross_exposure=Double,
    active_share=Double,
    eligible=Integer,
    off_index=Integer,
    traded_on=Date,  # this and the next are the replay's
    traded_turnover=Double,
)

# previous_weight is 0 but in a decision that the record may begin with.
table("live_weights", **_VERSION, date=Date, **_ASSET, weight=Double, previous_weight=Double)

# The costs of trading that each decision knew, where they differ by asset. See Tariff.
table("live_tariffs", **_VERSION, date=Date, **_ASSET, rate=Double, impact=Double)

table(
    "live_returns",
    **_VERSION,
    date=Date,
    previous_date=Date,  # the close that the return is earned from
    net_return=Double,
    benchmark_return=Double,
)

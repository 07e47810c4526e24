"""The table macros of the SQL interface. Changing one needs a new migration.

They must work in a client that has no indexlab, and be right at once after an import. So `metrics_between` says again
in SQL what `analytics.metrics` and `market.factors` say in NumPy, and tests hold it to them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from indexlab.analytics.metrics import NO_VOLATILITY
from indexlab.datasets.moment import PRESENT
from indexlab.market import spacing
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import CLOSING_DAYS
from indexlab.market.spacing import DAILY, EVERY_DAY

_MONTHLY = 12
_CLOSING_DAYS = CLOSING_DAYS.astype(int)


@dataclass(frozen=True)
class Macro:
    name: str
    parameters: tuple[str, ...]
    comment: str
    query: str


def _periods_of(gap: str) -> str:
    """The periods a year of dates that are this many days apart."""
    classes = zip(spacing.LONGEST_GAPS, spacing.PERIODS, strict=False)
    cases = " ".join(f"WHEN {gap} <= {longest} THEN {periods}" for longest, periods in classes)
    return f"CASE {cases} WHEN {gap} IS NOT NULL THEN {spacing.PERIODS[-1]} END"


def with_frequency(rows: str) -> str:
    """`spacing.frequencies`: rows with the columns series and date gain `frequency`, the periods a year there."""
    in_order = "PARTITION BY series ORDER BY date"
    return f"""
        WITH gaps AS (
            SELECT
                *,
                date - lag(date) OVER ({in_order}) AS gap,
                {_periods_of("gap")} AS spacing
            FROM {rows}
        ),
        streaks AS (
            SELECT
                *,
                spacing IS DISTINCT FROM lag(spacing) OVER ({in_order})
                    AND count(spacing) OVER ahead = {spacing.GAPS_FOR_A_CHANGE}
                    AND min(spacing) OVER ahead = max(spacing) OVER ahead AS begins_streak
            FROM gaps
            WINDOW ahead AS ({in_order} ROWS BETWEEN CURRENT ROW AND {spacing.GAPS_FOR_A_CHANGE - 1} FOLLOWING)
        ),
        openings AS (
            SELECT series, median(gap) AS opening_gap
            FROM (FROM streaks QUALIFY NOT bool_or(begins_streak) OVER ({in_order}))
            GROUP BY series
            HAVING count(gap) > 2
        ),
        changes AS (
            SELECT series, date
            FROM streaks LEFT JOIN openings USING (series)
            WHERE begins_streak
            QUALIFY spacing <> coalesce(lag(spacing) OVER ({in_order}), {_periods_of("opening_gap")})
        ),
        stretches AS (
            SELECT gaps.*, changes.date AS stretch
            FROM gaps ASOF LEFT JOIN changes ON gaps.series = changes.series AND gaps.date >= changes.date
        ),
        judged AS (
            SELECT
                series,
                stretch,
                median(gap) AS usual_gap,
                bool_or(6 IN (isodow(date), isodow(date - gap::INT)))
                    AND bool_or(7 IN (isodow(date), isodow(date - gap::INT))) AS has_weekends
            FROM (
                FROM stretches
                WHERE gap IS NOT NULL
                QUALIFY row_number() OVER (PARTITION BY series, stretch ORDER BY date) <= {spacing.GAPS_JUDGED}
            )
            GROUP BY series, stretch
        )
        SELECT
            stretches.*,
            CASE
                WHEN {_periods_of("usual_gap")} = {DAILY} AND has_weekends THEN {EVERY_DAY}
                ELSE coalesce({_periods_of("usual_gap")}, {DAILY})
            END AS frequency
        FROM stretches
        LEFT JOIN judged
            ON stretches.series = judged.series AND stretches.stretch IS NOT DISTINCT FROM judged.stretch
    """


# Each current run's closes: that of its first trade, then the dates held. Runs with the same ones share a `series`.
_CALENDARS = """
    SELECT
        run_id,
        model,
        periods_per_year,
        list_prepend(coalesce(first_trade, first_held), dates) AS closes,
        min(run_id) OVER (PARTITION BY closes, periods_per_year) AS series
    FROM store.runs
    JOIN (
        SELECT run_id, list_sort(list(date)) AS dates, arg_min(rebalance_date, date) AS first_held
        FROM store.returns
        WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'current')
        GROUP BY run_id
    ) USING (run_id)
    LEFT JOIN (
        SELECT run_id, arg_min(traded_on, date) AS first_trade FROM store.rebalances WHERE book = 0 GROUP BY run_id
    ) USING (run_id)
"""
_IMPORTED_RATES = f"""
    SELECT name AS series, date, total_return AS rate
    FROM {PRESENT.rows("observations")}
    WHERE kind = 'factor' AND name = '{RISK_FREE}'
"""
# `Panel.dated_like`: monthly series meet by month, so each calendar has the rates on dates of its own.
_DATED_RATES = f"""
    SELECT
        calendars.series,
        rates.rate,
        rates.frequency,
        CASE
            WHEN rates.frequency = {_MONTHLY} AND months.frequency = {_MONTHLY}
                AND abs(months.date - rates.date) <= {_CLOSING_DAYS}
                THEN months.date
            ELSE rates.date
        END AS date
    FROM rates
    JOIN calendars ON calendars.run_id = calendars.series
    LEFT JOIN (
        SELECT series, min(date) AS date, arg_min(frequency, date) AS frequency
        FROM closes
        GROUP BY series, last_day(closes.date)
    ) months ON months.series = calendars.series AND last_day(months.date) = last_day(rates.date)
"""
# `align_factors`: a period's own rates compounded, if they are fine enough and reach its end; else the last, rescaled.
_INTEREST = f"""
    WITH compounded AS (
        SELECT closes.series, closes.date, product(1 + rate) - 1 AS rate
        FROM dated_rates ASOF JOIN closes ON dated_rates.series = closes.series AND dated_rates.date <= closes.date
        GROUP BY ALL
    )
    SELECT
        closes.series,
        closes.date,
        closes.gap,
        CASE
            WHEN latest.date IS NULL
                THEN 0
            WHEN compounded.rate IS NOT NULL AND latest.frequency >= periods_per_year
                AND closes.date - latest.date <= if(periods_per_year >= {DAILY}, 0, {_CLOSING_DAYS})
                THEN compounded.rate
            ELSE pow(1 + latest.rate, latest.frequency / periods_per_year) - 1
        END AS risk_free
    FROM closes
    ASOF LEFT JOIN dated_rates latest ON closes.series = latest.series AND closes.date >= latest.date
    LEFT JOIN compounded ON closes.series = compounded.series AND closes.date = compounded.date
"""
_HELD = """
    SELECT
        run_id,
        model,
        periods_per_year,
        held.date,
        gap,
        net_return,
        net_return - benchmark_return AS active_return,
        net_return - risk_free AS premium,
        benchmark_return - risk_free AS market_premium,
        product(1 + net_return) OVER (PARTITION BY run_id ORDER BY held.date) AS growth
    FROM store.returns held
    JOIN calendars USING (run_id)
    JOIN interest ON interest.series = calendars.series AND interest.date = held.date
    WHERE held.date BETWEEN coalesce("first"::DATE, held.date) AND coalesce("last"::DATE, held.date)
"""


def _over_volatility(numerator: str, returns: str, power: int = 1) -> str:
    volatility = f"stddev_samp({returns})"
    return f"CASE WHEN {volatility} > {NO_VOLATILITY} THEN {numerator} / {volatility} ^ {power} END"


_CAGR = "pow(arg_max(growth, date), 365.25 / sum(gap)) - 1"
_METRICS_BETWEEN = f"""
    WITH calendars AS MATERIALIZED ({_CALENDARS}),
    distinct_closes AS (SELECT series, periods_per_year, unnest(closes) AS date FROM calendars WHERE run_id = series),
    closes AS MATERIALIZED ({with_frequency("distinct_closes")}),
    rates AS ({with_frequency(f"({_IMPORTED_RATES})")}),
    dated_rates AS MATERIALIZED ({_DATED_RATES}),
    interest AS ({_INTEREST}),
    chosen AS ({_HELD})
    SELECT
        model,
        avg(net_return) * periods_per_year AS annual_return,
        CASE WHEN isfinite({_CAGR}) THEN {_CAGR} END AS cagr,
        avg(active_return) * periods_per_year AS excess_return,
        stddev_samp(net_return) * sqrt(periods_per_year) AS volatility,
        stddev_samp(active_return) * sqrt(periods_per_year) AS tracking_error,
        {_over_volatility("avg(active_return)", "active_return")} * sqrt(periods_per_year) AS information_ratio,
        {_over_volatility("avg(premium)", "premium")} * sqrt(periods_per_year) AS sharpe,
        max(1 - growth / peak) AS max_drawdown,
        {_over_volatility("covar_samp(premium, market_premium)", "market_premium", power=2)} AS beta,
        min(date) AS first_date,
        max(date) AS last_date
    FROM (SELECT *, greatest(1, max(growth) OVER (PARTITION BY run_id ORDER BY date)) AS peak FROM chosen)
    GROUP BY model, periods_per_year
    ORDER BY model
"""


def macros() -> Iterator[Macro]:
    yield Macro(
        name="metrics_between",
        parameters=("first", "last"),
        comment="Each model's return-based headline metrics from first to last. NULL leaves an end open.",
        query=_METRICS_BETWEEN,
    )

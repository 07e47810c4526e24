"""Facts about runs that were kept only as text, or not at all."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

# An index with no series has no calendar that SQL can read. The dates with prices stand in for it after an --as-of,
# and otherwise the run's own last date does.
_DUE_DATES = """
    WITH calendars AS (
        SELECT DISTINCT if(kind = 'benchmark', name, NULL) AS index_name, date
        FROM store.observations
        WHERE replaced_by IS NULL AND kind IN ('benchmark', 'asset')
    ),
    ends AS (
        SELECT
            run_id,
            last_date,
            horizon,
            (spec ->> 'end')::DATE AS end_date,
            if(index_name IN (SELECT index_name FROM calendars), index_name, NULL) AS series
        FROM store.runs JOIN store.models USING (model, version)
        WHERE status = 'current'
    ),
    due AS (
        SELECT
            run_id,
            greatest(last_date, max(date) FILTER (date <= coalesce(end_date, date))) AS reachable,
            series IS NOT NULL OR horizon IS NOT NULL AS has_calendar,
            coalesce(end_date <= max(date), false) AS is_final
        FROM ends LEFT JOIN calendars ON index_name IS NOT DISTINCT FROM series
        GROUP BY run_id, last_date, horizon, end_date, series
    )
    UPDATE store.runs r
    SET due_date = if(has_calendar, reachable, r.last_date), due_date_is_final = is_final
    FROM due WHERE due.run_id = r.run_id
"""

# A model's last logged outcome counts if it is of this version, and no later job has found its run up to date.
_SETBACKS = """
    INSERT INTO store.setbacks BY NAME
    SELECT
        m.model,
        m.version,
        o.outcome,
        o.message,
        if(j.started > (SELECT max(greatest(imported_at, undone_at)) FROM store.imports), w.data_revision, -1)
            AS data_revision,
        true AS saw_all_dates
    FROM (FROM store.job_models QUALIFY job_id = max(job_id) OVER (PARTITION BY model)) o
    JOIN store.jobs j USING (job_id)
    JOIN (FROM store.models QUALIFY version = max(version) OVER (PARTITION BY model)) m ON m.model = o.model
    CROSS JOIN store.workspace w
    LEFT JOIN store.runs r ON r.model = m.model AND r.version = m.version AND r.status = 'current'
    WHERE o.outcome IN ('failed', 'waiting')
        AND j.started >= m.added_at
        AND (r.data_revision IS DISTINCT FROM w.data_revision OR r.horizon IS NOT NULL OR r.rules_version < 2)
"""


def upgrade() -> None:
    op.add_column("rebalances", sa.Column("not_unique", sa.Boolean), schema="store")
    op.add_column("runs", sa.Column("due_date", sa.Date), schema="store")
    op.add_column("runs", sa.Column("due_date_is_final", sa.Boolean), schema="store")
    op.create_table(
        "setbacks",
        sa.Column("model", sa.String),
        sa.Column("version", sa.Integer),
        sa.Column("outcome", sa.String),
        sa.Column("message", sa.String),
        sa.Column("data_revision", sa.Integer),
        sa.Column("saw_all_dates", sa.Boolean),
        schema="store",
    )
    op.execute("UPDATE store.rebalances SET not_unique = coalesce(contains(reason, 'not unique'), false)")
    op.execute(_DUE_DATES)
    op.execute(_SETBACKS)

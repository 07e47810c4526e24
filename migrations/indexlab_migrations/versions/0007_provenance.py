"""What each night was computed from, the code of each version, and the kind of change that superseded a run."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_NEW_COLUMNS: dict[str, dict[str, type[sa.types.TypeEngine]]] = {
    "jobs": {
        "data_revision": sa.Integer,
        "horizon": sa.Date,
        "rules_version": sa.Integer,
        "library_versions": sa.String,
        "is_inferred": sa.Boolean,
    },
    "nights": {"solved_job": sa.Integer, "rewritten_after": sa.Date},
    "runs": {"superseded_for": sa.String},
    "models": {"started_because": sa.String},
}

# A job holds the lock, so its data is that before the first import or undo that came after its start.
# Its `as_of` was either given or the last date that it reached, and nothing says which.
_JOBS = """
    UPDATE store.jobs job
    SET is_inferred = true,
        horizon = as_of,
        data_revision = coalesce(
            least(
                (SELECT min(revision) FROM store.imports WHERE imported_at > job.started),
                (SELECT min(undone_in) FROM store.imports WHERE undone_at > job.started)
            ) - 1,
            (SELECT data_revision FROM store.workspace)
        )
"""
# A run kept the rules and libraries of its last night alone.
_JOBS_OF_LAST_NIGHTS = """
    UPDATE store.jobs job
    SET rules_version = last_night.rules_version, library_versions = last_night.library_versions
    FROM (
        SELECT n.job_id, max(r.rules_version) AS rules_version, max(r.library_versions) AS library_versions
        FROM store.runs r JOIN store.nights n ON n.run_id = r.run_id AND n.date = r.last_date
        GROUP BY n.job_id
    ) last_night
    WHERE job.job_id = last_night.job_id
"""
_SUPERSEDED = """
    UPDATE store.runs old
    SET superseded_for = CASE
        WHEN successor.version <> old.version THEN 'spec'
        WHEN starts_with(old.reason, 'recomputed under rules') THEN 'rules'
        ELSE 'data'
    END
    FROM store.runs successor
    WHERE successor.replaces = old.run_id
"""


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind), schema="store")
    op.create_table(
        "codes",
        sa.Column("model", sa.String),
        sa.Column("version", sa.Integer),
        sa.Column("first_job", sa.Integer),
        sa.Column("code", sa.String),
        schema="store",
    )
    op.execute(_JOBS)
    op.execute(_JOBS_OF_LAST_NIGHTS)
    op.execute(_SUPERSEDED)
    op.execute("UPDATE store.nights SET solved_job = job_id")

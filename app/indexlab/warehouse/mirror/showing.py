"""What MLflow should show of a run beside its results: its status, its place on the leaderboard and its relatives.

All of that changes with no job on the run, as when a rival is added. So a digest of it is kept with each run that
is sent, and a run whose digest has changed is stale. No command has to remember to say so.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from indexlab.analytics.metrics import HEADLINE

RETIRED = "retired"  # MLflow's third status, beside a run's own `current` and `superseded`


@dataclass(frozen=True)
class Standing:
    """A run's row on the leaderboard."""

    first_date: date | None
    last_date: date | None
    is_ruined: bool
    metrics: dict[str, float]  # those that are defined

    @classmethod
    def of(cls, row: dict[str, Any]) -> Self:
        metrics = {name: row[name] for name in HEADLINE if row[name] is not None}
        return cls(row["first_date"], row["last_date"], is_ruined=row["ruined"], metrics=metrics)


@dataclass(frozen=True)
class Relative:
    """The run just before or just after another of its model."""

    run_id: str
    version: int
    mlflow_run_id: str | None
    cause: str  # why the earlier of the two was superseded


def _relative(run: str, earlier: str) -> str:
    fields = f"run_id: {run}.run_id, version: {run}.version, mlflow_run_id: {run}.mlflow_run_id"
    return f"if({run}.run_id ISNULL, NULL, {{{fields}, cause: {earlier}.reason}})"


# A current run follows its model to another experiment. A superseded one stays where MLflow has it.
RUNS_TO_SHOW = f"""(
    SELECT
        *,
        md5(row(shown_status, experiment, standing, predecessor, successor, pruned_at)::VARCHAR) AS showing
    FROM (
        SELECT
            r.*,
            m.* EXCLUDE (model, version),
            if(r.status = 'current' AND active_models.model ISNULL, '{RETIRED}', r.status) AS shown_status,
            if(r.status = 'current' OR r.mlflow_run_id ISNULL, labels.experiment, r.mlflow_experiment) AS experiment,
            if(standings.run_id ISNULL OR shown_status <> 'current', NULL, standings) AS standing,
            {_relative("earlier", earlier="earlier")} AS predecessor,
            {_relative("later", earlier="r")} AS successor
        FROM store.runs r
        JOIN store.models m ON m.model = r.model AND m.version = r.version
        JOIN store.labels ON labels.model = r.model
        LEFT JOIN (SELECT DISTINCT model FROM store.models WHERE active) active_models ON active_models.model = r.model
        LEFT JOIN store.standings ON standings.run_id = r.run_id
        LEFT JOIN store.runs earlier ON earlier.run_id = r.replaces
        LEFT JOIN store.runs later ON later.replaces = r.run_id
    )
)"""

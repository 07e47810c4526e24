"""What has been tried: each version that ever ran, by its last run.

A deflated Sharpe ratio depends on the number of trials, and on their ratios over whichever dates are compared. So a
trial's active returns outlive its results, and clearing out bad trials flatters no model.
"""

from collections.abc import Collection
from datetime import date

import numpy as np

from indexlab.arrays import Vector
from indexlab.warehouse.engine.session import Session

# The last run of each version whose returns have not been set aside.
_STORED_TRIALS = """
    SELECT run_id, model, version, index_name
    FROM store.runs
    ANTI JOIN store.kept_versions USING (model, version)
    QUALIFY created_job = max(created_job) OVER (PARTITION BY model, version)
"""
_RATIO = "avg(active_return) / nullif(round(stddev_samp(active_return), 14), 0)"


def keep_trials(session: Session, models: Collection[str]) -> None:
    """Call this in the transaction that deletes these models, before any of their rows go.

    Leave their rows in `memberships`, `kept_versions` and `kept_returns`. If a name is added again, it then goes on
    from its last version's number, and has its old trials.
    """
    names = list(models)
    keep_trials_of_runs(session, session.column("SELECT run_id FROM store.runs WHERE list_contains(?, model)", names))
    session.execute(
        """
        INSERT INTO store.kept_versions (model, version)
        SELECT model, version
        FROM store.models ANTI JOIN store.kept_versions USING (model, version)
        WHERE list_contains(?, model)
        """,
        names,
    )


def keep_trials_of_runs(session: Session, run_ids: Collection[str]) -> None:
    """Call this before the returns of runs are dropped for good. It passes over any that is not its version's last."""
    trials = f"FROM ({_STORED_TRIALS}) WHERE run_id IN (SELECT unnest(?::VARCHAR[]))"
    session.execute(
        f"""
        INSERT INTO store.kept_returns (model, version, date, active_return)
        SELECT model, version, date, net_return - benchmark_return
        FROM ({trials}) JOIN store.returns USING (run_id)
        """,
        list(run_ids),
    )
    session.execute(
        f"INSERT INTO store.kept_versions (model, version, index_name) SELECT model, version, index_name {trials}",
        list(run_ids),
    )


def trial_ratios(session: Session, models: Collection[str], index: str, first: date, last: date) -> dict[str, Vector]:
    """For each of these models, its trials' active Sharpe ratios per period between these dates; NaN if undefined.

    A model's trials are the versions run on the index by any model that has been in one of its experiments.
    """
    ratios_of = _ratios_by_model(session, index, first, last)
    members: dict[str | None, set[str]] = {}
    for model, experiment in session.rows("SELECT model, experiment FROM store.memberships"):
        members.setdefault(experiment, set()).add(model)

    trials = {}
    for model in models:
        rivals = {model}.union(*(each for each in members.values() if model in each))
        ratios = [ratio for rival in sorted(rivals) for ratio in ratios_of.get(rival, [])]
        trials[model] = np.array(ratios, dtype=float)
    return trials


def _ratios_by_model(session: Session, index: str, first: date, last: date) -> dict[str, list[float | None]]:
    stored = f"""
        SELECT model, {_RATIO}
        FROM ({_STORED_TRIALS})
        LEFT JOIN (
            SELECT run_id, net_return - benchmark_return AS active_return
            FROM store.returns
            WHERE date BETWEEN $2 AND $3
        ) USING (run_id)
        WHERE index_name = $1
        GROUP BY model, version
    """
    kept = f"""
        SELECT model, {_RATIO}
        FROM store.kept_versions
        LEFT JOIN (FROM store.kept_returns WHERE date BETWEEN $2 AND $3) USING (model, version)
        WHERE index_name = $1
        GROUP BY model, version
    """
    ratios: dict[str, list[float | None]] = {}
    for query in (stored, kept):
        for model, ratio in session.rows(query, index, first, last):
            ratios.setdefault(model, []).append(ratio)
    return ratios

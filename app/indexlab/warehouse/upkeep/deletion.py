"""Deleting retired models, with every row that is theirs.

The tables are found in the schema, by the columns that name a run or a model, so a new one cannot be forgotten.
"""

from collections.abc import Iterable

import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import note_state, removals
from indexlab.warehouse.results import notes, references, registry, trials

# These name models or runs too, and are not cleared by the rule.
SPARED = {
    "kept_versions": "a deleted model still counts as a trial, and its numbers stay taken",
    "kept_returns": "the same",
    "memberships": "they say whose trial it is",
    "mlflow_removals": "MLflow has still to follow",
    "notes": "those on a study stay",
    "studies": "a study's models are its own, whatever their names",
    "study_draws": "the same",
    "study_metrics": "the same",
}
_RUN_COLUMNS = ("run_id", "baseline_run_id")


def retired_matching(session: Session, patterns: Iterable[str]) -> list[str]:
    """The models that the patterns give. If any of them is active, all are refused."""
    patterns = list(patterns)
    if not patterns:
        raise InputError("No model is named.", "Give the names of retired models, or globs.")
    models = registry.latest(session)
    for pattern in patterns:
        if references.is_reference(pattern, models):
            model = references.find_version(session, pattern).model
            raise InputError(f"'{pattern}' is one version, and a model is deleted whole.", f"Name '{model}'.")

    names = registry.matching(models, patterns)
    active = [name for name in names if models[name].active]
    if active:
        raise InputError(
            f"Only retired models can be deleted, and this names active ones: {listing(active)}.",
            "Retire them first with `indexlab models retire`, or name only the others.",
        )
    return names


def overview(session: Session, models: list[str]) -> pd.DataFrame:
    """How much each of these models has to lose."""
    return session.frame(
        """
        SELECT
            model,
            count(DISTINCT version) AS versions,
            count(DISTINCT run_id) AS runs,
            count(nights.date) AS nights
        FROM store.models
        LEFT JOIN store.runs USING (model, version)
        LEFT JOIN store.nights USING (run_id)
        WHERE model IN ?
        GROUP BY model
        ORDER BY model
        """,
        models,
    )


def delete_models(session: Session, models: list[str]) -> None:
    """The caller holds a transaction."""
    trials.keep_trials(session, models)
    removals.note_models(session, models)
    note_state.forget_models(session, models)
    for model in models:
        notes.delete_notes(session, model)

    run_ids = session.column("SELECT run_id FROM store.runs WHERE model IN ?", models)
    for table, columns in owner_columns(session).items():
        for column in columns:
            values = run_ids if column in _RUN_COLUMNS else models
            session.execute(f"DELETE FROM store.{table} WHERE {column} IN (SELECT unnest(?::VARCHAR[]))", values)


def owner_columns(session: Session) -> dict[str, list[str]]:
    """For each table that has rows of models, the columns that say whose a row is."""
    tables = session.rows(
        """
        SELECT table_name, list(column_name)
        FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = 'store'
        GROUP BY table_name
        """
    )
    found = {}
    for table, names in tables:
        # Beside a run's id, `model` may be a label such as MODEL@2, or the name of an index.
        columns = [name for name in _RUN_COLUMNS if name in names]
        if not columns and "model" in names:
            columns = ["model"]
        if columns and table not in SPARED:
            found[table] = columns
    return found

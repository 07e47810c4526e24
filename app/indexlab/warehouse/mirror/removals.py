"""What MLflow has still to lose. It is noted with the deletion itself, so MLflow may be down or off at the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from indexlab.warehouse.engine.session import Session


@dataclass(frozen=True)
class Removal:
    """A run with all its nights, or only some of those."""

    run_id: str
    nights: list[date] | None  # None for the whole run


def note_models(session: Session, models: list[str]) -> None:
    """Have these models taken out of the registry, and all their runs removed. Call it before their rows go."""
    if not _has_ever_synced(session):
        return
    session.append("mlflow_removals", pa.table({"model": models}))
    session.execute("INSERT INTO store.mlflow_removals (run_id) SELECT run_id FROM store.runs WHERE model IN ?", models)


def note_nights(session: Session, run_id: str, nights: Sequence[date]) -> None:
    if _has_ever_synced(session):
        session.append("mlflow_removals", pa.table({"night": nights}), run_id=run_id)


def pending_models(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT model FROM store.mlflow_removals WHERE model NOTNULL ORDER BY model")


def pending_runs(session: Session) -> list[Removal]:
    rows = session.rows(
        """
        SELECT run_id, if(bool_or(night ISNULL), NULL, list(night))
        FROM store.mlflow_removals
        WHERE run_id NOTNULL
        GROUP BY run_id
        ORDER BY run_id
        """
    )
    return [Removal(run_id, nights) for run_id, nights in rows]


def mark_model_removed(session: Session, model: str) -> None:
    session.execute("DELETE FROM store.mlflow_removals WHERE model = ?", model)


def mark_run_removed(session: Session, removal: Removal) -> None:
    session.execute("DELETE FROM store.mlflow_removals WHERE run_id = ?", removal.run_id)


def _has_ever_synced(session: Session) -> bool:
    return session.value("SELECT mlflow_uri NOTNULL FROM store.workspace")

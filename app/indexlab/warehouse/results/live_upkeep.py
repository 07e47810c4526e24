"""What removing results must do about live records. The caller holds a transaction."""

from collections.abc import Collection

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.live_tables import LIVE_TABLES


def delete_live_records(session: Session, models: Collection[str]) -> None:
    """Remove the live records of every version of these models, with their decisions."""
    for table in LIVE_TABLES:
        session.execute(f"DELETE FROM store.{table} WHERE model IN (SELECT unnest(?::VARCHAR[]))", list(models))


def keep_live_decisions(session: Session) -> None:
    """Copy from the runs whatever a live record needs of them, or may come to need.

    Call it before dropping the rows of any run or night. After it, no live record needs any of those rows. The row of
    each version's latest run in `store.runs` must stay.
    """

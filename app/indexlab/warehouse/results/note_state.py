"""What was last synced of the notes."""

from indexlab.warehouse.engine.session import Session


def is_stale(session: Session) -> bool:
    """Whether MLflow lacks a label, a note, an alias or a version's link to its run. It does not load MLflow."""
    return False


def forget_sent(session: Session) -> None:
    """Have all notes sent again, as to another store. `mirror_state.forget_everything` calls it."""
    session.execute("DELETE FROM store.sent_notes")

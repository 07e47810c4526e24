"""The imported data as it stood at one moment."""

from dataclasses import dataclass

from indexlab.warehouse.engine.session import Session


@dataclass(frozen=True)
class Snapshot:
    """Everything that reads imported data takes one. `Snapshot(session)` is the present."""

    session: Session

    @property
    def revision(self) -> int:
        """How many imports and undos came before it."""
        return self.session.value("SELECT data_revision FROM store.workspace")

"""Keeping tags, descriptions and aliases the same in the warehouse and in MLflow, whichever side people change.

Each function takes a session that may write, outside any transaction.
"""

from typing import TYPE_CHECKING

from indexlab.tracking.store import Store
from indexlab.warehouse.engine.session import Session

if TYPE_CHECKING:
    from mlflow import MlflowClient


def read_back(session: Session, client: "MlflowClient", workspace_id: str, everything: bool) -> None:
    """Take in what people have changed. Call it before a sync writes or bins anything. It only reads MLflow.

    Without `everything` it leaves out older nights and older superseded runs, which a prune must not.
    It is safe on a store that was restored or replaced, since each page there says when it was last synced.
    """


def rescue(session: Session, store: Store, workspace_id: str) -> None:
    """Read everything back before a rebuild. If the workspace's own store is too damaged for that, only warn."""


def write_out(session: Session, client: "MlflowClient", workspace_id: str) -> None:
    """Show the notes that MLflow lacks. Call it last, when the runs and the registry are written."""

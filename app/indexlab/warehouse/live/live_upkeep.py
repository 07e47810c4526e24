"""What pruning must do about live records. The caller holds a transaction."""

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.live.lateness import KnownDates
from indexlab.warehouse.live.live_decisions import settle
from indexlab.warehouse.results import registry


def keep_live_decisions(session: Session) -> None:
    """Copy from the runs whatever a live record needs of them, or may come to need.

    Call it before dropping the rows of any run or night. After it, no live record needs any of those rows. The row of
    each version's latest run in `store.runs` must stay.
    """
    settle(session, KnownDates(session).count_after, registry.latest(session), specs={}, ahead=True)

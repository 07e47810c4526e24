"""How far the data had gone on when a decision was first stored. A decision made long after its date had hindsight."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from indexlab.arrays import Dates
from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.coverage import index_dates
from indexlab.warehouse.imported.snapshot import Snapshot


class KnownDates:
    """The dates that each index had when each job ran, whatever its --as-of hid."""

    def __init__(self, session: Session, at_hand: Mapping[tuple[str, int], Dates] | None = None) -> None:
        """`at_hand` are those that the caller has, by index and job."""
        self._session = session
        self._dates = dict(at_hand or {})

    def count_after(self, index: str, day: date, job_id: int) -> int:
        if (index, job_id) not in self._dates:
            self._dates[index, job_id] = self._read(index, job_id)
        return int(np.count_nonzero(self._dates[index, job_id] > np.datetime64(day)))

    def _read(self, index: str, job_id: int) -> Dates:
        session = self._session
        ((started, as_of),) = session.rows("SELECT started, as_of FROM store.jobs WHERE job_id = ?", job_id)
        try:
            return index_dates(Snapshot.at_time(session, started), index)
        except InputError:  # an earlier release deleted the data of that moment, which reached at least the job's date
            dates = index_dates(Snapshot(session), index)
            return dates[dates <= np.datetime64(as_of or date.max)]

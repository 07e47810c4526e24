"""The order of one sync: settle whose runs these are, keep people's notes, mend or rebuild, write, and stamp."""

import logging
from dataclasses import replace

from indexlab.errors import IndexlabError
from indexlab.tracking import experiments, mending, notes
from indexlab.tracking.copies import Answer, Claim
from indexlab.tracking.stamps import Stamp, Stamps
from indexlab.tracking.store import Store
from indexlab.tracking.survey import Drift, SeenRun, Survey
from indexlab.tracking.writer import Writer
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_state, sync_log
from indexlab.warehouse.place import Place

log = logging.getLogger("indexlab.mlflow")


class SyncSteps:
    """The warehouse forgets before the store loses anything, so that the next sync finishes one that is cut short."""

    def __init__(self, session: Session, store: Store, place: Place) -> None:
        self._session = session
        self._store = store
        self._place = place
        self._before = mirror_state.read_state(session)

    def run(self, rebuild: bool, verify: bool, answer: Answer | None) -> int:
        """Returns the number of runs written."""
        survey = self._open(rebuild, answer)
        if self._before.store_label not in (None, self._store.label):
            self._forget_everything()

        # Having forgotten, or been cut short, the warehouse may not know of all that the store holds.
        state = mirror_state.read_state(self._session)
        must_mend = survey.drift is not Drift.NONE or state.has_forgotten
        is_in_doubt = must_mend or verify or state.was_interrupted
        may_have_unnoted_runs = is_in_doubt and survey.holds_anything()

        notes.read_back(self._session, survey.client, survey.identity, everything=must_mend or verify)
        kept: list[SeenRun] = []
        if must_mend:
            kept = mending.mend(self._session, survey.client, survey.identity)

        stamp = self._begin(survey)
        writer = Writer(self._session, self._store, survey.identity, stamp.token, may_have_unnoted_runs)
        if verify:
            writer.forget_lost_runs()
        written = writer.catch_up()
        writer.retire_left_behind(kept)
        self._end(survey, stamp)
        return written

    def _open(self, rebuild: bool, answer: Answer | None) -> Survey:
        """What the store holds under the identity that this sync may write under."""
        if not self._store.server:
            return self._open_own(rebuild)
        has_used_store = self._before.store_label == self._store.label
        survey = Claim(self._session, self._store.client(), self._place).settle(answer, has_used_store)
        if rebuild:
            notes.rescue(self._session, self._store, survey.identity)
            self._forget_everything()
            mending.clear(survey)
        return survey

    def _open_own(self, rebuild: bool) -> Survey:
        """The workspace's own store follows it wherever it goes, and is never anyone else's."""
        if self._store.is_missing:
            self._forget_everything()
        elif rebuild:
            self._start_afresh("The old MLflow store is kept as %s.")
        else:
            survey = self._survey_own()
            if not survey.has_artifacts_outside(self._store.artifacts):
                return survey
            # MLflow's client cannot change the paths that a store holds.
            self._start_afresh("The workspace has moved, so its MLflow store is written afresh. The old one is %s.")
        return self._survey_own()

    def _survey_own(self) -> Survey:
        return Survey(self._store.client(), self._before.workspace_id, sync_log.read_history(self._session))

    def _start_afresh(self, message: str) -> None:
        old_experiments = notes.rescue(self._session, self._store, self._before.workspace_id)
        self._forget_everything()
        log.warning(message, self._store.set_aside())
        experiments.recreate(self._store, old_experiments)

    def _forget_everything(self) -> None:
        with self._session.transaction():
            mirror_state.forget_everything(self._session)

    def _begin(self, survey: Survey) -> Stamp:
        """Stamp the store before anything is written to it, so that even a sync that is killed leaves its trace."""
        highest = survey.stamp.number if survey.stamp else 0
        with self._session.transaction():
            mirror_state.begin_sync(self._session, self._store.label)
            sync = sync_log.log_sync(self._session, after=highest)
        stamp = Stamp(sync.number, sync.token, is_finished=False, folder=self._place.path)
        Stamps(survey.client, survey.identity).leave(stamp)
        return stamp

    def _end(self, survey: Survey, stamp: Stamp) -> None:
        stamps = Stamps(survey.client, survey.identity)
        newest = stamps.newest()
        if newest is not None and newest.number >= stamp.number and newest.token != stamp.token:
            raise IndexlabError(f"the workspace at {newest.folder} took over during this sync")
        is_stamped = stamps.leave(replace(stamp, is_finished=True))
        stamped_sync = stamp.number if is_stamped else None
        mirror_state.end_sync(self._session, stamped_sync, self._store.signature())

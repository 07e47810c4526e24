"""A copy is not the original: settling under which identity a workspace writes to a shared store."""

from enum import Enum, auto
from typing import TYPE_CHECKING

from indexlab.errors import InputError
from indexlab.tracking import notes
from indexlab.tracking.survey import Drift, Survey
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_identity, mirror_state, sync_log
from indexlab.warehouse.mirror.mirror_identity import Identity
from indexlab.warehouse.place import Place

if TYPE_CHECKING:
    from mlflow import MlflowClient


class Answer(Enum):
    """What someone has said that this workspace is."""

    AS_COPY = auto()
    TAKE_OVER = auto()

    @classmethod
    def of(cls, as_copy: bool, take_over: bool) -> "Answer | None":
        if as_copy and take_over:
            raise InputError(
                "cannot go with --take-over.",
                "Give --as-copy for a copy, or --take-over for the original, moved or restored.",
                place="--as-copy",
            )
        if as_copy:
            return cls.AS_COPY
        return cls.TAKE_OVER if take_over else None


def question(doubt: str) -> str:
    """What people are asked, by `status`, by each job and by each night's alert, until they answer."""
    return (
        f"This workspace may be a copy, since {doubt}. It leaves the original's runs, versions and aliases in MLflow "
        "alone. If it is a copy, run `indexlab sync --as-copy`; if it is the original, moved or restored, run "
        "`indexlab sync --take-over`."
    )


def new_place_doubt(identity: Identity, place: Place) -> str:
    if identity.place.path == place.path:
        return f"it was restored to {place.path} from a backup"
    return f"it is at {place.path} and was at {identity.place.path}"


def foreign_job_doubt(survey: Survey) -> str:
    doubt = "the store holds a job that this warehouse never ran"
    if survey.stamp is None:
        return doubt
    return f"{doubt}, from the workspace at {survey.stamp.folder}"


class Claim:
    """A workspace's claim to an identity on a shared store, as one sync finds it."""

    def __init__(self, session: Session, client: "MlflowClient", place: Place) -> None:
        self._session = session
        self._client = client
        self._place = place
        self._history = sync_log.read_history(session)
        self._held = mirror_identity.read_identity(session) or mirror_identity.adopt_place(session, place)
        self._survey = Survey(client, self._held.name, self._history)

    def undisputed_name(self) -> str | None:
        """The identity, unless the next sync would have to give it up."""
        return self._held.name if self._is_undisputed() else None

    def settle(self, answer: Answer | None, has_used_store: bool) -> Survey:
        """Choose the identity, and return the survey of what the store holds under it."""
        if answer is Answer.TAKE_OVER:
            self._take_over()
        elif answer is Answer.AS_COPY:
            self._become_a_copy()
        elif not self._held.is_held_at(self._place):
            self._part_in_new_place(has_used_store)
        elif self._survey.drift is Drift.AHEAD:
            self._part(is_copy=True, doubt=foreign_job_doubt(self._survey))
        else:
            return self._survey
        settled = mirror_identity.read_identity(self._session)
        assert settled
        return Survey(self._client, settled.name, sync_log.read_history(self._session))

    def _is_undisputed(self) -> bool:
        return self._held.is_held_at(self._place) and self._survey.drift is not Drift.AHEAD

    def _part_in_new_place(self, has_used_store: bool) -> None:
        if self._held.doubt or has_used_store or self._survey.holds_anything():
            self._part(is_copy=True, doubt=new_place_doubt(self._held, self._place))
        else:
            # There is nothing here to take over, so nothing to ask. The original may yet come, under its own name.
            self._part(is_copy=self._held.is_copy, doubt=None)

    def _become_a_copy(self) -> None:
        """Also where nothing raised a doubt: a copy of the whole folder at the same path looks like its original."""
        if self._held.is_copy and self._is_undisputed():
            mirror_identity.stay_a_copy(self._session, self._held.name)
        else:
            self._part(is_copy=True, doubt=None)

    def _part(self, is_copy: bool, doubt: str | None) -> None:
        original = self._held.name
        if self._held.doubt and self._held.original:  # what was never settled is nobody's original
            original = self._held.original
        with self._session.transaction():
            mirror_identity.part_from(self._session, original, self._place, is_copy, doubt)
            mirror_state.forget_everything(self._session)

    def _take_over(self) -> None:
        name = self._identity_to_take()
        is_another = name != self._held.name
        if is_another and self._is_undisputed():
            self._withdraw()
        with self._session.transaction():
            mirror_identity.take_over(self._session, name, self._place)
            if is_another:
                mirror_state.forget_everything(self._session)

    def _identity_to_take(self) -> str:
        held = self._held
        if held.original is None:
            return held.name
        if held.doubt:
            return held.original
        # A settled copy that has itself been moved or restored takes back its own, not its original's.
        if self._is_undisputed() and Survey(self._client, held.original, self._history).holds_anything():
            return held.original
        return held.name

    def _withdraw(self) -> None:
        """Remove what this workspace has written under the identity that it gives up, but keep the notes on it."""
        from indexlab.tracking import mending  # which loads the reports, and `status` does without them

        name = self._held.name
        notes.read_back(self._session, self._client, name, everything=True)
        with self._session.transaction():
            mirror_state.forget_everything(self._session)
        mending.clear(self._survey)
        mending.unregister_others(self._client, name, kept=())

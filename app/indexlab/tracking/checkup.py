"""How the mirror stands, for `status`. It changes nothing, and waits only briefly for a server."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from threading import Thread

from indexlab.errors import IndexlabError
from indexlab.tracking import copies
from indexlab.tracking.store import Store, load_mlflow
from indexlab.tracking.survey import Drift, Survey
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_identity, mirror_state, note_state, sync_log
from indexlab.warehouse.mirror.sync_log import History
from indexlab.warehouse.place import Place

_PATIENCE_SECONDS = 5
_REMEDY = "run `indexlab sync`"


@dataclass(frozen=True)
class Verdict:
    ok: bool
    detail: str
    has_moved: bool = False  # and the store has yet to follow


_UP_TO_DATE = Verdict(True, "up to date")


def check_mirror(session: Session, store: Store, place: Place) -> Verdict:
    """The worst that can be said of the mirror."""
    of_store = _check_store(session, store, place)
    if not of_store.ok:
        return of_store
    backlog = mirror_state.backlog(session)
    if backlog:
        return replace(of_store, ok=False, detail=f"{backlog} run(s) behind; {_REMEDY}")
    if note_state.is_stale(session):
        return replace(of_store, ok=False, detail=f"behind on labels, notes or aliases; {_REMEDY}")
    return of_store


def _check_store(session: Session, store: Store, place: Place) -> Verdict:
    state = mirror_state.read_state(session)
    if state.store_label is None:
        return _UP_TO_DATE  # nothing was ever written, so the backlog is all there is to say
    if state.store_label != store.label:
        return Verdict(False, f"the last sync went to {state.store_label}, not to {store.label}; {_REMEDY}")

    name = state.workspace_id
    identity = mirror_identity.read_identity(session)
    if store.server and identity:
        name = identity.name
        if identity.doubt:
            return Verdict(False, copies.question(identity.doubt))
        if not identity.is_held_at(place):
            return Verdict(False, copies.question(copies.new_place_doubt(identity, place)))

    if store.file and not store.file.exists():
        return Verdict(False, f"{store.file} is missing; {_REMEDY}")
    if not store.server and state.signature == store.signature():
        return _UP_TO_DATE

    history = sync_log.read_history(session)
    if store.file:
        return _ask(store, name, history)
    load_mlflow()  # which is no fault of the server's
    return _in_time(lambda: _ask(store, name, history), store)


def _ask(store: Store, identity: str, history: History) -> Verdict:
    try:
        return _judge(store, Survey(store.client(), identity, history))
    except IndexlabError as error:
        return Verdict(False, str(error))
    except Exception as error:  # noqa: BLE001 - each of MLflow's backends has errors of its own
        detail = f"{store.label} could not be read: {store.cause_of(error)}"
        if not store.server:
            detail += "; `indexlab sync --rebuild` replaces it"
        return Verdict(False, detail)


def _judge(store: Store, survey: Survey) -> Verdict:
    if survey.drift is Drift.BEHIND:
        return Verdict(False, f"the store is behind the warehouse, as if restored from a backup; {_REMEDY}")
    if survey.drift is Drift.AHEAD and store.server:
        return Verdict(False, copies.question(copies.foreign_job_doubt(survey)))
    if survey.drift is Drift.AHEAD:
        return Verdict(False, f"the store is ahead of the warehouse, as if that was restored from a backup; {_REMEDY}")
    if not store.server and survey.has_artifacts_outside(store.artifacts):
        detail = "the workspace has moved, and its store follows at the next job or `indexlab sync`"
        return Verdict(True, detail, has_moved=True)
    return _UP_TO_DATE


def _in_time(ask: Callable[[], Verdict], store: Store) -> Verdict:
    """MLflow's client retries for minutes, and cannot be told to stop. So it is left behind, in a daemon thread."""
    answer: Future[Verdict] = Future()
    Thread(target=lambda: answer.set_result(ask()), daemon=True).start()
    try:
        return answer.result(_PATIENCE_SECONDS)
    except TimeoutError:
        return Verdict(False, f"{store.label} did not answer within {_PATIENCE_SECONDS} seconds")

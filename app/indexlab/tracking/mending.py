"""Undoing the drift between a store and the warehouse, so that the writer's ordinary work makes them agree."""

import logging
from collections.abc import Collection
from typing import TYPE_CHECKING

from indexlab.errors import listing
from indexlab.tracking import searches
from indexlab.tracking.model_registry import ModelRegistry
from indexlab.tracking.remote import RemoteRuns
from indexlab.tracking.survey import SeenRun, Survey
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_state, note_state, sync_log

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger("indexlab.mlflow")


def mend(session: Session, client: "MlflowClient", identity: str) -> list[SeenRun]:
    """Bin what the warehouse never wrote, and make stale what the store lacks. Read the notes back first.

    A logged metric cannot be taken back, so a run that another history has extended is replaced whole. Returns
    the runs that stay.
    """
    history = sync_log.read_history(session)
    survey = Survey(client, identity, history)
    nights = sync_log.mirrored_nights(session)

    kept = {}
    strays = []
    for run in survey.runs():
        if _belongs(run, history, nights) and not survey.is_foreign(run):
            kept[run.mlflow_id] = run
        elif not run.is_deleted:
            strays.append(run.mlflow_id)

    _make_stale(session, history, kept, night_ids=set(filter(None, nights.values())))
    if strays:
        log.warning("MLflow had %d run(s) with results that this warehouse lacks; they are in its bin.", len(strays))
        RemoteRuns(client, identity).move_to_bin(strays)
    unregister_others(client, identity, kept=sync_log.models_with_runs(session))
    return list(kept.values())


def clear(survey: Survey) -> None:
    """Move all of an identity's runs to the bin."""
    live_ids = [run.mlflow_id for run in survey.runs() if not run.is_deleted]
    RemoteRuns(survey.client, survey.identity).move_to_bin(live_ids)


def unregister_others(client: "MlflowClient", identity: str, kept: Collection[str]) -> None:
    """Take out of the registry each of the identity's models that is not among `kept`."""
    others = sorted(searches.registered_models(client, identity).keys() - set(kept))
    registry = ModelRegistry(client, identity)
    for model in others:
        registry.remove(model)
    if others and kept:
        log.warning("This warehouse has no run of %s, so MLflow's registry no longer offers it.", listing(others))


def _belongs(run: SeenRun, history: sync_log.History, nights: Collection[object]) -> bool:
    if run.kind == "study":
        return run.subject in history.study_ids
    if run.kind == "night":
        return (run.subject, run.as_of) in nights
    return run.subject in history.runs


def _make_stale(session: Session, history: sync_log.History, kept: dict[str, SeenRun], night_ids: set[str]) -> None:
    for run_id, known in history.runs.items():
        if known.mlflow_run_id is not None and known.mlflow_run_id not in kept:
            mirror_state.forget_run(session, run_id)

    finished = {mlflow_id: run.as_of for mlflow_id, run in kept.items() if run.is_finished}
    with session.transaction():
        for run_id, known in history.runs.items():
            if known.mlflow_run_id in kept:
                sync_log.rewind_run(session, run_id, finished.get(known.mlflow_run_id))
        sync_log.forget_nights(session, sorted(night_ids - finished.keys()))
        sync_log.doubt_the_rest(session, list(kept))
        note_state.forget_sent(session)

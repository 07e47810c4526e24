"""Freeing space: pruning what is old, and deleting retired models.

Both ask first, with no lock held, so that a question left open holds up no job. Then they look again under the lock,
and do no more than was agreed to.
"""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import pandas as pd

from indexlab.errors import IndexlabError, InputError
from indexlab.settings import Settings
from indexlab.tracking import mirror
from indexlab.tracking.store import Store
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.mirror import removals
from indexlab.warehouse.results.leaderboard import refresh_standings
from indexlab.warehouse.upkeep import deletion, pruning
from indexlab.warehouse.upkeep.pruning import Pruning

log = logging.getLogger("indexlab.cleanup")

Confirm = Callable[[pd.DataFrame], None]  # is shown what would go, and raises an error to keep it


def delete_models(
    warehouse: Warehouse, settings: Settings, patterns: Sequence[str], confirm: Confirm | None
) -> pd.DataFrame:
    """Delete retired models here and in MLflow. Returns how many versions, runs and nights each had."""
    with warehouse.read() as session:
        models = deletion.retired_matching(session, patterns)
        table = deletion.overview(session, models)
    if confirm:
        confirm(table)

    with warehouse.lock("a deletion of models"):
        with warehouse.write() as session, session.transaction():
            models = deletion.retired_matching(session, models)
            table = deletion.overview(session, models)
            deletion.delete_models(session, models)
            refresh_standings(session)
        _free_space(warehouse, settings)
    return table


def preview_prune(warehouse: Warehouse, settings: Settings, days: float) -> pd.DataFrame:
    """What `prune` would drop. It changes nothing, here or in MLflow."""
    return _table(_previewed(warehouse, settings, _days_ago(days)))


def prune(warehouse: Warehouse, settings: Settings, days: float, confirm: Confirm | None) -> pd.DataFrame:
    """Drop what is older than this. Returns, for each run, the nights that MLflow lost and the rows that went here."""
    before = _days_ago(days)
    warehouse.require()
    agreed = None
    if confirm:
        agreed = _previewed(warehouse, settings, before)
        if not agreed:
            return _table([])
        confirm(_table(agreed))

    with warehouse.lock("a prune"):
        with warehouse.write() as session:
            prunings = _plan(session, warehouse, settings, before)
            if agreed is not None:
                prunings = _within(prunings, agreed)
            with session.transaction():
                pruning.prune(session, prunings)
        if prunings:
            _free_space(warehouse, settings)
    return _table(prunings)


def _days_ago(days: float) -> datetime:
    is_number = isinstance(days, int | float) and not isinstance(days, bool)
    if not is_number or not days >= 0:
        raise InputError(f"{days!r} is not a number of days.", "Give 0 or more, such as 90.", place="--older-than")
    moment = now()
    return moment - timedelta(days=min(days, (moment - datetime.min).days))


def _previewed(warehouse: Warehouse, settings: Settings, before: datetime) -> list[Pruning]:
    with warehouse.throwaway_copy() as session:  # since reading notes back stores them
        return _plan(session, warehouse, settings, before)


def _plan(session: Session, warehouse: Warehouse, settings: Settings, before: datetime) -> list[Pruning]:
    """Whatever has a note stays, so first come the notes that people have written since the last sync."""
    store = Store.of(warehouse.home, settings.mlflow)
    try:
        mirror.read_all_notes(session, store, warehouse.find_place())
    except mirror.MlflowDown as error:
        cause = f"People's notes could not be read. {error.cause}"
        if settings.mlflow.enabled:
            raise IndexlabError(
                cause,
                "Nothing was pruned. Try again when `indexlab sync` works, or set mlflow.enabled = false to go by "
                "the notes that were read earlier.",
            ) from None
        log.warning("%s Only those that were read earlier count.", cause)
    return pruning.plan(session, before, with_unmirrored=settings.mlflow.enabled)


def _within(prunings: list[Pruning], agreed: list[Pruning]) -> list[Pruning]:
    allowed = {each.run_id: each for each in agreed}
    narrowed = [each.within(allowed[each.run_id]) for each in prunings if each.run_id in allowed]
    return [each for each in narrowed if each.nights or each.rows]


def _free_space(warehouse: Warehouse, settings: Settings) -> None:
    warehouse.compact()
    mirror.sync_or_warn(warehouse, settings.mlflow)
    if settings.mlflow.enabled:
        return
    with warehouse.read() as session:
        if removals.pending_runs(session):
            log.warning("MLflow is off, so it keeps its part of this until the next `indexlab sync`.")


def _table(prunings: list[Pruning]) -> pd.DataFrame:
    rows = [(each.model, each.version, each.run_id, each.status, len(each.nights), each.rows) for each in prunings]
    return pd.DataFrame(rows, columns=["model", "version", "run_id", "status", "nights", "rows"])

"""Keeping tags, descriptions and aliases the same in the warehouse and in MLflow, whichever side people change.

Each function takes a session that may write, outside any transaction.
"""

import logging
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from indexlab.tracking.note_merge import Merge
from indexlab.tracking.note_pages import ModelPage, Page
from indexlab.tracking.note_search import PageSearch
from indexlab.tracking.searches import all_experiments
from indexlab.tracking.store import Store
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import note_state, registry_state
from indexlab.warehouse.mirror.note_state import Baseline
from indexlab.warehouse.results.notes import Notebook

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

log = logging.getLogger("indexlab.mlflow")


def read_back(session: Session, client: "MlflowClient", workspace_id: str, everything: bool) -> None:
    """Take in what people have changed. Call it before a sync writes or bins anything. It only reads MLflow.

    Without `everything` it leaves out older nights and older superseded runs, which a prune must not.
    It is safe on a store that was restored or replaced, since each page there says when it was last synced.
    """
    search = PageSearch(session, client, workspace_id)
    runs = search.all_runs() if everything else search.latest_runs()
    registry = search.registry()
    _take_in(session, Notebook(session), [*registry, *runs])
    _check_current(session, registry)


def rescue(session: Session, store: Store, workspace_id: str) -> list["Experiment"]:
    """Read everything back before a rebuild, and return the experiments, whose notes only MLflow holds.

    If the workspace's own store is too damaged for that, only warn.
    """
    try:
        client = store.client()
        read_back(session, client, workspace_id, everything=True)
        return all_experiments(client)
    except Exception:  # a damaged file fails in many ways, and a fault of the warehouse's will recur in the rebuild
        if store.server:
            raise
        log.warning(
            "MLflow's store cannot be read, so what people wrote in it since the last sync is only in the store "
            "that is set aside."
        )
        return []


def write_out(session: Session, client: "MlflowClient", workspace_id: str) -> None:
    """Show the notes that MLflow lacks. Call it last, when the runs and the registry are written."""
    notebook = Notebook(session)
    # A page is read again just before it is written. An edit that this finds may belong on other pages too.
    for _ in range(2):
        addresses = note_state.unsent(session, notebook).keys()
        if not addresses:
            return
        pages = _pages_at(PageSearch(session, client, workspace_id), addresses)
        merges = _take_in(session, notebook, pages)
        _write(session, client, merges, notebook)
        _drop_outdated(notebook, pages)

        # A page that someone has deleted counts as sent too, or every job would look for it.
        unsent = note_state.unsent(session, notebook)
        with session.transaction():
            notebook.save()
            note_state.end_writing(session, [merge.page.page_id for merge in merges])
            note_state.mark_sent(session, {address: unsent[address] for address in addresses & unsent.keys()})


def _pages_at(search: PageSearch, addresses: Collection[str]) -> list[Page]:
    mlflow_ids = [address for address in addresses if not note_state.is_in_registry(address)]
    pages = []
    if len(mlflow_ids) < len(addresses):
        pages += [page for page in search.registry() if page.address in addresses]
    return pages + search.runs(mlflow_ids)


def _take_in(session: Session, notebook: Notebook, pages: Iterable[Page]) -> list[Merge]:
    """Store people's edits, and return the merges of the pages that are now to be written."""
    baselines = note_state.read_baselines(session)
    merges = [Merge(page, baselines.get(page.page_id, [])) for page in pages]
    for merge in merges:
        merge.take_in(notebook)

    to_write = [merge for merge in merges if merge.needs_writing(notebook)]
    if not to_write:
        return []
    # What was read is noted with the edits, so that none is taken in twice if the sync ends here.
    read = [merge.page for merge in to_write]
    with session.transaction():
        notebook.save()
        note_state.mark_unsent(session, [page.address for page in read])
        note_state.store_baselines(
            session, [Baseline(page.page_id, page.stamp, is_written=False, notes=page.notes) for page in read]
        )
    return to_write


def _write(session: Session, client: "MlflowClient", merges: list[Merge], notebook: Notebook) -> None:
    """The baselines are stored first, so that what a sync wrote before it was cut short is not taken for an edit."""
    baselines = [merge.next_baseline(notebook) for merge in merges]
    with session.transaction():
        note_state.store_baselines(session, baselines)
    for merge, baseline in zip(merges, baselines, strict=True):
        page = merge.page
        wanted = baseline.notes
        keys = sorted(wanted.keys() | page.notes.keys())
        changes = {key: wanted.get(key) for key in keys if wanted.get(key) != page.notes.get(key)}
        page.write(client, changes, baseline.stamp)


def _drop_outdated(notebook: Notebook, pages: Iterable[Page]) -> None:
    """A note that was written on a current run goes when the label that it became is changed elsewhere."""
    for page in pages:
        run = page.place.subject
        if run.kind != "run" or not page.place.shows_labels:
            continue
        labels = notebook.labels_of(run.model)
        for key, text in notebook.of(run).items():
            if labels.get(key) != text:
                notebook.put(run, key, None)


def _check_current(session: Session, registry: Iterable[Page]) -> None:
    """The alias `current` is not people's to move, so have it put back."""
    active = registry_state.active_versions(session)
    for page in registry:
        if not isinstance(page, ModelPage):
            continue
        model = page.place.subject.model
        number = str(active.get(model))
        expected = number if number in page.numbers else None
        if page.current != expected:
            registry_state.mark_in_doubt(session, model)

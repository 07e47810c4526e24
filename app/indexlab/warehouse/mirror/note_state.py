"""Where in MLflow each note belongs, and what was last synced there.

A *page* is a run, a registered model or a version in MLflow. Its *address* is what the warehouse knows it by, which in
the registry stays the same when the page is replaced; its *id* does not.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import registry_state
from indexlab.warehouse.results.notes import Key, Notebook, Notes, Subject

_REGISTRY = "registry/"
_PLACES = f"""
    SELECT mlflow_run_id AS address, model, 'run' AS kind, run_id AS name, status = 'current' AS shows_labels
    FROM store.runs
    UNION ALL
    SELECT nights.mlflow_run_id, model, 'night', version || '/' || date, false
    FROM store.nights JOIN store.runs USING (run_id)
    UNION ALL
    SELECT mlflow_run_id, model, 'study', study_id, false FROM store.studies
    UNION ALL
    SELECT DISTINCT '{_REGISTRY}/' || model, model, 'model', '', true FROM store.models WHERE mlflow_alias NOTNULL
    UNION ALL
    SELECT '{_REGISTRY}' || version || '/' || model, model, 'version', version::VARCHAR, false
    FROM store.models WHERE mlflow_alias NOTNULL
"""


@dataclass(frozen=True)
class Place:
    """What a page is about."""

    subject: Subject
    shows_labels: bool = False  # as a registered model and a model's current run do

    def wanted(self, notebook: Notebook) -> Notes:
        """The notes that the page should show."""
        if self.subject.kind == "run" and self.shows_labels:
            return notebook.labels_of(self.subject.model)
        return notebook.of(self.subject)


@dataclass(frozen=True)
class Baseline:
    """A page's notes as a sync set out to write them or, if not `is_written`, as one read them before that."""

    page_id: str
    stamp: str  # which the page itself bore then; later stamps sort later
    is_written: bool
    notes: Notes


def registry_address(subject: Subject) -> str:
    """The address of a registered model or of a version. That of a run is its id in MLflow."""
    return f"{_REGISTRY}{subject.name}/{subject.model}"


def is_in_registry(address: str) -> bool:
    return address.startswith(_REGISTRY)


def _places(session: Session) -> dict[str, Place]:
    """By address, the pages that have or had notes, or that show labels."""
    rows = session.rows(
        f"""FROM ({_PLACES}) WHERE address NOTNULL AND (
            shows_labels
            OR (model, kind, name) IN (SELECT model, kind, name FROM store.notes)
            OR address IN (SELECT address FROM store.sent_notes)
        )"""
    )
    return {address: Place(Subject(model, kind, name), shows) for address, model, kind, name, shows in rows}


def unsent(session: Session, notebook: Notebook) -> dict[str, Notes]:
    """By address, the pages that are to be written, with the notes that the warehouse has for them."""
    sent = dict(session.rows("SELECT address, notes FROM store.sent_notes"))
    stale: dict[str, Notes] = {address: {} for address, text in sent.items() if text is None}
    for address, place in _places(session).items():
        wanted = place.wanted(notebook)
        if _as_text(wanted) != sent.get(address, _as_text({})):
            stale[address] = wanted
    return stale


def is_stale(session: Session) -> bool:
    """Whether MLflow lacks a label, a note, an alias or a version's link to its run. It does not load MLflow."""
    return bool(unsent(session, Notebook(session)) or registry_state.stale_models(session))


def mark_sent(session: Session, sent: Mapping[str, Notes]) -> None:
    """These pages have what they can show of these notes. The caller holds a transaction."""
    _replace_sent(session, {address: _as_text(notes) for address, notes in sent.items()})


def mark_unsent(session: Session, addresses: Collection[str]) -> None:
    """Have these pages written, even if their notes have not changed in the warehouse."""
    _replace_sent(session, dict.fromkeys(addresses))


def _replace_sent(session: Session, texts: Mapping[str, str | None]) -> None:
    if not texts:
        return
    rows = pa.table({"address": list(texts), "notes": pa.array(list(texts.values()), pa.string())})
    with session.given(rows):
        session.execute("INSERT OR REPLACE INTO store.sent_notes BY NAME FROM given")
    session.execute("DELETE FROM store.sent_notes WHERE notes = ?", _as_text({}))


def forget_sent(session: Session) -> None:
    """Have all notes sent again, as to another store. `mirror_state.forget_everything` calls it."""
    session.execute("UPDATE store.sent_notes SET notes = NULL")


def forget_sent_to_registry(session: Session, models: Collection[str]) -> None:
    """Have these models' notes sent to the registry again, since their pages there may be new."""
    session.execute(
        f"""UPDATE store.sent_notes SET notes = NULL
        WHERE address IN (SELECT address FROM ({_PLACES}) WHERE kind IN ('model', 'version') AND model IN ?)""",
        list(models),
    )


def forget_models(session: Session, models: Collection[str]) -> None:
    """For models that are being deleted, so that a name which is added again has its labels sent."""
    addresses = f"SELECT address FROM ({_PLACES}) WHERE kind <> 'study' AND model IN ?"
    session.execute(f"DELETE FROM store.sent_notes WHERE address IN ({addresses})", list(models))


def run_versions(session: Session) -> dict[str, str]:
    """Each run's version, as MLflow's tags give it."""
    return dict(session.rows("SELECT run_id, version::VARCHAR FROM store.runs"))


def current_runs(session: Session) -> set[str]:
    return set(session.column("SELECT run_id FROM store.runs WHERE status = 'current'"))


def read_baselines(session: Session) -> dict[str, list[Baseline]]:
    """By the page's id, oldest first. Old ones are kept, since a store that is restored goes back to them."""
    by_page = defaultdict(list)
    rows = session.rows("SELECT page_id, stamp, is_written, notes FROM store.note_baselines ORDER BY stamp")
    for page_id, stamp, is_written, text in rows:
        notes = {Key(part, name): value for part, name, value in json.loads(text)}
        by_page[page_id].append(Baseline(page_id, stamp, is_written, notes))
    return dict(by_page)


def store_baselines(session: Session, baselines: Sequence[Baseline]) -> None:
    """The caller holds a transaction."""
    if not baselines:
        return
    rows = pa.Table.from_pylist([vars(each) | {"notes": _as_text(each.notes)} for each in baselines])
    with session.given(rows):
        session.execute("INSERT OR REPLACE INTO store.note_baselines BY NAME FROM given")


def end_writing(session: Session, page_ids: list[str]) -> None:
    """These pages have been written, so what was read of them before is of no more use."""
    session.execute("DELETE FROM store.note_baselines WHERE NOT is_written AND page_id IN ?", page_ids)


def _as_text(notes: Notes) -> str:
    return json.dumps(sorted([*key, text] for key, text in notes.items()))

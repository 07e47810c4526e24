"""What people have said of a model, or of its versions, runs, nights and studies.

A model's own notes are its labels and aliases. The table `notes` has the others, and any tag or description from
MLflow that a spec could not hold.
"""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

from indexlab.catalog.labels import check_tag, check_text
from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import labels


class Key(NamedTuple):
    """Names one note."""

    part: Literal["tag", "description", "alias"]
    name: str = ""


DESCRIPTION = Key("description")
Notes = dict[Key, str]  # an alias's value is its version's number


@dataclass(frozen=True)
class Subject:
    """What notes are about. A night's name is VERSION/DATE, so a restated night keeps its notes."""

    model: str
    kind: Literal["model", "version", "run", "night", "study"] = "model"
    name: str = ""  # a version's number, or the id of a run or a study


class Notebook:
    """Every note in the warehouse, read at once. Changes are stored by `save`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._labels = labels.read_labels(session)
        self._aliases = labels.read_aliases(session)
        self._changed: set[Subject] = set()

        self._notes: dict[Subject, Notes] = defaultdict(dict)
        rows = session.rows("SELECT model, kind, name, tags, description FROM store.notes")
        for model, kind, name, tags, description in rows:
            self._notes[Subject(model, kind, name)] = _as_notes(json.loads(tags), description)
        for model, each in self._labels.items():
            self._notes[Subject(model)] |= _as_notes(dict(each.tags), each.description)
        for model, aliases in self._aliases.items():
            self._notes[Subject(model)] |= {Key("alias", alias): str(number) for alias, number in aliases.items()}

    def of(self, subject: Subject) -> Notes:
        return dict(self._notes.get(subject, {}))

    def labels_of(self, model: str) -> Notes:
        """The model's tags and description, without its aliases."""
        return {key: text for key, text in self.of(Subject(model)).items() if key.part != "alias"}

    def put(self, subject: Subject, key: Key, text: str | None) -> None:
        """None removes the note."""
        notes = self._notes[subject]
        if notes.get(key) == text:
            return
        if text is None:
            del notes[key]
        else:
            notes[key] = text
        self._changed.add(subject)

    def save(self) -> None:
        """The caller holds a transaction."""
        for subject in self._changed:
            if subject.kind == "model":
                self._save_model(subject.model)
            else:
                self._save_notes(subject, self.of(subject))
        self._changed.clear()

    def _save_model(self, model: str) -> None:
        notes = self.labels_of(model)
        fitting = {key: text for key, text in notes.items() if _fits_a_spec(key, text)}
        new_labels = replace(self._labels[model], tags=named(fitting, "tag"), description=fitting.get(DESCRIPTION))
        labels.store_labels(self._session, model, new_labels)
        self._save_notes(Subject(model), {key: text for key, text in notes.items() if key not in fitting})

        aliases = {alias: int(number) for alias, number in named(self.of(Subject(model)), "alias").items()}
        for alias in self._aliases.get(model, {}).keys() - aliases.keys():
            labels.remove_alias(self._session, model, alias)
        for alias, version in aliases.items():
            labels.set_alias(self._session, model, alias, version)
        self._aliases[model] = aliases

    def _save_notes(self, subject: Subject, notes: Notes) -> None:
        key = (subject.model, subject.kind, subject.name)
        if not notes:
            self._session.execute("DELETE FROM store.notes WHERE model = ? AND kind = ? AND name = ?", *key)
            return
        self._session.execute(
            "INSERT OR REPLACE INTO store.notes (model, kind, name, tags, description) VALUES (?, ?, ?, ?, ?)",
            *key,
            json.dumps(named(notes, "tag"), ensure_ascii=False, sort_keys=True),
            notes.get(DESCRIPTION),
        )


def named(notes: Notes, part: Literal["tag", "alias"]) -> dict[str, str]:
    """The tags or the aliases, by their names."""
    return {key.name: text for key, text in notes.items() if key.part == part}


def _as_notes(tags: dict[str, str], description: str | None) -> Notes:
    notes = {Key("tag", name): text for name, text in tags.items()}
    if description:
        notes[DESCRIPTION] = description
    return notes


def _fits_a_spec(key: Key, text: str) -> bool:
    """MLflow allows more than a spec does, and a spec that is shown with its labels must be fit to add again."""
    try:
        if key.part == "tag":
            check_tag(key.name, text)
        else:
            check_text(text)
    except InputError:
        return False
    return True


def noted_runs(session: Session) -> set[str]:
    """The ids of the runs on which someone wrote in MLflow. A model's labels alone do not count."""
    return set(session.column("SELECT name FROM store.notes WHERE kind = 'run'"))


def noted_nights(session: Session) -> set[tuple[str, date]]:
    """The run's id and the date of each night on which someone wrote in MLflow."""
    query = """SELECT run_id, date FROM store.nights JOIN store.runs USING (run_id)
        JOIN store.notes ON notes.model = runs.model AND kind = 'night' AND name = version || '/' || date"""
    return set(session.rows(query))


def noted_versions(session: Session) -> set[tuple[str, int]]:
    """The model and the number of each version that has an alias, or on which someone wrote in MLflow."""
    query = """SELECT model, version FROM store.aliases
        UNION SELECT model, name::INTEGER FROM store.notes WHERE kind = 'version'"""
    return set(session.rows(query))


def delete_notes(session: Session, model: str) -> None:
    """For a model that is being deleted. Its labels and aliases are not touched. The caller holds a transaction."""
    session.execute("DELETE FROM store.notes WHERE model = ? AND kind <> 'study'", model)

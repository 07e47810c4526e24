"""The three kinds of page in MLflow that bear notes: runs, registered models and their versions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from indexlab.catalog.labels import CURRENT
from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import descriptions, tags, texts
from indexlab.tracking.model_versions import version_description
from indexlab.warehouse.mirror.note_state import Place
from indexlab.warehouse.results.notes import DESCRIPTION, Key, Notes, named

if TYPE_CHECKING:
    from mlflow import MlflowClient

_OWN_PREFIXES = ("indexlab.", "mlflow.")
_LONGEST_RUN_TAG = 8000
_LONGEST_REGISTRY_DESCRIPTION = 5000

Changes = Mapping[Key, str | None]  # None removes a note


def peoples_notes(page_tags: Mapping[str, str], description: str | None) -> Notes:
    notes = {Key("tag", name): text or "" for name, text in page_tags.items() if not name.startswith(_OWN_PREFIXES)}
    if description:
        notes[DESCRIPTION] = description
    return notes


def stamp_in(page_tags: Mapping[str, str]) -> str:
    """When the page's notes were last written. It is empty, and so the earliest, if they never were."""
    try:
        moment = datetime.fromisoformat(page_tags.get(tags.NOTES_SYNCED, ""))
    except ValueError:
        return ""
    return as_stamp(moment)


def as_stamp(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(timespec="microseconds")


@dataclass(frozen=True, kw_only=True)
class Page(ABC):
    """One of them, as it was just read. `note_state` says what its id and its address are."""

    page_id: str
    address: str
    place: Place
    notes: Notes
    stamp: str

    @property
    @abstractmethod
    def title(self) -> str:
        """Names it in a warning."""

    @property
    def edits_labels(self) -> bool:
        """Whether what people write here is said of the model."""
        return self.place.shows_labels

    @abstractmethod
    def fitted(self, notes: Notes) -> Notes:
        """As much of these notes as the page can show."""

    @abstractmethod
    def write(self, client: "MlflowClient", changes: Changes, stamp: str) -> None:
        """The stamp goes last, so that a page whose writing was cut short still bears its old one."""


@dataclass(frozen=True, kw_only=True)
class RunPage(Page):
    """A run, a night or a study."""

    name: str
    shown_status: str | None
    is_blank: bool  # it has no description at all
    spec: StoredSpec | None  # for a run, whose generated description returns when a person's goes

    @property
    def title(self) -> str:
        return f"the run '{self.name}'"

    @property
    def edits_labels(self) -> bool:
        """Go by what people saw, since the job that reads their notes may just have superseded the run."""
        if self.shown_status == "superseded":
            return False
        return self.place.shows_labels or self.shown_status == "current"

    def fitted(self, notes: Notes) -> Notes:
        return {key: text[:_LONGEST_RUN_TAG] for key, text in notes.items()}

    def write(self, client: "MlflowClient", changes: Changes, stamp: str) -> None:
        from mlflow.entities import RunTag

        by_tag = {key.name or tags.DESCRIPTION: text for key, text in changes.items()}
        if self.spec and _is_left_blank(changes, self.is_blank):
            generated = texts.description(self.spec)
            by_tag[descriptions.DIGEST] = descriptions.digest(generated)
            by_tag[tags.DESCRIPTION] = generated
        by_tag[tags.NOTES_SYNCED] = stamp

        for name, text in by_tag.items():
            if text is None:
                client.delete_tag(self.page_id, name)
        client.log_batch(self.page_id, tags=[RunTag(name, text) for name, text in by_tag.items() if text is not None])


@dataclass(frozen=True, kw_only=True)
class ModelPage(Page):
    name: str
    numbers: frozenset[str]  # of the warehouse's versions that are registered
    current: str | None  # the number that has the alias `current`

    @property
    def title(self) -> str:
        return f"the registered model '{self.name}'"

    def fitted(self, notes: Notes) -> Notes:
        """An alias waits for its version."""
        waiting = {Key("alias", alias) for alias, number in named(notes, "alias").items() if number not in self.numbers}
        waiting.add(Key("alias", CURRENT))
        return _fitted_to_registry({key: text for key, text in notes.items() if key not in waiting})

    def write(self, client: "MlflowClient", changes: Changes, stamp: str) -> None:
        for key, text in changes.items():
            if key == DESCRIPTION:
                client.update_registered_model(self.name, description=text or "")
            elif key.part == "alias" and text is None:
                client.delete_registered_model_alias(self.name, key.name)
            elif key.part == "alias":
                client.set_registered_model_alias(self.name, key.name, text)
            elif text is None:
                client.delete_registered_model_tag(self.name, key.name)
            else:
                client.set_registered_model_tag(self.name, key.name, text)
        client.set_registered_model_tag(self.name, tags.NOTES_SYNCED, stamp)


@dataclass(frozen=True, kw_only=True)
class VersionPage(Page):
    name: str  # of its registered model
    number: str
    is_blank: bool
    spec: StoredSpec
    mlflow_run_id: str  # of its latest run

    @property
    def title(self) -> str:
        return f"version {self.number} of '{self.name}'"

    def fitted(self, notes: Notes) -> Notes:
        return _fitted_to_registry(notes)

    def write(self, client: "MlflowClient", changes: Changes, stamp: str) -> None:
        description = changes.get(DESCRIPTION)
        if _is_left_blank(changes, self.is_blank):
            description = version_description(self.spec, self.mlflow_run_id)
            client.set_model_version_tag(self.name, self.number, descriptions.DIGEST, descriptions.digest(description))
        if description:
            client.update_model_version(self.name, self.number, description)

        for key, text in changes.items():
            if key.part == "tag" and text is None:
                client.delete_model_version_tag(self.name, self.number, key.name)
            elif key.part == "tag":
                client.set_model_version_tag(self.name, self.number, key.name, text)
        client.set_model_version_tag(self.name, self.number, tags.NOTES_SYNCED, stamp)


def _is_left_blank(changes: Changes, is_blank: bool) -> bool:
    if DESCRIPTION in changes:
        return changes[DESCRIPTION] is None
    return is_blank


def _fitted_to_registry(notes: Notes) -> Notes:
    if DESCRIPTION not in notes:
        return notes
    return notes | {DESCRIPTION: notes[DESCRIPTION][:_LONGEST_REGISTRY_DESCRIPTION]}

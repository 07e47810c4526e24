"""The three-way merge of a page's notes with the warehouse's.

Each writing of a page stamps it, and the warehouse keeps what it wrote under that stamp. So a page says itself what it
is to be compared with. One from a store that was restored has an old stamp, and one that is new has none; neither
differs from its own baseline, and so neither looks edited.
"""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from indexlab.tracking.note_pages import Page, as_stamp
from indexlab.warehouse.engine.session import now
from indexlab.warehouse.mirror.note_state import Baseline
from indexlab.warehouse.results.notes import Key, Notebook, Notes, Subject

log = logging.getLogger("indexlab.mlflow")

_LONGEST_QUOTE = 200


class Merge:
    """Of one page, whose baselines come oldest first."""

    def __init__(self, page: Page, baselines: Sequence[Baseline]) -> None:
        self.page = page
        written = [each for each in baselines if each.is_written]
        already_read = [each for each in baselines if not each.is_written and each.stamp == page.stamp]
        candidates = already_read or [each for each in written if each.stamp <= page.stamp]
        self._base: Notes = candidates[-1].notes if candidates else {}
        self._half_written = [each.notes for each in written if already_read and each.stamp > page.stamp]
        self._last_stamp = written[-1].stamp if written else ""
        # Only then can a missing note be put down to a person, and not to a restore of one side or the other.
        self._is_as_last_written = page.stamp == self._last_stamp and not already_read

    def take_in(self, notebook: Notebook) -> None:
        """Put people's edits in the notebook. Where it has changed too, it prevails, with a warning."""
        page = self.page
        own = page.place.subject
        subject = Subject(own.model) if page.edits_labels else own
        ours = page.fitted(notebook.of(subject))

        for key in sorted(page.notes.keys() | self._base.keys()):
            theirs = page.notes.get(key)
            base = self._base.get(key)
            if theirs == base or any(theirs == notes.get(key) for notes in self._half_written):
                continue
            if theirs != ours.get(key):
                if ours.get(key) != base or (theirs is None and not self._is_as_last_written):
                    self._warn(key, theirs, ours.get(key))
                    continue
                notebook.put(subject, key, theirs)
            if subject != own:
                notebook.put(own, key, theirs)  # so that the run keeps it when the labels pass to its successor

    def _wanted(self, notebook: Notebook) -> Notes:
        return self.page.fitted(self.page.place.wanted(notebook))

    def needs_writing(self, notebook: Notebook) -> bool:
        return not (self._is_as_last_written and self.page.notes == self._base == self._wanted(notebook))

    def next_baseline(self, notebook: Notebook) -> Baseline:
        """What is to be written to the page."""
        return Baseline(self.page.page_id, self._next_stamp(), is_written=True, notes=self._wanted(notebook))

    def _next_stamp(self) -> str:
        """Later than any that the page has had, even if the clock is not."""
        latest = max(self._last_stamp, self.page.stamp)
        if not latest:
            return as_stamp(now())
        return as_stamp(max(now(), datetime.fromisoformat(latest) + timedelta(microseconds=1)))

    def _warn(self, key: Key, theirs: str | None, ours: str | None) -> None:
        note = f"{key.part} '{key.name}'" if key.name else key.part
        log.warning(
            "%s: its %s has changed in both the warehouse and MLflow. The warehouse prevails with %s; %s had %s.",
            self.page.place.subject.model,
            note,
            _quoted(key, ours),
            self.page.title,
            _quoted(key, theirs),
        )


def _quoted(key: Key, text: str | None) -> str:
    if text is None:
        return "none"
    if key.part == "alias":
        return f"version {text}"
    return repr(text[:_LONGEST_QUOTE])

"""The imported data as it stood at one moment."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Self

from indexlab.datasets.moment import PRESENT, Moment, PastMoment
from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.identities import store_identities
from indexlab.warehouse.imported.views import views

_SEE_IMPORTS = "`indexlab imports list` shows them all."


@dataclass(frozen=True)
class Snapshot:
    """Everything that reads imported data takes one. `Snapshot(session)` is the present."""

    session: Session
    moment: Moment = PRESENT

    @classmethod
    def after_import(cls, session: Session, import_id: int) -> Self:
        revision = session.value("SELECT revision FROM store.imports WHERE import_id = ?", import_id)
        if revision is None:
            raise InputError(f"Import {import_id} does not exist.", _SEE_IMPORTS)
        return cls.at_revision(session, revision)

    @classmethod
    def at_time(cls, session: Session, time: datetime) -> Self:
        """At a UTC time: before the first import or undo that came later."""
        next_change = session.value(
            """SELECT least(min(revision) FILTER (imported_at > $1), min(undone_in) FILTER (undone_at > $1))
            FROM store.imports""",
            time,
        )
        if next_change is None:
            return cls(session)
        return cls.at_revision(session, next_change - 1)

    @classmethod
    def at_revision(cls, session: Session, revision: int) -> Self:
        """Raises InputError if the data of that moment is gone."""
        _require_kept(session, revision)
        last_import = session.value(
            "SELECT coalesce(max(import_id), 0) FROM store.imports WHERE revision <= ?", revision
        )
        moment = PastMoment(revision, last_import)
        session.execute(f"CREATE OR REPLACE TEMP TABLE {moment.identities()} AS FROM store.identities LIMIT 0")
        store_identities(session, moment)
        return cls(session, moment)

    @property
    def revision(self) -> int:
        """How many imports and undos came before it."""
        if isinstance(self.moment, PastMoment):
            return self.moment.revision
        return self.session.value("SELECT data_revision FROM store.workspace")

    @property
    def last_import(self) -> int:
        """The id of the last import before it, undone or not; 0 if there was none."""
        return self.session.value(f"SELECT coalesce(max(import_id), 0) FROM {self.moment.imports()}")

    def rows(self, table: str) -> str:
        """A dataset's rows as they were imported, to be put after FROM."""
        return self.moment.rows(table)

    def view(self, name: str) -> str:
        """A data view, with renames and reused tickers resolved, to be put after FROM."""
        return f"({self._queries[name]})"

    @cached_property
    def _queries(self) -> dict[str, str]:
        return {view.name: view.query for view in views(self.moment)}

    def shadow_views(self) -> None:
        """From now on, the data views show this moment to all the session's queries."""
        for name, query in self._queries.items():
            self.session.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")


def _require_kept(session: Session, revision: int) -> None:
    erased = session.rows(
        """SELECT import_id, imported_at, undone_at FROM store.imports
        WHERE erased AND revision <= $1 AND $1 < undone_in
        ORDER BY undone_in DESC""",
        revision,
    )
    if erased:
        import_id, imported_at, undone_at = erased[0]
        raise InputError(
            f"The data of that moment is gone: it held import {import_id}, which an earlier release deleted when it "
            "was undone.",
            f"Choose a moment before {imported_at} or after {undone_at} UTC.",
        )

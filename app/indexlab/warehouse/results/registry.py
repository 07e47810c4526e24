"""The versioned registry. A stored spec never changes; a changed one is the next version."""

import getpass
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase

import pandas as pd

from indexlab.catalog.labels import Labels
from indexlab.catalog.spec import Spec
from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session, now
from indexlab.warehouse.results import codes, labels


@dataclass(frozen=True)
class Registered:
    """One version of a model."""

    model: str
    version: int
    spec: StoredSpec
    active: bool


def latest(session: Session) -> dict[str, Registered]:
    """The latest version of every model, retired ones too, in the order of their names."""
    rows = session.rows(
        """
        SELECT model, version, spec, active
        FROM store.models
        QUALIFY version = max(version) OVER (PARTITION BY model)
        ORDER BY model
        """
    )
    models = {}
    for model, version, text, active in rows:
        models[model] = Registered(model, version, StoredSpec(text), active)
    return models


def matching(names: Iterable[str], patterns: Iterable[str], what: str = "model") -> list[str]:
    """The names that the patterns give, in their order. A pattern is a name, or else a glob."""
    names = list(names)
    found = []
    for pattern in patterns:
        if pattern in names:
            found.append(pattern)
            continue
        matches = [name for name in names if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"No {what} is named '{pattern}'.", suggest(pattern, names))
        found += matches
    return list(dict.fromkeys(found))


def register(session: Session, specs: list[Spec], last_dates: Mapping[str, date]) -> pd.DataFrame:
    """Add the specs that are new or changed, and give each one's model, version and action.

    `last_dates` are the indices'. The caller holds a transaction.
    """
    known = latest(session)
    known_labels = labels.read_labels(session)
    actions = []
    for spec in specs:
        old_labels = known_labels.get(spec.name)
        new_labels = (old_labels or Labels()).changed(spec.given_labels)
        if new_labels != old_labels:
            labels.store_labels(session, spec.name, new_labels)

        previous = known.get(spec.name)
        if previous is None or not _is_same(previous.spec, spec):
            version = add_version(session, spec.name, StoredSpec.of(spec), last_dates[spec.index])
            action = "new version" if previous else "added"
        elif not previous.active:
            session.update("models", {"model": spec.name, "version": previous.version}, active=True)
            version = previous.version
            action = "reactivated"
        else:
            version = previous.version
            action = "unchanged" if new_labels == old_labels else "relabelled"
        actions.append({"model": spec.name, "version": version, "action": action})
    return pd.DataFrame(actions, columns=["model", "version", "action"])


def add_version(session: Session, model: str, spec: StoredSpec, last_index_date: date) -> int:
    """Make this the model's next and only active version, and give its number.

    A version is live only on dates that neither the data nor the clock had reached.
    """
    retire(session, model)
    version = _last_number(session, model) + 1
    added_at = now()
    session.insert(
        "models",
        model=model,
        version=version,
        spec=spec.text,
        added_at=added_at,
        added_by=_user_name(),
        active=True,
        live_after=max(added_at.date(), last_index_date),
    )
    codes.note_code(session, model, version, spec.installed_code())
    return version


def _last_number(session: Session, model: str) -> int:
    """A deleted model's numbers stay taken, so that MODEL@2 never comes to mean another spec."""
    return session.value(
        """
        SELECT greatest(
            0,
            (SELECT max(version) FROM store.models WHERE model = $1),
            (SELECT max(version) FROM store.kept_versions WHERE model = $1)
        )
        """,
        model,
    )


def _user_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return None


def _is_same(stored: StoredSpec, spec: Spec) -> bool:
    try:
        return stored.runnable.identity() == spec.identity()
    except InputError:  # a spec that no longer loads is not the one that just did
        return False


def retire(session: Session, model: str) -> None:
    session.update("models", {"model": model}, active=False)


def overview(session: Session) -> pd.DataFrame:
    """The table of `models list`."""
    return session.frame(
        """
        SELECT
            m.model,
            m.version,
            m.active,
            spec ->> 'index' AS index_name,
            spec ->> 'preset' AS preset,
            spec ->> '$.objective.kind' AS objective,
            r.last_date,
            l.experiment,
            (
                SELECT string_agg(alias || '=' || a.version, ' ' ORDER BY alias)
                FROM store.aliases a
                WHERE a.model = m.model
            ) AS aliases
        FROM store.models m
        JOIN store.labels l ON l.model = m.model
        LEFT JOIN store.runs r ON r.model = m.model AND r.version = m.version AND r.status = 'current'
        QUALIFY m.version = max(m.version) OVER (PARTITION BY m.model)
        ORDER BY m.model
        """
    )


def version_of(session: Session, model: str, version: int) -> Registered:
    rows = session.rows("SELECT version, spec, active FROM store.models WHERE model = ?", model)
    versions = {number: Registered(model, number, StoredSpec(text), active) for number, text, active in rows}
    if not versions:
        raise InputError(f"No model is named '{model}'.", suggest(model, latest(session)))
    if version not in versions:
        choices = f"Choose one from {min(versions)} to {max(versions)}."
        raise InputError(f"'{model}' has no version {version}.", choices)
    return versions[version]

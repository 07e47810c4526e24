"""The versioned registry. A stored spec never changes; a changed one is the next version."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase

import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session, now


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

    `last_dates` are the indices'. A version is live only on dates that neither the data nor the clock had reached.
    The caller holds a transaction.
    """
    known = latest(session)
    added_at = now()
    actions = []
    new_versions = []
    for spec in specs:
        previous = known.get(spec.name)
        if previous and _is_same(previous.spec, spec):
            session.update("models", {"model": spec.name, "version": previous.version}, active=True)
            version = previous.version
            action = "unchanged" if previous.active else "reactivated"
        else:
            if previous:
                retire(session, spec.name)
            version = previous.version + 1 if previous else 1
            action = "new version" if previous else "added"
            new_versions.append(
                {
                    "model": spec.name,
                    "version": version,
                    "spec": StoredSpec.of(spec).text,
                    "live_after": max(added_at.date(), last_dates[spec.index]),
                }
            )
        actions.append({"model": spec.name, "version": version, "action": action})
    session.append("models", pd.DataFrame(new_versions), added_at=added_at, active=True)
    return pd.DataFrame(actions, columns=["model", "version", "action"])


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
            r.last_date
        FROM store.models m
        LEFT JOIN store.runs r ON r.model = m.model AND r.version = m.version AND r.status = 'current'
        QUALIFY m.version = max(m.version) OVER (PARTITION BY m.model)
        ORDER BY m.model
        """
    )


def stored_spec(session: Session, model: str, version: int | None) -> StoredSpec:
    """That version's spec, or with None the latest's."""
    texts = dict(session.rows("SELECT version, spec FROM store.models WHERE model = ?", model))
    if not texts:
        raise InputError(f"No model is named '{model}'.", suggest(model, latest(session)))
    if version is None:
        version = max(texts)
    if version not in texts:
        raise InputError(f"'{model}' has no version {version}.", f"Choose one from 1 to {max(texts)}.")
    return StoredSpec(texts[version])

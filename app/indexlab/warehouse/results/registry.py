"""The versioned registry. A stored spec never changes; a changed one is the next version."""

import json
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
    model: str
    version: int
    spec: StoredSpec
    active: bool


def latest(session: Session) -> dict[str, Registered]:
    rows = session.rows(
        "SELECT model, version, spec, active FROM store.models "
        "QUALIFY version = max(version) OVER (PARTITION BY model) ORDER BY model"
    )
    return {model: Registered(model, version, StoredSpec(text), active) for model, version, text, active in rows}


def matching(names: Iterable[str], patterns: Iterable[str], what: str = "model") -> list[str]:
    """The names that the patterns give, in their order. A pattern is a name, or else a glob."""
    names, found = list(names), []
    for pattern in patterns:
        matches = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"No {what} is named '{pattern}'.", suggest(pattern, names))
        found += matches
    return list(dict.fromkeys(found))


def register(session: Session, specs: list[Spec], last_dates: Mapping[str, date]) -> pd.DataFrame:
    """model, version and what was done. `last_dates` are the indices'. Call inside a transaction."""
    known, rows, new, added_at = latest(session), [], [], now()
    for spec in specs:
        stored = known.get(spec.name)
        if stored and _same(stored, spec):
            rows.append((spec.name, stored.version, "unchanged" if stored.active else "reactivated"))
            session.update("models", {"model": spec.name, "version": stored.version}, active=True)
            continue
        version = stored.version + 1 if stored else 1
        if stored:
            retire(session, spec.name)
        new.append({"model": spec.name, "version": version, "spec": json.dumps(spec.plain(), ensure_ascii=False)})
        new[-1]["live_after"] = max(added_at.date(), last_dates[spec.index])
        rows.append((spec.name, version, "new version" if stored else "added"))
    session.append("models", pd.DataFrame(new), added_at=added_at, active=True)
    return pd.DataFrame(rows, columns=["model", "version", "action"])


def _same(stored: Registered, spec: Spec) -> bool:
    try:
        return stored.spec.runnable.identity() == spec.identity()
    except InputError:
        return False


def retire(session: Session, model: str) -> None:
    session.update("models", {"model": model}, active=False)


def overview(session: Session) -> pd.DataFrame:
    return session.frame(
        """SELECT m.model, m.version, m.active, spec ->> 'index' AS index_name, spec ->> 'preset' AS preset,
            spec ->> '$.objective.kind' AS objective, r.last_date
        FROM store.models m
        LEFT JOIN store.runs r ON r.model = m.model AND r.version = m.version AND r.status = 'current'
        QUALIFY m.version = max(m.version) OVER (PARTITION BY m.model) ORDER BY m.model"""
    )


def spec_text(session: Session, model: str, version: int | None) -> str:
    versions = dict(session.rows("SELECT version, spec FROM store.models WHERE model = ?", model))
    if not versions:
        raise InputError(f"No model is named '{model}'.", suggest(model, latest(session)))
    if version is not None and version not in versions:
        raise InputError(f"'{model}' has no version {version}.", f"Choose one from 1 to {max(versions)}.")
    return versions[version or max(versions)]

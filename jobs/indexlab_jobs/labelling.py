"""Setting and removing a model's tags and aliases, which MLflow then shows too."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd

from indexlab.catalog.labels import check_alias, read_tags
from indexlab.errors import InputError, suggest
from indexlab.settings import Settings
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import labels, references


def tag_model(
    warehouse: Warehouse, settings: Settings, reference: str, given: Mapping[str, object], *, remove: bool
) -> pd.DataFrame:
    """Set or remove these tags, all or none. Returns the model's tags afterwards, as model, key and value."""
    if not given:
        raise InputError("no tag is given.", "Write one as KEY=VALUE.", place=reference)
    try:
        tags = read_tags(given)
    except InputError as error:
        raise error.within("tags") from None

    with _changing_labels(warehouse, settings) as session:
        model = references.find_version(session, reference).model
        before = labels.read_labels(session)[model]
        if remove:
            _require_tags(model, before.tags, tags)
            tags = dict.fromkeys(tags)
        after = before.changed({"tags": tags})
        labels.store_labels(session, model, after)
    rows = [(model, key, value) for key, value in after.tags.items()]
    return pd.DataFrame(rows, columns=["model", "key", "value"])


def _require_tags(model: str, stored: Mapping[str, str], unwanted: Mapping[str, str | None]) -> None:
    """A tag to be removed must be there and, if a value is given, have that one."""
    for key, value in unwanted.items():
        if key not in stored:
            raise InputError(f"'{model}' has no tag '{key}'.", suggest(key, stored))
        if value not in (None, stored[key]):
            raise InputError(f"The tag '{key}' of '{model}' has another value.", "Give the key alone to remove it.")


def alias_model(warehouse: Warehouse, settings: Settings, reference: str, alias: str, *, remove: bool) -> pd.DataFrame:
    """Move the alias to this version, or remove it. Returns the model's aliases afterwards, with their versions."""
    check_alias(alias)
    with _changing_labels(warehouse, settings) as session:
        named = references.find_version(session, reference)
        if remove:
            version = None if reference == named.model else named.version
            _remove_alias(session, named.model, alias, version)
        else:
            labels.set_alias(session, named.model, alias, named.version)
        aliases = labels.read_aliases(session).get(named.model, {})
    rows = [(named.model, name, version) for name, version in aliases.items()]
    return pd.DataFrame(rows, columns=["model", "alias", "version"])


def _remove_alias(session: Session, model: str, alias: str, version: int | None) -> None:
    """With a version, only if the alias is on that one."""
    aliases = labels.read_aliases(session).get(model, {})
    if alias not in aliases:
        raise InputError(f"'{model}' has no alias '{alias}'.", suggest(alias, aliases))
    if version not in (None, aliases[alias]):
        raise InputError(
            f"The alias '{alias}' is on version {aliases[alias]} of '{model}', and not on version {version}.",
            f"Name '{model}' alone to remove it.",
        )
    labels.remove_alias(session, model, alias)


@contextmanager
def _changing_labels(warehouse: Warehouse, settings: Settings) -> Iterator[Session]:
    warehouse.require()
    with warehouse.lock("a change of models"):
        with warehouse.write() as session, session.transaction():
            yield session
        sync_or_warn(warehouse, settings.mlflow)

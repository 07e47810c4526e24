"""How a version of a model is named: MODEL, MODEL@2 or MODEL@champion."""

from indexlab.catalog.labels import CURRENT
from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import labels, registry
from indexlab.warehouse.results.registry import Registered


def find_version(session: Session, reference: str) -> Registered:
    """A model's name alone means its latest version. A model whose own name fits comes first, even with an @ in it."""
    models = registry.latest(session)
    if reference in models:
        return models[reference]
    model, _, suffix = reference.rpartition("@")
    if model not in models:
        unknown = model or reference
        raise InputError(f"No model is named '{unknown}'.", suggest(unknown, models))
    if suffix == CURRENT:
        return models[model]
    if suffix.isdecimal():
        return registry.version_of(session, model, int(suffix))

    aliases = labels.read_aliases(session).get(model, {})
    if suffix not in aliases:
        raise InputError(
            f"'{model}' has no alias '{suffix}'.",
            f"{suggest(suffix, [CURRENT, *aliases])} `indexlab models alias` sets one.",
        )
    return registry.version_of(session, model, aliases[suffix])

"""How a version of a model is named: MODEL, MODEL@2 or MODEL@champion."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

from indexlab.catalog.labels import CURRENT
from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import labels, registry
from indexlab.warehouse.results.registry import Registered

_MOST_DIGITS = 18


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
    if suffix.isdecimal() and len(suffix) <= _MOST_DIGITS:
        return registry.version_of(session, model, int(suffix))

    aliases = labels.read_aliases(session).get(model, {})
    if suffix not in aliases:
        raise InputError(
            f"'{model}' has no alias '{suffix}'.",
            f"{suggest(suffix, [CURRENT, *aliases])} `indexlab models alias` sets one.",
        )
    return registry.version_of(session, model, aliases[suffix])


def is_reference(pattern: str, models: Collection[str]) -> bool:
    """Whether it names a version. Names may have an @ too, and whatever fits one, as it is or as a glob, does not."""
    if "@" not in pattern or pattern in models:
        return False
    return not any(fnmatchcase(model, pattern) for model in models)


def without_versions(session: Session, patterns: Iterable[str], verb: str) -> list[str]:
    """For a command that acts on whole models: the patterns, with each reference to a latest version as its model.

    An earlier version is refused. `verb` is what cannot be done to it, such as "run".
    """
    patterns = list(patterns)
    if not any("@" in pattern for pattern in patterns):
        return patterns
    models = registry.latest(session)
    plain = []
    for pattern in patterns:
        if not is_reference(pattern, models):
            plain.append(pattern)
            continue
        found = find_version(session, pattern)
        newest = models[found.model].version
        if found.version != newest:
            raise InputError(
                f"'{pattern}' cannot be {verb}: it is version {found.version}, which version {newest} has replaced.",
                f"Name '{found.model}' for the latest. To have the earlier spec running again, add what "
                "`indexlab models show` prints for it.",
            )
        plain.append(found.model)
    return plain

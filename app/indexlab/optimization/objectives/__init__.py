"""The objectives: each file here adds its own, and other packages add theirs by an entry point."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from indexlab.errors import suggest
from indexlab.optimization.kinds import kinds_in
from indexlab.optimization.parts import Objective
from indexlab.parameters import as_key_error, key_error
from indexlab.plugins import loading
from indexlab.plugins.code import Code, read_code

ENTRY_POINT_GROUP = "indexlab.objectives"


@cache
def built_in() -> dict[str, type[Objective]]:
    return kinds_in(__name__, Objective)  # type: ignore[type-abstract]


def objective_class(kind: str) -> type[Objective]:
    """The class of this kind. Raises a validation error, with advice, if there is none."""
    if kind in built_in():
        return built_in()[kind]
    offered = _offered()
    if kind not in offered:
        raise key_error("kind", f"unknown objective '{kind}'.", suggest(kind, [*built_in(), *offered]))
    with as_key_error():
        found = loading.load(offered[kind])
    if not (inspect.isclass(found) and issubclass(found, Objective)) or inspect.isabstract(found):
        raise key_error(
            "kind",
            f"{offered[kind].value} is not a whole objective.",
            "It must subclass indexlab.Objective, with `formulate` and `evaluate`.",
        )
    return found


def installed_code(kind: str) -> Code | None:
    """The code of the plug-in that offers this kind, which is read and not run. None if it is built in, or gone."""
    if kind in built_in():
        return None
    entry_point = _offered().get(kind)
    if entry_point is None:
        return None
    return read_code(entry_point)


def _offered() -> dict[str, EntryPoint]:
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {name: found[name] for name in found.names}

"""The objectives: each file here adds its own, and other packages add theirs by an entry point."""

import inspect
from functools import cache
from importlib.metadata import entry_points

from indexlab.errors import suggest
from indexlab.optimization.kinds import kinds_in
from indexlab.optimization.parts import Objective
from indexlab.parameters import key_error

ENTRY_POINT_GROUP = "indexlab.objectives"


@cache
def built_in() -> dict[str, type[Objective]]:
    return kinds_in(__name__, Objective)  # type: ignore[type-abstract]


def objective_class(kind: str) -> type[Objective]:
    """The class of this kind. Raises a validation error, with advice, if there is none."""
    if kind in built_in():
        return built_in()[kind]
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if kind not in offered.names:
        raise key_error("kind", f"unknown objective '{kind}'.", suggest(kind, [*built_in(), *offered.names]))
    try:
        found = offered[kind].load()
    except (ImportError, AttributeError) as error:
        raise key_error(
            "kind", f"the package that offers '{kind}' does not load ({error}).", "Reinstall it."
        ) from error
    if not (inspect.isclass(found) and issubclass(found, Objective)) or inspect.isabstract(found):
        raise key_error(
            "kind",
            f"{offered[kind].value} is not a whole objective.",
            "It must subclass indexlab.Objective, with `formulate` and `evaluate`.",
        )
    return found

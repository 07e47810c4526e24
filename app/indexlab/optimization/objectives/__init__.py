"""The objectives: each file here adds its own, and other packages add theirs by an entry point."""

import inspect
import pkgutil
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from indexlab.errors import suggest
from indexlab.optimization.parts import Objective

ENTRY_POINT_GROUP = "indexlab.objectives"


@cache
def _built_in() -> dict[str, type[Objective]]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    classes = [member for module in modules for _, member in inspect.getmembers(module, inspect.isclass)]
    return {
        each.model_fields["kind"].default: each
        for each in classes
        if issubclass(each, Objective) and not inspect.isabstract(each)
    }


def objective_class(kind: str) -> type[Objective]:
    """The class of this kind. Raises ValueError, with advice, if there is none."""
    if kind in _built_in():
        return _built_in()[kind]
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if kind not in offered.names:
        raise ValueError(f"unknown objective '{kind}'. {suggest(kind, [*_built_in(), *offered.names])}")
    try:
        found = offered[kind].load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the package that offers '{kind}' does not load ({error}); reinstall it.") from error
    if not (inspect.isclass(found) and issubclass(found, Objective)) or inspect.isabstract(found):
        raise ValueError(f"{offered[kind].value} must subclass indexlab.Objective, with `formulate` and `evaluate`.")
    return found

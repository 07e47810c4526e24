"""Finding the classes of a package by their `kind`, so that a new one is one new file."""

import inspect
import pkgutil
from functools import cache
from importlib import import_module
from typing import TypeVar

from indexlab.parameters import Parameters

T = TypeVar("T", bound=Parameters)


def kinds_in(package: str, base: type[T]) -> dict[str, type[T]]:
    return {
        each.model_fields["kind"].default: each
        for each in _classes(package)
        if issubclass(each, base) and not inspect.isabstract(each)
    }


@cache
def _classes(package: str) -> list[type]:
    modules = [
        import_module(f"{package}.{each.name}") for each in pkgutil.iter_modules(import_module(package).__path__)
    ]
    return [member for module in modules for _, member in inspect.getmembers(module, inspect.isclass)]

"""From the keys that a user wrote to validated specs: preset merged, grid expanded."""

import json
from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Any

from pydantic import ValidationError

from indexlab.catalog.presets import presets
from indexlab.catalog.spec import Spec, assign
from indexlab.errors import InputError, suggest
from indexlab.parameters import first_complaint, flatten

MOST_GRID_MODELS = 5000
# The other numeric keys shape the simulation, not the solve, so one value cannot be swapped for another midway.
_TUNABLE = ("window", "preselect", "objective", "penalties", "constraints", "risk_model")


def resolve(given: object, place: str = "spec") -> list[Spec]:
    """One spec, or one for each combination of its grid."""
    if not isinstance(given, Mapping):
        raise InputError("a spec is a block of `key: value` lines.", "Give at least `index` and `preset`.", place=place)
    keys = _over_preset({str(key): value for key, value in given.items()}, place)
    keys.setdefault("name", keys.get("preset"))
    if keys["name"] is None:
        raise InputError("missing.", "Give the model a name.", place=f"{place}: name")
    grid = _grid(keys.pop("grid", None), place)
    leaves = [path.rpartition(".")[2] for path in grid]
    specs = []
    for values in product(*grid.values()):
        point = dict(keys)
        for path, leaf, value in zip(grid, leaves, values, strict=True):
            label = _label(leaf if leaves.count(leaf) == 1 else path, value)
            point = assign(point, path, value) | {"name": f"{point['name']}-{label}"}
        if point.get("tune") and isinstance(point["tune"], dict) and point["tune"].get("parameter") in grid:
            raise InputError(
                "is also tuned.", "Keep one of the two.", place=f"{place}: grid.{point['tune']['parameter']}"
            )
        specs.append(validate(point, place))
    return specs


def validate(keys: dict[str, Any], place: str) -> Spec:
    try:
        spec = Spec.model_validate(keys)
    except ValidationError as error:
        raise first_complaint(error).within(place) from None
    if spec.tune and spec.tune.parameter.partition(".")[0] not in _TUNABLE:
        raise InputError(
            f"'{spec.tune.parameter}' cannot change between rebalances.",
            f"Tune a number under {', '.join(_TUNABLE)}, or compare it with a grid.",
            place=f"{place}: tune.parameter",
        )
    try:
        _ = spec.candidates
    except ValidationError as error:
        raise first_complaint(error).within(f"{place}: tune") from None
    return spec


def preset_keys(name: object, place: str = "spec") -> dict[str, Any]:
    """A preset's keys, with those of the presets that it builds on."""
    if not isinstance(name, str) or name not in presets():
        raise InputError(f"unknown preset '{name}'.", suggest(name, presets()), place=f"{place}: preset")
    keys = _over_preset({key: value for key, value in presets()[name].items() if key != "description"}, place)
    return {key: value for key, value in keys.items() if key != "preset"}


def _over_preset(keys: dict[str, Any], place: str) -> dict[str, Any]:
    if isinstance(keys.get("objective"), str):
        keys["objective"] = {"kind": keys["objective"]}
    if (name := keys.get("preset")) is None:
        return keys
    base = preset_keys(name, place)
    # A value that the user sets must not be overridden by the preset's own grid or tuning.
    chosen = {*flatten(keys), *(flatten(keys["grid"]) if isinstance(keys.get("grid"), dict) else ())}
    other_objective = "objective.kind" in chosen and keys["objective"].get("kind") != base["objective"]["kind"]
    if base.get("grid"):
        base["grid"] = {} if other_objective else {k: v for k, v in base["grid"].items() if k not in chosen}
    if base.get("tune") and "tune" not in keys:
        steps = base["tune"]["parameter"].split(".")
        if any(".".join(steps[:count]) in chosen for count in range(1, len(steps) + 1)):
            base["tune"] = None
    return _merge(base, keys)


def _merge(base: Any, over: Any) -> Any:
    if (
        not isinstance(base, dict)
        or not isinstance(over, dict)
        or over.get("kind", base.get("kind")) != base.get("kind")
    ):
        return over
    if {"exactly", "at_most"} & over.keys():
        base = {key: value for key, value in base.items() if key not in ("exactly", "at_most")}
    return base | {key: value if key == "signals" else _merge(base.get(key), value) for key, value in over.items()}


def _grid(given: object, place: str) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise InputError("must map keys to lists.", "Write it as {window: [250, 500]}.", place=f"{place}: grid")
    grid = flatten(given) if given else {}
    for path, values in grid.items():
        if not isinstance(values, list | tuple) or not values:
            raise InputError("must be a list of values.", "Write it as [1, 2].", place=f"{place}: grid.{path}")
        if path in ("name", "preset"):
            raise InputError("cannot vary.", "Write one spec for each.", place=f"{place}: grid.{path}")
    if (count := prod(map(len, grid.values()))) > MOST_GRID_MODELS:
        raise InputError(
            f"makes {count:,} models, over the limit of {MOST_GRID_MODELS:,}.", "Thin it out.", place=f"{place}: grid"
        )
    return grid


def _label(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return "-".join(_label(inner, each) for inner, each in value.items())
    if isinstance(value, list | tuple):
        return "+".join(map(str, value))
    try:
        return (
            f"{key}={json.dumps(value) if value is None or isinstance(value, bool) else format(float(value), '.12g')}"
        )
    except (TypeError, ValueError):
        return str(value)

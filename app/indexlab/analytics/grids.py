"""Finding the models that differ in one parameter alone, whether or not one `grid` made them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from indexlab.catalog.stored import StoredSpec
from indexlab.parameters import flatten

_MOST_IN_LABEL = 2  # parameters whose values make a family's label


@dataclass(frozen=True)
class Family:
    """Models whose specs are equal but for a grid's parameter. If that is a number, they are in its order."""

    label: str  # what sets it apart from the grid's other families
    models: list[str]


@dataclass(frozen=True)
class Grid:
    parameter: str  # a dotted path into the spec
    values: dict[str, Any]  # the parameter's, for each model of the families
    is_numeric: bool
    families: list[Family]


@dataclass(frozen=True)
class _FlatSpec:
    model: str
    values: dict[str, Any]  # by dotted path
    texts: dict[str, str]  # the same as JSON, in which lists can be hashed, and `true` is not 1

    @classmethod
    def of(cls, model: str, spec: StoredSpec) -> "_FlatSpec":
        values = flatten(spec.keys | {"name": None})
        texts = {path: json.dumps(value) for path, value in values.items()}
        return cls(model, values, texts)


def find_grids(specs: Mapping[str, StoredSpec]) -> list[Grid]:
    """A grid for each parameter in which some of these models, and in nothing else, differ."""
    flat_specs = [_FlatSpec.of(model, spec) for model, spec in specs.items()]
    paths = sorted({path for spec in flat_specs for path in spec.values})
    varied = [path for path in paths if _differ_in(flat_specs, path)]

    grids = []
    for parameter in varied:
        groups = _equal_but_for(flat_specs, parameter)
        if groups:
            other_paths = [path for path in varied if path != parameter]
            grids.append(_grid(parameter, groups, other_paths))
    return grids


def _differ_in(specs: list[_FlatSpec], path: str) -> bool:
    return len({spec.texts.get(path) for spec in specs}) > 1


def _equal_but_for(specs: list[_FlatSpec], parameter: str) -> list[list[_FlatSpec]]:
    groups: dict[str, list[_FlatSpec]] = {}
    for spec in specs:
        if parameter in spec.texts:
            all_else = json.dumps(spec.texts | {parameter: None})
            groups.setdefault(all_else, []).append(spec)
    return [group for group in groups.values() if _differ_in(group, parameter)]


def _grid(parameter: str, groups: list[list[_FlatSpec]], other_paths: list[str]) -> Grid:
    values = {spec.model: spec.values[parameter] for group in groups for spec in group}
    is_numeric = all(type(value) in (int, float) for value in values.values())
    if is_numeric:
        groups = [sorted(group, key=lambda spec: spec.values[parameter]) for group in groups]

    examples = [group[0] for group in groups]
    setting_apart = [path for path in other_paths if _differ_in(examples, path)]

    def settings(group: list[_FlatSpec]) -> list[Any]:
        return [group[0].values.get(path) for path in setting_apart]

    families = []
    for group in sorted(groups, key=lambda group: list(map(_numbers_first, settings(group)))):
        models = [spec.model for spec in group]
        label = f"like {models[0]}"
        if 0 < len(setting_apart) <= _MOST_IN_LABEL:
            label = ", ".join(map(str, settings(group)))
        families.append(Family(label, models))
    return Grid(parameter, values, is_numeric, families)


def _numbers_first(value: object) -> tuple[float, str]:
    """A key by which values of any types can be sorted."""
    if isinstance(value, int | float):
        return value, ""
    return float("inf"), str(value)

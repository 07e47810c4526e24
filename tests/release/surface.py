"""The public surface, one name on each line. Run as a script, it prints what has been added since the last release."""

import dataclasses
import inspect
import typing
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import indexlab
from indexlab import frames
from indexlab.analysis.attribution import Attribution
from indexlab.analysis.comparison import Comparison
from indexlab.catalog.presets import presets
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.cli.app import app
from indexlab.fund.orders import Orders
from indexlab.ingest.result import ImportResult
from indexlab.settings import Settings
from indexlab_jobs.main_job import JobResult
from indexlab_jobs.study import StudyResult
from indexlab_jobs.study_design import Design


def commands(command, path="indexlab"):
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for place, argument in enumerate(arguments, 1):
        yield f"argument {path} {place} {'required' if argument.required else 'optional'}"
    for option in (each for each in command.params if each not in arguments):
        yield from (f"flag {path} {flag}{' required' * option.required}" for flag in option.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def _leaves(annotation):
    """The blocks and literal values anywhere inside a type."""
    if typing.get_origin(annotation) is typing.Literal:
        yield from typing.get_args(annotation)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    else:
        for inner in typing.get_args(annotation):
            yield from _leaves(inner)


def _subclasses(base):
    for each in base.__subclasses__():
        yield each
        yield from _subclasses(each)


def keys(block, prefix):
    """A key's default is part of what a program relies on."""
    for name, field in block.model_fields.items():
        yield f"{prefix}{name}"
        if isinstance(field.default, str | int | float):
            yield f"{prefix}{name} = {field.default}"
        for leaf in _leaves(field.annotation):
            if not inspect.isclass(leaf):
                yield f"{prefix}{name}: {leaf}"
            elif name not in ("objective", "risk_model"):
                yield from keys(leaf, f"{prefix}{name}.")


def kinds(name):
    """The keys of each kind of objective or risk model."""
    resolve({"index": "i", "preset": "robust_ff3"})  # loads every kind
    base = Spec.model_fields[name].annotation
    for each in (base, *_subclasses(base)):
        for kind in _leaves(each.model_fields["kind"].annotation) if each.__module__.startswith("indexlab.") else ():
            yield from (line for line in keys(each, f"spec {name}[{kind}].") if "].kind" not in line)
            yield f"spec {name}[{kind}]"


def keywords(function, name):
    yield f"function {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is not each.VAR_KEYWORD:
            yield f"keyword {name} {each.name}"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"position {name} {each.name} {place}"
            if each.default is not each.empty:
                yield f"default {name} {each.name} = {each.default!r}"
        elif typing.get_origin(each.annotation) is typing.Unpack:
            yield from (f"keyword {name} {key}" for key in typing.get_args(each.annotation)[0].__annotations__)


def attributes(result):
    names = [field.name for field in dataclasses.fields(result)]
    names += [name for name, member in vars(result).items() if isinstance(member, property)]
    return (f"result {result.__name__}.{name}" for name in names)


def python():
    yield from (f"name indexlab.{name}" for name in indexlab.__all__)
    for name, method in inspect.getmembers(indexlab.Workspace, inspect.isfunction):
        if not name.startswith("_") or name == "__init__":
            yield from keywords(method, f"Workspace.{name}")
    for function in (indexlab.optimize, indexlab.backtest):
        yield from keywords(function, function.__name__)
    for result in (
        frames.Optimum,
        frames.Backtest,
        ImportResult,
        JobResult,
        StudyResult,
        Comparison,
        Attribution,
        Orders,
    ):
        yield from attributes(result)


def views():
    with TemporaryDirectory() as home:
        space = indexlab.Workspace(Path(home))
        space.import_assets(pd.DataFrame({"ticker": ["A"], "sector": "B"}))
        rows = space.sql(
            "SELECT table_name, column_index, column_name, data_type FROM duckdb_columns() "
            "WHERE database_name = 'warehouse' AND schema_name = 'main' AND table_name <> 'alembic_version'"
        )
        yield from (f"view {view} {place} {name} {kind}" for view, place, name, kind in rows.itertuples(index=False))
        yield from macros(space)


def macros(space):
    found = space.sql("SELECT function_name, parameters FROM duckdb_functions() WHERE database_name = 'warehouse'")
    for macro, parameters in found.itertuples(index=False):
        yield f"macro {macro}({', '.join(parameters)})"
        columns = space.sql(f"DESCRIBE FROM {macro}({', '.join(['NULL'] * len(parameters))})")
        for place, column in enumerate(columns.itertuples(), 1):
            yield f"macro {macro} {place} {column.column_name} {column.column_type}"


def recorded(name):
    return set(Path(__file__).with_name(name).read_text().splitlines())


def surface():
    lines = {*commands(get_command(app)), *python(), *views(), *(f"preset {name}" for name in presets())}
    lines |= {*keys(Spec, "spec "), *kinds("objective"), *kinds("risk_model")}
    return lines | {*keys(Settings, "setting "), *keys(Design, "study ")}


if __name__ == "__main__":
    for line in sorted(surface() - recorded("released.txt")):
        print(line)

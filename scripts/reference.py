"""Writes docs/reference from the code. `make docs` runs it, and a test fails if a page is out of date."""

import json
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any

from typer.main import get_command

from indexlab.catalog.presets import presets
from indexlab.catalog.schema import Schema, blocks_of, spec_schema
from indexlab.catalog.yaml_text import yaml_of
from indexlab.cli.app import app
from indexlab.ingest.options import ImportOptions
from indexlab.optimization import objectives, risk
from indexlab.settings import Settings
from indexlab_jobs.study_design import Design

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
_MADE = "<!-- Made by `make docs` from the code. Change that, not this page. -->"
_TYPES = {"string": "text", "integer": "a whole number", "number": "a number", "boolean": "`true`, `false`"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_KEY_HEADER = ("key", "takes", "default", "meaning")


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header := list(header), ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def _page(*parts: str) -> str:
    return "\n\n".join([_MADE, *parts]) + "\n"


def _option(option: Any) -> tuple[str, str]:
    default = option.default
    value = "" if option.is_flag else option.metavar or "NUMBER"
    if isinstance(default, Enum):
        value, default = "|".join(each.value for each in type(default)), default.value
    note = " Required." if option.required else f" Default: {default}." if default else ""
    return f"`{' '.join([', '.join(option.opts), value]).strip()}`", f"{option.help}{note}"


def _commands(command: Any, path: str) -> Iterator[str]:
    inner, arguments = getattr(command, "commands", {}), [p for p in command.params if p.param_type_name == "argument"]
    assert command.help and all(each.help for each in command.params), f"{path} lacks a help text"
    names = [each.metavar or (each.name.upper() if each.required else f"[{each.name.upper()}]") for each in arguments]
    rows = [(f"`{name}`", each.help) for name, each in zip(names, arguments, strict=True)]
    rows += [_option(each) for each in command.params if each not in arguments]
    if rows or not inner:
        yield f"## {' '.join([path, *names])}"
        yield command.help
    yield from [_table(("argument or flag", "meaning"), rows)] if rows else []
    for name, each in inner.items():
        yield from _commands(each, f"{path} {name}")


def _choices(key: Schema) -> list[Schema]:
    inner = key.get("anyOf") or key.get("oneOf")
    return [each for choice in inner for each in _choices(choice)] if inner else [key]


def _takes(key: Schema) -> str:
    def words(choice: Schema) -> Iterator[str]:
        if values := choice.get("enum") or ([choice["const"]] if "const" in choice else []):
            yield from (f"`{value}`" for value in values)
        elif choice.get("format") == "date":
            yield "a date"
        elif "$ref" in choice or "object" in choice.get("type", ""):
            yield "a block"
        elif choice.get("type") == "array":
            yield "a list"
        elif choice.get("type") in _TYPES:
            bounds = " and ".join(f"{sign} {choice[name]:g}" for name, sign in _BOUNDS.items() if name in choice)
            yield f"{_TYPES[choice['type']]} {bounds}".strip()

    *first, last = dict.fromkeys(each for choice in _choices(key) for each in words(choice))
    return f"{', '.join(first)} or {last}" if first else last


def _keys(blocks: dict[str, Schema], name: str, prefix: str = "", without: Iterable[str] = ()) -> Iterator[list[str]]:
    """A row for each key of a block, and after it those of the blocks inside it."""
    for key, schema in blocks[name]["properties"].items():
        if key in without or schema.get("type") == "null" or "const" in schema:
            continue
        assert schema.get("description"), f"{prefix}{key} lacks a description"
        default = schema.get("default")
        shown = "" if default in (None, [], {}) else f"`{default if isinstance(default, str) else json.dumps(default)}`"
        takes = "a name" if key == "preset" else "see below" if key in ("objective", "risk_model") else _takes(schema)
        yield [f"`{prefix}{key}`", takes, shown, schema["description"]]
        for choice in _choices(schema) if key not in ("objective", "risk_model", "options") else ():
            by_name = choice.get("additionalProperties")
            step = ".NAME" if isinstance(by_name, dict) else ""
            for inner in _choices(by_name if step else choice.get("items", choice)):
                if block := inner.get("$ref", "").rpartition("/")[2]:
                    flags = ImportOptions.model_fields if block == "Feed" else ()
                    yield from _keys(blocks, block, f"{prefix}{key}{step}.", flags)


def _kinds(blocks: dict[str, Schema], classes: dict[str, type]) -> Iterator[str]:
    for kind, each in classes.items():
        yield f"### {kind}"
        yield " ".join(blocks[each.__name__]["description"].split("\n\n")[0].split())
        yield from [_table(_KEY_HEADER, rows)] if (rows := list(_keys(blocks, each.__name__))) else []


def _presets() -> Iterator[str]:
    for name, keys in presets().items():
        yield f"## {name}"
        yield keys["description"]
        text = yaml_of({key: value for key, value in keys.items() if key != "description"})
        yield "```yaml\n" + text.replace("'", "") + "```"  # a preset's numbers are still text


def pages() -> dict[str, str]:
    blocks = (schema := spec_schema())["$defs"]
    return {
        "commands.md": _page("# Commands", *_commands(get_command(app), "indexlab")),
        "spec.md": _page(
            "# The keys of a spec",
            "[Writing a spec](../spec.md) explains them, and [models](../models.md) has the formulas. "
            "Weights and returns are decimals, so 5% is 0.05. A preset may set other defaults.",
            _table(_KEY_HEADER, _keys(blocks, "Spec")),
            "## Objectives",
            *_kinds(blocks, objectives.built_in()),
            "## Risk models",
            *_kinds(blocks, risk.built_in()),
            "## The keys of a study",
            _table(_KEY_HEADER, _keys(blocks_of(Design), "Design")),
        ),
        "presets.md": _page("# Presets", "[Choosing a model](../choosing.md) says when to use which.", *_presets()),
        "settings.md": _page(
            "# Settings",
            "These are the keys of a workspace's `indexlab.toml`. [Operations](../operations.md) shows them in use.",
            _table(_KEY_HEADER, _keys(blocks_of(Settings), "Settings")),
        ),
        "spec.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8")

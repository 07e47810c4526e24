"""YAML in which a scalar stays text until the spec knows its type: `ON` is a ticker, `0700` keeps its zero."""

import re
from typing import Any, ClassVar

import yaml

from indexlab.errors import InputError

MOST_CHARACTERS = 2_000_000
MOST_DEPTH = 20
MOST_VALUES = 200_000  # counted with aliases expanded


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen and not getattr(node, "merged", False):
                    raise yaml.MarkedYAMLError(
                        problem=f"the key '{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        # Merging rewrites a node in place, after which an overridden key would look like a repeated one.
        if any(key.value == "<<" for key, _ in node.value):
            node.merged = True  # type: ignore[attr-defined]
        super().flatten_mapping(node)


_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|Null|NULL|)$"), [*"~nN", ""])
_Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile(r"^(?:true|false)$"), [*"tf"])
_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def _check_size(text: str, place: str) -> None:
    """Measure the document from its events, before any alias is expanded."""
    sizes: dict[str, tuple[int, int]] = {}  # by anchor: values, depth
    open_blocks: list[tuple[str | None, int]] = []
    deepest: list[int] = [0]
    total = 0
    for event in yaml.parse(text, _Loader):
        depth = len(open_blocks)
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_blocks):
                raise InputError(f"the alias *{event.anchor} refers to itself.", "Write the values out.", place=place)
            values, below = sizes.get(str(event.anchor), (1, 0))
            total, depth = total + values, depth + below
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            open_blocks.append((event.anchor, total))
            deepest.append(0)
            total, depth = total + 1, depth + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = open_blocks.pop(), deepest.pop()
            sizes[str(anchor)] = total - before, depth - len(open_blocks)
        deepest[-1] = max(deepest[-1], depth)
        if depth > MOST_DEPTH:
            raise InputError(
                f"nested more than {MOST_DEPTH} levels deep.", "Flatten it: a spec needs five at most.", place=place
            )
        if total > MOST_VALUES:
            raise InputError(
                f"more than {MOST_VALUES:,} values with its aliases expanded.", "Split the file.", place=place
            )


def parse_yaml(text: str, place: str) -> list[Any]:
    """The documents of the text, empty ones left out."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"longer than {MOST_CHARACTERS:,} characters.", "Split the file or use a grid.", place=place)
    try:
        _check_size(text, place)
        return [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"not valid YAML: {error.problem}.", "Indent with spaces, as `key: value`.", place=f"{place}{line}"
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(
            f"not valid YAML: {str(error).splitlines()[0]}.", "Save it as plain text.", place=place
        ) from None


def yaml_of(keys: dict[str, Any]) -> str:
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100)

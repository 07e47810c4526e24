"""Names and specs as text that MLflow accepts, within its limits on characters and lengths."""

import json
import re

from indexlab.catalog.stored import StoredSpec
from indexlab.catalog.words import in_words
from indexlab.parameters import flatten

_LONGEST_KEY = 240
_LONGEST_PARAMETER = 6000
_LONGEST_DESCRIPTION = 4000
_REFUSED_IN_KEYS = re.compile(r"[^\w. -]")
# An underscore between two letters or digits is no emphasis, so it may stay.
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]()#|~<>&!]|(?<![^\W_])_|_(?![^\W_])")


def as_key(name: str) -> str:
    """The name as the key of a parameter or a metric."""
    return _REFUSED_IN_KEYS.sub("_", name)[:_LONGEST_KEY]


def as_markdown(text: str) -> str:
    """MLflow reads a description as Markdown, and someone's names must stay text in it."""
    return _MARKDOWN_MARKS.sub(lambda mark: f"&#{ord(mark[0])};", text)


def description(spec: StoredSpec) -> str:
    """What the model does, in words."""
    return as_markdown(in_words(spec.keys))[:_LONGEST_DESCRIPTION]


def parameters(spec: StoredSpec) -> dict[str, str]:
    """The spec's keys that have a value, flattened to paths such as `objective.tau`."""
    found: dict[str, str] = {}
    for path, value in flatten(spec.keys).items():
        if value in (None, [], {}):
            continue
        key = as_key(path)
        if key in found:  # two paths that differ only in characters that MLflow refuses
            key = f"{key} {len(found)}"
        found[key] = _as_text(value)[:_LONGEST_PARAMETER]
    return found


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)

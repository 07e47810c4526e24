"""What people say about a model: its experiment, tags and description. None of it is part of its identity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from indexlab.errors import InputError

LABEL_KEYS = ("experiment", "tags", "description")
CURRENT = "current"  # the alias that always names the active version

# Within MLflow's limits, so that a label reads back from there as it was written.
_LONGEST_NAME = 200
_LONGEST_TEXT = 4000
_TAG_KEY = re.compile(r"\w([\w. -]*\w)?")
_UNDECODED = re.compile(r"[\ud800-\udfff]")  # what Python makes of an argument's bytes in another encoding
_RESERVED_PREFIXES = ("indexlab.", "mlflow.")
_ALIAS = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_NUMBERED_ALIAS = re.compile(r"v\d+|latest", re.IGNORECASE)  # MLflow's own names for versions


@dataclass(frozen=True)
class Labels:
    """They belong to the model, and so to all its versions."""

    experiment: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    description: str | None = None

    def changed(self, given: Mapping[str, Any]) -> Self:
        """A label or a tag that is left out stays, and one that is None is cleared."""
        labels = replace(self, **{key: value for key, value in given.items() if key != "tags"})
        if "tags" not in given:
            return labels
        if given["tags"] is None:
            return replace(labels, tags={})
        tags = {**self.tags, **given["tags"]}
        return replace(labels, tags={key: tags[key] for key in sorted(tags) if tags[key] is not None})

    def as_keys(self) -> dict[str, Any]:
        """Those that are set, as a spec's keys."""
        keys = {"experiment": self.experiment, "tags": dict(self.tags), "description": self.description}
        return {key: value for key, value in keys.items() if value}


def check_experiment(name: str) -> None:
    if not name or len(name) > _LONGEST_NAME or not name.isprintable() or name != name.strip():
        raise InputError(
            f"must be one line of at most {_LONGEST_NAME} characters, with no space at either end.",
            "Rename it, or give null for none.",
        )


def read_tags(given: object) -> dict[str, str | None]:
    """Tags as YAML or Python gives them. A number, a date or true is kept as its text."""
    if not isinstance(given, Mapping):
        raise InputError("must map keys to texts.", "Write it as {owner: ana}.")
    tags: dict[str, str | None] = {}
    for key, value in given.items():
        if isinstance(value, Mapping | list | tuple):
            raise InputError(f"the tag '{key}' must be one text.", "Put it in quotes.")
        if isinstance(value, bool):
            value = str(value).lower()
        tags[str(key)] = None if value is None else str(value)
        check_tag(str(key), tags[str(key)])
    return tags


def check_tag(key: str, value: str | None) -> None:
    if not _TAG_KEY.fullmatch(key) or len(key) > _LONGEST_NAME or ".." in key:
        raise InputError(
            f"{key[:40]!r} cannot be a tag's key.",
            f"Use at most {_LONGEST_NAME} letters, digits and underscores, with spaces, dots or hyphens between them.",
        )
    if key.startswith(_RESERVED_PREFIXES):
        raise InputError(f"the tag '{key}' begins as those of indexlab and MLflow do.", "Give it another key.")
    if value is not None:
        check_text(value)


def check_text(text: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"is longer than {_LONGEST_TEXT:,} characters.", "Shorten it.")
    if _UNDECODED.search(text):
        raise InputError("is not valid text.", "Give it in UTF-8.")


def check_alias(alias: str) -> None:
    if alias.lower() == CURRENT or _NUMBERED_ALIAS.fullmatch(alias):
        raise InputError(f"The alias '{alias}' is reserved.", "Choose another, such as champion.")
    if not _ALIAS.fullmatch(alias) or len(alias) > _LONGEST_NAME:
        raise InputError(
            f"{alias[:40]!r} cannot be an alias.", "Begin with a letter, and go on with letters, digits, _ or -."
        )

"""The papers' models and the baselines, one YAML file each."""

from functools import cache
from importlib.resources import files
from typing import Any

from indexlab.catalog.yaml_text import parse_yaml


@cache
def presets() -> dict[str, dict[str, Any]]:
    """Each preset's keys, with its `description`. One may build on another through `preset`."""
    entries = sorted((files("indexlab.catalog") / "preset_files").iterdir(), key=lambda entry: entry.name)
    return {each.name.removesuffix(".yaml"): parse_yaml(each.read_text("utf-8"), each.name)[0] for each in entries}

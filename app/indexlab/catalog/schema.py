"""The JSON Schema of a spec file, for editors. It describes what people write, which is looser than a resolved spec."""

from typing import Any

from pydantic.json_schema import models_json_schema

from indexlab.catalog.presets import presets
from indexlab.catalog.spec import Spec
from indexlab.optimization import objectives, risk
from indexlab.optimization.constraints.concentration import RULES
from indexlab.parameters import Parameters

Schema = dict[str, Any]

_GRID = {
    "description": "Dotted keys, each with a list of values: one model for each combination.",
    "type": ["object", "null"],
    "additionalProperties": {"type": ["array", "object"]},
}
_TICKERS = {"type": "array", "items": {"type": ["string", "number"]}}  # 7203 needs no quotes


def blocks_of(*classes: type[Parameters]) -> dict[str, Schema]:
    """By class name, the schemas of these blocks and of those inside them."""
    blocks = models_json_schema([(each, "validation") for each in classes])[1]["$defs"]
    for block in blocks.values():
        block["additionalProperties"] = False
        for part in (block, *block["properties"].values()):
            part.pop("title", None)
    return blocks


def _reference(block: type) -> Schema:
    return {"$ref": f"#/$defs/{block.__name__}"}


def spec_schema() -> Schema:
    kinds, risks = objectives.built_in(), risk.built_in()
    blocks = blocks_of(Spec, *kinds.values(), *risks.values())
    del blocks["Objective"], blocks["RiskModel"]
    for block in blocks.values():
        block.pop("required", None)  # a preset or a grid may supply any key
    keys, limits = blocks["Spec"]["properties"], blocks["Constraints"]["properties"]

    def offer(key: Schema, *choices: Schema) -> None:
        for name in key.keys() - {"description", "default"}:
            del key[name]
        key["anyOf"] = list(choices)

    of_plugin = {"type": "object", "required": ["kind"], "properties": {"kind": {"not": {"enum": list(kinds)}}}}
    offer(keys["objective"], {"enum": list(kinds)}, {"type": "string"}, *map(_reference, kinds.values()), of_plugin)
    offer(keys["risk_model"], *map(_reference, risks.values()))
    named = [{"const": name, "description": preset["description"]} for name, preset in presets().items()]
    offer(keys["preset"], *named, {"type": "null"})
    offer(keys["universe"], {"type": "string"}, _TICKERS, {"type": "null"})
    limits["exclude"] |= _TICKERS
    limits["concentration"]["anyOf"].insert(0, {"enum": list(RULES)})
    blocks["Penalties"]["properties"]["trading"]["oneOf"].append({"type": "null"})
    keys["grid"], blocks["Spec"]["required"] = _GRID, ["index"]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "indexlab models",
        "anyOf": [_reference(Spec), {"type": "array", "items": _reference(Spec)}],
        "$defs": blocks,
    }

"""A JSON Schema of the case file, for editors, generated from the classes that check it."""

from __future__ import annotations

from typing import Any

from numbart.problem.build import CASE_KEYS, LISTED, REQUIRED, SINGLE
from numbart.problem.pfas import Interface
from numbart.problem.roots import ActiveUptake, ByDemand, Feddes
from numbart.soils.hysteresis import Hysteresis
from numbart.soils.immobile import SoilMatrix
from numbart.soils.models import MODELS
from numbart.soils.sorption import ISOTHERMS
from numbart.soils.textures import Texture
from numbart.values.numbers import NUMBER_LIST
from numbart.values.profile import Data, Profile
from numbart.values.series import Series
from numbart.weather.station import Column

# The mesh's table is no pydantic class, so its keys are spelled out here; a test holds them to Mesh.from_table.
_MESH = {
    "description": "A grid by its extents and its cells or size, or by its nodes; an outline and a size; or a file.",
    "type": "object",
    "additionalProperties": False,
    "properties": {
        **dict.fromkeys("xyz", NUMBER_LIST),
        "cells": {"type": ["integer", "array"], "items": {"type": "integer", "minimum": 1}},
        "grading": {"type": "object", "additionalProperties": {"type": "number"}},
        "size": {"type": ["number", "array"], "exclusiveMinimum": 0, "items": {"type": "number"}},
        "outline": {"type": "array", "minItems": 3, "items": NUMBER_LIST | {"minItems": 2, "maxItems": 2}},
        "file": {"type": "string"},
        "axisymmetric": {"type": "boolean"},
    },
}


def json_schema() -> dict[str, Any]:
    families: dict[str, list[Any]] = {"SoilTable": [*MODELS.values(), Texture], "Isotherm": [*ISOTHERMS.values()]}
    classes: list[Any] = [*SINGLE.values(), *LISTED.values(), Series, Profile, Data, Feddes, ByDemand, Column]
    classes += [ActiveUptake, Hysteresis, Interface, SoilMatrix]
    definitions: dict[str, Any] = {"Mesh": _MESH}
    for kind in [*classes, *families["SoilTable"], *families["Isotherm"]]:
        schema = kind.model_json_schema()
        if "model" in schema["properties"] and kind not in classes:
            schema["required"] = ["model", *schema.get("required", ())]
        definitions |= schema.pop("$defs", {}) | {kind.__name__: schema}
    for name, members in families.items():
        definitions[name] = {"anyOf": [{"$table": kind.__name__} for kind in members]}
    tables = {"title": {"type": "string"}, "mesh": {"$table": "Mesh"}}
    tables |= {key: {"$table": kind.__name__} for key, kind in SINGLE.items()}
    lists = {key: {"type": "array", "items": {"$table": kind.__name__}} for key, kind in LISTED.items()}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A numbart case",
        "type": "object",
        "additionalProperties": False,
        "required": list(REQUIRED),
        "properties": {key: _for_toml((tables | lists)[key]) for key in CASE_KEYS.values()},
        "$defs": {name: _for_toml(schema) for name, schema in definitions.items()},
    }


def _for_toml(schema: Any) -> Any:
    """Link the tables, and drop what only Python has: None, and the examples in docstrings."""
    if isinstance(schema, list):
        return [_for_toml(item) for item in schema if item != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    if "$table" in schema:
        return {"$ref": f"#/$defs/{schema['$table']}"}
    plain = {key: _for_toml(item) for key, item in schema.items() if key != "title" and item is not None}
    if "description" in plain:
        plain["description"] = " ".join(plain["description"].partition(">>>")[0].split())
    return plain

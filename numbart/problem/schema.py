"""A JSON Schema of the case file, for editors, generated from the classes that check it."""

from __future__ import annotations

import ast
import inspect
from itertools import pairwise
from typing import Any

from numbart.problem.boundary import Irrigation
from numbart.problem.build import CASE_KEYS, LISTED, REQUIRED, SINGLE
from numbart.problem.pfas import Interface
from numbart.problem.roots import ActiveUptake, ByDemand, Feddes, SShape
from numbart.problem.settings import Stabilisation
from numbart.soils.hysteresis import Hysteresis
from numbart.soils.immobile import SoilMatrix
from numbart.soils.models import MODELS
from numbart.soils.sorption import ISOTHERMS
from numbart.soils.textures import Texture
from numbart.values.numbers import NUMBER_LIST
from numbart.values.profile import Data, Profile
from numbart.values.series import Series
from numbart.values.table import Table
from numbart.weather.station import Column

# The mesh's table is no pydantic class, so its keys are spelled out here; a test holds them to Mesh.from_table.
_MESH_KEYS: dict[str, tuple[dict[str, Any], str]] = {
    **{
        axis: (NUMBER_LIST, f"A grid's two ends along {axis}, or without `cells` its nodes, in rising order.")
        for axis in "xyz"
    },
    "cells": (
        {"type": ["integer", "array"], "items": {"type": "integer", "minimum": 1}},
        "The number of cells along each axis.",
    ),
    "grading": (
        {"type": "object", "additionalProperties": {"type": "number"}},
        "By side, the largest cell over the cell at that side, as in `{ top = 10 }`. Sizes change geometrically.",
    ),
    "size": (
        {"type": ["number", "array"], "exclusiveMinimum": 0, "items": {"type": "number"}},
        "In place of `cells`, the greatest distance between nodes (L): one number, or for a grid one for each axis.",
    ),
    "outline": (
        {"type": "array", "minItems": 3, "items": NUMBER_LIST | {"minItems": 2, "maxItems": 2}},
        "The corners `[x, z]` of a section, in either direction. It needs a `size`.",
    ),
    "file": ({"type": "string"}, "A Gmsh, VTU or XDMF file."),
    "axisymmetric": ({"type": "boolean", "default": False}, "Turn a 2D mesh about `x = 0`."),
}
_MESH = {
    "description": "A grid by its extents and its cells or size, or by its nodes; an outline and a size; or a file.",
    "type": "object",
    "additionalProperties": False,
    "properties": {key: schema | {"description": text} for key, (schema, text) in _MESH_KEYS.items()},
}


def json_schema() -> dict[str, Any]:
    families: dict[str, list[Any]] = {"SoilTable": [*MODELS.values(), Texture], "Isotherm": [*ISOTHERMS.values()]}
    classes: list[Any] = [*SINGLE.values(), *LISTED.values(), Series, Profile, Data, Feddes, ByDemand, Column]
    classes += [ActiveUptake, Hysteresis, Interface, SoilMatrix, Irrigation, SShape, Stabilisation]
    definitions: dict[str, Any] = {"Mesh": _MESH}
    for kind in [*classes, *families["SoilTable"], *families["Isotherm"]]:
        schema = kind.model_json_schema()
        if "model" in schema["properties"] and kind not in classes:
            schema["required"] = ["model", *schema.get("required", ())]
            schema["properties"]["model"]["description"] = "The name of this model."
        for key, text in _descriptions(kind).items():
            schema["properties"][key]["description"] = text
        schema.pop("$defs", None)  # each of these is among the classes
        definitions[kind.__name__] = schema
    for name, members in families.items():
        definitions[name] = {"anyOf": [{"$table": kind.__name__} for kind in members]}
    tables = {"title": {"type": "string", "description": "Text for plots and reports."}, "mesh": {"$table": "Mesh"}}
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


def _descriptions(kind: type[Table]) -> dict[str, str]:
    """The docstring under each key. Pydantic could read these too, but would parse the source at every start."""
    found = {}
    for base in reversed(kind.__mro__[: kind.__mro__.index(Table)]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        assert isinstance(definition, ast.ClassDef)
        for line, following in pairwise(definition.body):
            match line, following:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[key] = text
    return {key: text for key, text in found.items() if key in kind.model_fields}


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
        paragraphs = plain["description"].partition(">>>")[0].strip().split("\n\n")
        plain["description"] = "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)
    return plain

"""The names that a user gives, and those that are taken."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from numbart.formulas.parse import FUNCTIONS
from numbart.mistakes import shown

LONGEST_NAME = 100
_VARIABLES = ("x", "y", "z", "t", "head", "head_old", "theta", "saturation")
_WORDS = ("and", "or", "not", "if", "else", "True", "False")
_COLUMNS = ("time", "water", "water_in", "water_source", "water_error", "root_uptake", "runoff", "evaporation", "pond")
_ENDINGS = ("_in", "_source", "_root_uptake", "_reacted", "_error", "_runoff")


def name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or value != value.strip():
        raise ValueError(f"must be text in quotes with no space at either end, not {shown(value)}")
    if len(value) > LONGEST_NAME or not value.isprintable():
        raise ValueError(f"must be at most {LONGEST_NAME} printable characters on one line, not {shown(value)}")
    return value


Name = Annotated[str, PlainValidator(name), WithJsonSchema({"type": "string", "maxLength": LONGEST_NAME})]


def check_solute_name(solute: str, others: Sequence[str]) -> None:
    plain = unicodedata.normalize("NFKC", solute)  # As a formula reads it.
    if plain in (*_VARIABLES, *_WORDS, *FUNCTIONS):
        raise ValueError(f"{shown(solute)} already has a meaning in formulas; choose another name")
    if ":" in solute:
        raise ValueError(f"{shown(solute)} has a colon, which parts the names of result columns; leave it out")
    if solute in (*_COLUMNS, "flux") or any(solute == other + ending for other in others for ending in _ENDINGS):
        raise ValueError(f"{shown(solute)} is the name of a column or field of the results; choose another")

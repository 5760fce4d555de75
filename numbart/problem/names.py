"""The names that a user gives, and those that are taken."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from numbart.formulas.parse import FUNCTIONS
from numbart.mistakes import Findings, hint, shown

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


def by_name(check: Callable[[Any], Any], table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table by soil or by solute, with each name and value checked."""
    found, values = Findings(), {}
    for key, item in table.items():
        with found.at(str(key)):
            values[name(key)] = check(item)
    found.raise_any()
    return values


def check_known(wanted: str, known: Collection[str], kind: str) -> None:
    if wanted not in known:
        cure = hint(wanted, known) if known else f"add a [[{kind}]] with that name"
        raise ValueError(f"no {kind} is called {shown(wanted)}; {cure}")


def check_solute_name(solute: str, others: Sequence[str]) -> None:
    plain = unicodedata.normalize("NFKC", solute)  # As a formula reads it.
    if plain in (*_VARIABLES, *_WORDS, *FUNCTIONS):
        raise ValueError(f"{shown(solute)} already has a meaning in formulas; choose another name")
    if ":" in solute:
        raise ValueError(f"{shown(solute)} has a colon, which parts the names of result columns; leave it out")
    if solute in (*_COLUMNS, "flux") or any(solute == other + ending for other in others for ending in _ENDINGS):
        raise ValueError(f"{shown(solute)} is the name of a column or field of the results; choose another")

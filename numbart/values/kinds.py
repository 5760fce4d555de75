"""The kinds of value that a key can take, as annotated types."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from numbart.formulas.parse import parse
from numbart.mistakes import shown
from numbart.values.numbers import NUMBER_LIST, array, is_number, number
from numbart.values.profile import Data, Profile
from numbart.values.series import Series, is_pandas


def formula_text(value: Any) -> str:
    if is_number(value):
        return repr(number(value))
    if not isinstance(value, str):
        raise ValueError(f"must be a formula in quotes, not {shown(value)}")
    parse(value)
    return value


def number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        return formula_text(value)
    if not is_number(value):
        raise ValueError(f"must be a number or a formula, not {shown(value)}")
    return number(value)


def any_value(value: Any) -> Any:
    if isinstance(value, Series | Profile | Data):
        return value
    if isinstance(value, str) or is_number(value):
        return number_or_formula(value)
    if is_pandas(value):
        return Series(values=value)
    if isinstance(value, Mapping):
        if "data" in value:
            return Data.of(value)
        return Profile.of(value) if {"z", "x", "y", "depth"} & set(value) else Series.of(value)
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        return array(value)
    if callable(value):
        return value
    raise ValueError(f"must be a number, a formula, a profile or a series, not {shown(value)}")


def space_value(value: Any) -> Any:
    if isinstance(value, Series) or (isinstance(value, Mapping) and {"time", "times"} & set(value)):
        raise ValueError("does not change in time, so it cannot be a series; give a number, a formula or a profile")
    if is_pandas(value):
        raise ValueError("takes no pandas Series; for a value per node or cell, pass its .to_numpy()")
    return Profile.of(value) if isinstance(value, Mapping) and "data" not in value else any_value(value)


def schema_of(*kinds: str | dict[str, Any]) -> WithJsonSchema:
    """What an editor should accept: JSON types by name, tables by class name, or schemas as they are."""
    choices = [
        kind if isinstance(kind, dict) else {"type": kind} if kind.islower() else {"$table": kind} for kind in kinds
    ]
    return WithJsonSchema({"anyOf": choices})


FORMULA = {"type": "string", "format": "formula"}
Function = Callable[[np.ndarray, float], Any]
FormulaText = Annotated[str, PlainValidator(formula_text), schema_of(FORMULA, "number")]
NumberOrFormula = Annotated[float | str, PlainValidator(number_or_formula), schema_of("number", FORMULA)]
SpaceValue = Annotated[
    float | str | Profile | Data | np.ndarray | Function,
    PlainValidator(space_value),
    schema_of("number", FORMULA, NUMBER_LIST, "Profile", "Data"),
]
Value = Annotated[
    float | str | Profile | Data | Series | np.ndarray | Function,
    PlainValidator(any_value),
    schema_of("number", FORMULA, NUMBER_LIST, "Profile", "Data", "Series"),
]

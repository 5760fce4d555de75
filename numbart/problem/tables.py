"""The small tables that describe the physics: units, the initial state, flow and probes."""

from __future__ import annotations

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from numbart.problem.names import Name
from numbart.values.kinds import SpaceValue, Value, schema_of
from numbart.values.numbers import NUMBER_LIST, FilePath, array, is_number
from numbart.values.table import Table

NEEDS_UNITS = 'needs the units of length and time; add [units] with, say, length = "cm" and time = "day"'
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0, "year": 365.25 * 86400}
_SPELLINGS = {
    spelling + plural: unit
    for unit, spellings in {
        "mm": "millimetre millimeter",
        "cm": "centimetre centimeter",
        "m": "metre meter",
        "s": "sec second",
        "min": "min minute",
        "h": "hr hour",
        "day": "day",
        "year": "yr year",
    }.items()
    for spelling in spellings.split()
    for plural in ("", "s")
} | {"d": "day"}


def _unit(value: Any) -> Any:
    return _SPELLINGS.get(value.strip().lower(), value.strip().lower()) if isinstance(value, str) else value


def _concentration_unit(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    plain = unicodedata.normalize("NFKC", value).lower().replace("μ", "u").replace("^", "")
    return plain.replace("/l", "/L")


class Units(Table):
    """The units that the numbers are in. They convert nothing: they label plots, size textures, PFAS and a station's
    weather, put dates on the run's clock, and turn on a warning for a parameter far outside any soil's range.

    >>> Units(length="m", time="h").day
    24.0
    """

    length: Annotated[Literal["mm", "cm", "m"] | None, BeforeValidator(_unit)] = None
    """The unit of length, L."""
    time: Annotated[Literal["s", "min", "h", "day", "year"] | None, BeforeValidator(_unit)] = None
    """The unit of time, T. A year has 365.25 days."""
    concentration: Annotated[
        Literal["ng/L", "ug/L", "mg/L", "mg/cm3", "mol/m3"] | None, BeforeValidator(_concentration_unit)
    ] = None
    """The unit of concentration."""

    @property
    def cm(self) -> float | None:
        """One centimetre, in the unit of length."""
        return 1 / _CENTIMETRES[self.length] if self.length else None

    @property
    def day(self) -> float | None:
        """One day, in the unit of time."""
        return 86400 / _SECONDS[self.time] if self.time else None

    @property
    def seconds(self) -> float | None:
        """The unit of time, in seconds."""
        return _SECONDS[self.time] if self.time else None


class Initial(Table):
    """The water at the start. Give `head`, `theta` or both, whatever `tau` is: one alone puts the other in equilibrium.
    Or give `result` alone.
    """

    head: SpaceValue | None = None
    """The pressure head (L)."""
    theta: SpaceValue | None = None
    """The water content."""
    result: FilePath | None = None
    """The folder of an earlier run on the same mesh, whose last state is the start."""
    steady: bool = False
    """Start from the steady flow under the data of `time.start`. The other keys are then a guess, and may be left out.
    """

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = (self.head is not None or self.theta is not None) + (self.result is not None)
        if sources > 1 or not (sources or self.steady):
            raise ValueError("give head, theta or both; or else result alone")
        return self

    @model_validator(mode="after")
    def _theta_is_a_fraction(self) -> Self:
        if isinstance(self.theta, float) and not 0 <= self.theta <= 1:
            raise ValueError(f"theta is a volume fraction between 0 and 1, not {self.theta:g}")
        return self


class Flow(Table):
    """A source of water, and gravity."""

    source: Value = 0.0
    """Water added per volume of soil (1/T). It carries no solute, in or out."""
    gravity: float = Field(default=1.0, ge=0)
    """0 for a horizontal problem; for a tilted column, the cosine of its angle to the vertical."""


def _list_of_numbers(value: Any) -> tuple[float, ...]:
    if isinstance(value, tuple) and not value:
        return ()
    return tuple(array([value] if is_number(value) else value).tolist())


Numbers = Annotated[
    tuple[float, ...], PlainValidator(_list_of_numbers), schema_of("number", NUMBER_LIST | {"minItems": 0})
]


class Probe(Table):
    """A point whose head, water content and concentrations are recorded at every step."""

    name: Name
    """Its name in the columns of `probes`."""
    at: Numbers
    """Its coordinates."""

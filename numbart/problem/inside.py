"""The tables that lie inside the soil: wells, drains and sections."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from numbart.mistakes import shown
from numbart.problem.boundary import BySolute
from numbart.problem.names import Name
from numbart.values.kinds import Value, schema_of
from numbart.values.numbers import NUMBER_LIST, array, is_number
from numbart.values.profile import Data, Profile
from numbart.values.table import Table

MOST = {"well": 1000, "drain": 1000, "section": 100}
Ends = tuple[tuple[float, ...], ...]


def _ends(value: Any) -> Ends:
    """One point or two."""
    listed = (value,) if is_number(value) else value
    if isinstance(listed, tuple) and listed and all(map(is_number, listed)):
        listed = (listed,)
    if not isinstance(listed, tuple) or not 1 <= len(listed) <= 2:
        raise ValueError(f"must be a point, or two ends as in [[5, -4], [5, -2]], not {shown(value)}")
    return tuple(tuple(array(point).tolist()) for point in listed)


PointOrLine = Annotated[
    Ends, PlainValidator(_ends), schema_of("number", NUMBER_LIST, {"type": "array", "items": NUMBER_LIST})
]


class Well(Table):
    """A pump or an injection. A total is a volume per time: L/T in 1D, L²/T in a plane section, and L³/T in 3D or
    around an axis.

    >>> Well(name="pump", at=[5, -3], rate=-0.1).at
    ((5.0, -3.0),)
    """

    name: Name
    """Its name in the budget's columns. No boundary, drain or other well may have it."""
    at: PointOrLine
    """A point, or a screen's two ends: `[[5, -4], [5, -2]]`."""
    rate: Value
    """The total, positive inward. It may vary in time alone."""
    min_head: float | None = None
    """The head at which pumping is throttled. Without it, −100 times the soil's own scale of head, such as 1/α."""
    inflow_concentration: BySolute = Field(default_factory=dict)
    """What injected water carries, as for a boundary."""

    @model_validator(mode="after")
    def _rate_is_a_total(self) -> Self:
        if isinstance(self.rate, Profile | Data | np.ndarray):
            raise ValueError("rate is the well's total, which varies in time alone; give a number, formula or series")
        return self


class Drain(Table):
    """A tile drain."""

    name: Name
    """Its name in the budget's columns. No boundary, well or other drain may have it."""
    at: PointOrLine
    """A point, or a line's two ends."""
    conductance: float | None = Field(default=None, gt=0)
    """It takes a total of `conductance` × max(Ψ, 0). Without it the drain is ideal: Ψ is held at 0 while water leaves.
    """


def plane_in(text: str) -> tuple[str, float] | None:
    """The axis and the position in a text such as "z=-30"."""
    found = len(text) <= 200 and re.fullmatch(r"\s*([xyz])\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", text)
    return (found[1], float(found[2])) if found and math.isfinite(float(found[2])) else None


class Section(Table):
    """A plane for which the budget counts the water and solutes that cross it, positive along the axis.

    >>> Section(name="roots", plane="z = -30").axis_and_position
    ('z', -30.0)
    """

    name: Name
    """Its name in the budget's columns `water_through:NAME` and `SOLUTE_through:NAME`."""
    plane: str
    """An axis and a position inside the mesh, as in `"z=-30"`."""

    @property
    def axis_and_position(self) -> tuple[str, float]:
        if (found := plane_in(self.plane)) is None:
            raise ValueError(f'plane must be an axis and a number, such as "z=-30", not {shown(self.plane)}')
        return found

    @model_validator(mode="after")
    def _is_a_plane(self) -> Self:
        _ = self.axis_and_position
        return self

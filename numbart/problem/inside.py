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
    """A point, or a screen between two ends, at which a total `rate` enters (volume per time; negative for a pump).

    Pumping is throttled so that the head there does not fall below `min_head`.

    >>> Well(name="pump", at=[5, -3], rate=-0.1).at
    ((5.0, -3.0),)
    """

    name: Name
    at: PointOrLine
    rate: Value
    min_head: float | None = None
    inflow_concentration: BySolute = Field(default_factory=dict)

    @model_validator(mode="after")
    def _rate_is_a_total(self) -> Self:
        if isinstance(self.rate, Profile | Data | np.ndarray):
            raise ValueError("rate is the well's total, which varies in time alone; give a number, formula or series")
        return self


class Drain(Table):
    """A point, or a line between two ends, that takes `conductance` × max(head, 0) in all (volume per time).

    Without a `conductance` it is ideal: the head is held at 0 while water leaves.
    """

    name: Name
    at: PointOrLine
    conductance: float | None = Field(default=None, gt=0)


class Section(Table):
    """A `plane`, such as "z=-30". The budget counts the water and solutes that cross it, positive along the axis.

    >>> Section(name="roots", plane="z = -30").axis_and_position
    ('z', -30.0)
    """

    name: Name
    plane: str

    @property
    def axis_and_position(self) -> tuple[str, float]:
        found = re.fullmatch(r"\s*([xyz])\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", self.plane[:200])
        if not found or not math.isfinite(float(found[2])) or len(self.plane) > 200:
            raise ValueError(f'plane must be an axis and a number, such as "z=-30", not {shown(self.plane)}')
        return found[1], float(found[2])

    @model_validator(mode="after")
    def _is_a_plane(self) -> Self:
        _ = self.axis_and_position
        return self

"""Water uptake by roots, and the stress that reduces it."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from numbart.mistakes import Mistakes
from numbart.problem.crops import CROPS, DEMANDS, crop_name
from numbart.problem.tables import Numbers, Units
from numbart.values.kinds import SpaceValue, Value, schema_of
from numbart.values.numbers import is_number, number
from numbart.values.profile import Data, Profile
from numbart.values.table import Table


class ByDemand(Table):
    """A head that is linear in the potential transpiration between the listed demands, and level beyond them."""

    demand: Numbers
    values: Numbers

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if not self.demand or len(self.demand) != len(self.values) or len(set(self.demand)) < len(self.demand):
            raise ValueError("give one value for each demand, and no demand twice")
        return self


def _h3(value: Any) -> float | ByDemand:
    return number(value) if is_number(value) else ByDemand.of(value)


class Feddes(Table):
    """Uptake is nil above the head `h1`, full from `h2` down to `h3`, and nil below `h4`; linear in between."""

    h1: float
    h2: float
    h3: Annotated[float | ByDemand, PlainValidator(_h3), schema_of("number", "ByDemand")]
    h4: float

    @model_validator(mode="after")
    def _falls(self) -> Self:
        for h3 in self.h3.values if isinstance(self.h3, ByDemand) else [self.h3]:
            if not self.h1 > self.h2 >= h3 > self.h4:
                given = f"{self.h1:g}, {self.h2:g}, {h3:g}, {self.h4:g}"
                raise ValueError(f"these are heads, negative in dry soil, with h1 > h2 >= h3 > h4; not {given}")
        return self

    def h3_at(self, demand: float) -> float:
        if not isinstance(self.h3, ByDemand):
            return self.h3
        demands, heads = zip(*sorted(zip(self.h3.demand, self.h3.values)))
        return float(np.interp(demand, demands, heads))


def _feddes(value: Any) -> Feddes | str | None:
    return crop_name(value) if isinstance(value, str) else None if value is None else Feddes.of(value)


class SShape(Table):
    """Uptake is reduced by 1 / (1 + (head / h50) ** exponent); `h50` is a negative head."""

    h50: float = Field(lt=0)
    exponent: float = Field(gt=0)


class ActiveUptake(Table):
    """Roots make up a solute's `demand`, per area of ground and time, where their water brings less."""

    demand: Value
    half_saturation: float = Field(gt=0, le=1e300)
    minimum: float = Field(default=0.0, ge=0, le=1e300)
    compensation: float = Field(default=1.0, gt=0, le=1)
    water_stress: bool = False

    @model_validator(mode="after")
    def _demand_is_of_time_alone(self) -> Self:
        if isinstance(self.demand, Profile | Data | np.ndarray):
            raise ValueError("demand varies in time alone; roots.density gives its spread in space")
        return self


class Roots(Table):
    """The potential `transpiration` (length per time), spread by `density` and reduced by water stress.

    No roots are further than `depth` below the surface. While the mean of the stress factor is above `compensation`,
    roots in wet soil make up for the others.

    Without `transpiration`, [weather] and [crop] give it. `feddes` may be a crop's name until its problem is built.
    """

    transpiration: Value | None = None
    density: SpaceValue = 1.0
    depth: Value | None = None
    compensation: float = Field(default=1.0, gt=0, le=1)
    feddes: Annotated[Feddes | None, PlainValidator(_feddes), schema_of("Feddes", "string")] = None
    s_shape: Annotated[SShape | None, BeforeValidator(lambda value: None if value is None else SShape.of(value))] = None

    def in_units(self, units: Units | None) -> Self:
        """The table with a crop's heads in the place of its name."""
        if not isinstance(self.feddes, str):
            return self
        if units is None or units.cm is None or units.day is None:
            cure = 'add [units] with, say, length = "cm" and time = "day"'
            raise Mistakes([("feddes", f"a crop's name needs the units of length and time; {cure}")])
        h1, h2, high, low, h4 = (head * units.cm for head in CROPS[self.feddes])
        h3 = ByDemand(demand=[demand * units.cm / units.day for demand in DEMANDS], values=[high, low])
        return self.resolved(feddes=Feddes(h1=h1, h2=h2, h3=h3, h4=h4))

    @model_validator(mode="after")
    def _has_one_stress(self) -> Self:
        if self.feddes is not None and self.s_shape is not None:
            raise ValueError("give feddes or s_shape, not both")
        return self

    @model_validator(mode="after")
    def _demand_is_of_time_alone(self) -> Self:
        for key in ("transpiration", "depth"):
            if isinstance(getattr(self, key), Profile | Data | np.ndarray):
                raise ValueError(f"{key} varies in time alone; give its spread in space as density")
        return self

"""Water uptake by roots, and the stress that reduces it."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from numbart.mistakes import Mistakes
from numbart.problem.crops import CROPS, DEMANDS, crop_name
from numbart.problem.tables import NEEDS_UNITS, Numbers, Units
from numbart.values.kinds import SpaceValue, Value, schema_of
from numbart.values.numbers import is_number, number
from numbart.values.profile import Data, Profile
from numbart.values.table import Table


class ByDemand(Table):
    """A head that is linear in the potential transpiration between the listed demands, and level beyond them."""

    demand: Numbers
    """Rates of potential transpiration (L/T)."""
    values: Numbers
    """The head (L) at each of them."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if not self.demand or len(self.demand) != len(self.values) or len(set(self.demand)) < len(self.demand):
            raise ValueError("give one value for each demand, and no demand twice")
        return self


def _h3(value: Any) -> float | ByDemand:
    return number(value) if is_number(value) else ByDemand.of(value)


class Feddes(Table):
    """Heads (L), so negative in dry soil, with `h1` > `h2` ≥ `h3` > `h4`. Uptake is linear between them."""

    h1: float
    """There is no uptake above this head."""
    h2: float
    """Uptake is full from this head down to `h3`."""
    h3: Annotated[float | ByDemand, PlainValidator(_h3), schema_of("number", "ByDemand")]
    """The driest head with full uptake. It may depend on the potential transpiration."""
    h4: float
    """There is no uptake below this head."""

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
    """Uptake is multiplied by 1 / (1 + (Ψ / `h50`)^`exponent`)."""

    h50: float = Field(lt=0)
    """The head (L) at which uptake is halved."""
    exponent: float = Field(gt=0)
    """The steepness of the curve."""


class ActiveUptake(Table):
    """Roots make up what their water does not bring of a nutrient. That shortfall is spread by the root density, and
    reduced at each point by (c − `minimum`) / (`half_saturation` + c − `minimum`). It counts in `SOLUTE_root_uptake`.
    `linearize` refuses it.
    """

    demand: Value
    """The potential uptake in all, per area of ground and time. It may vary in time."""
    half_saturation: float = Field(gt=0, le=1e300)
    """Michaelis and Menten's constant, a concentration."""
    minimum: float = Field(default=0.0, ge=0, le=1e300)
    """The concentration below which roots take none."""
    compensation: float = Field(default=1.0, gt=0, le=1)
    """The shortfall is met in full while the mean of that factor over the roots is above this."""
    water_stress: bool = False
    """Multiply the demand by actual over potential transpiration."""

    @model_validator(mode="after")
    def _demand_is_of_time_alone(self) -> Self:
        if isinstance(self.demand, Profile | Data | np.ndarray):
            raise ValueError("demand varies in time alone; roots.density gives its spread in space")
        return self


class Roots(Table):
    """Uptake of water by roots. With neither `feddes` nor `s_shape`, they feel no stress."""

    transpiration: Value | None = None
    """The potential rate (L/T), which may vary in time alone. Without it, `[weather]` and `[crop]` must give it."""
    density: SpaceValue = 1.0
    """Where the roots are, at any scale."""
    depth: Value | None = None
    """No roots are further than this (L) below the surface. It may vary in time alone."""
    compensation: float = Field(default=1.0, gt=0, le=1)
    """Jarvis's critical stress index. Under 1, roots in wet soil make up for the others."""
    feddes: Annotated[Feddes | None, PlainValidator(_feddes), schema_of("Feddes", "string")] = None
    """Feddes's stress function, by its heads or by a crop's name. A name needs `units`."""
    s_shape: Annotated[SShape | None, BeforeValidator(lambda value: None if value is None else SShape.of(value))] = None
    """An S-shaped stress function."""

    def in_units(self, units: Units | None) -> Self:
        """The table with a crop's heads in the place of its name."""
        if not isinstance(self.feddes, str):
            return self
        if units is None or units.cm is None or units.day is None:
            raise Mistakes([("feddes", f"a crop's name {NEEDS_UNITS}")])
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

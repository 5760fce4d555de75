"""What every soil has, and what a soil model must provide."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from numbart.soils.hysteresis import HysteresisTable
from numbart.soils.immobile import ImmobileWater
from numbart.values.kinds import FormulaText, NumberOrFormula, SpaceValue
from numbart.values.table import Table

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]

Law = Callable[..., None]
"""`law(inputs, numbers, out)`, in Numba's Python. `inputs[0]` is an equilibrium head below the air entry. It writes
saturation, 1 - saturation (without cancellation), saturation's slope, conductivity and conductivity's slope."""

Formulas = dict[str, tuple[str, tuple[str, ...], bool]]
"""By key: the formula, the variables that it may use, and whether it may use solutes too."""


class Shape(NamedTuple):
    """Landmarks of a retention curve, by which the iteration chooses its variable. They do not change the answer."""

    scale: float  # a typical suction
    entry: float = 0.0  # the soil is saturated at and above this head
    inflection: float = 0.0  # below this head, saturation is convex
    exponent: float = 1.0  # just below saturation, conductivity falls as this power of suction; at most 1


class SoilTable(Table):
    """The keys of `[[soil]]` that do not depend on the model."""

    name: str | None = None
    where: FormulaText | None = None
    region: str | int | tuple[str | int, ...] | None = None
    tau: NumberOrFormula = 0.0
    surface_tension: NumberOrFormula = 1.0
    hysteresis: HysteresisTable | None = None
    anisotropy: tuple[Positive, ...] | None = None
    ks_factor: SpaceValue = 1.0
    specific_storage: NotNegative = 0.0
    bulk_density: Positive | None = None
    immobile_water: ImmobileWater | None = None
    interface_area: FormulaText | None = None
    roughness: Annotated[float, Field(ge=0, le=1e6)] = 1.0

    @model_validator(mode="after")
    def _tau_is_not_negative(self) -> Self:
        if not isinstance(self.tau, str) and self.tau < 0:
            raise ValueError(f"tau must be 0 or more, not {self.tau:g}")
        return self

    @model_validator(mode="after")
    def _tension_is_positive(self) -> Self:
        if not isinstance(self.surface_tension, str) and self.surface_tension <= 0:
            raise ValueError(f"surface_tension must be above 0 (clean water is 1), not {self.surface_tension:g}")
        return self

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.where is not None and self.region is not None:
            raise ValueError("give where or region, not both")
        return self

    def formulas(self) -> Formulas:
        found: Formulas = {}
        if isinstance(self.tau, str):
            found["tau"] = (self.tau, ("theta", "saturation"), False)
        if isinstance(self.surface_tension, str):
            found["surface_tension"] = (self.surface_tension, (), True)
        return found


class Soil(SoilTable):
    """A soil with a model."""

    theta_r: Annotated[float, Field(ge=0, lt=1)]
    theta_s: Annotated[float, Field(gt=0, le=1)]

    @model_validator(mode="after")
    def _holds_water(self) -> Self:
        if self.theta_r >= self.theta_s:
            raise ValueError(f"theta_r = {self.theta_r:g} must be less than theta_s = {self.theta_s:g}")
        return self

    @model_validator(mode="after")
    def _wets_below_its_drying_curve(self) -> Self:
        if self.hysteresis is not None:
            self.hysteresis.check_ks(self.wetted().ks)
            self.hysteresis.trapped(self.theta_r, self.theta_s)
        return self

    def shape(self) -> Shape:
        raise NotImplementedError

    def wetted(self) -> LawSoil:
        """The soil whose curve is this one's main wetting curve, less any trapped air. Raises ValueError if none is."""
        raise ValueError(
            'hysteresis needs model = "van-genuchten" or "gardner", or a texture; fit one of those, or leave it out'
        )


class LawSoil(Soil):
    """A built-in model. A new one adds its keys, `law` and `shape`, and a line in `models.py`."""

    in_lanes: ClassVar[bool] = False  # whether the law also compiles for `runtime.lanes`, as large meshes prefer
    ks: Positive

    def law(self) -> tuple[Law, tuple[float, ...]]:
        """The law, and the numbers to call it with."""
        raise NotImplementedError

    def conductivity_law(self) -> Law:
        """For hysteresis: from S and 1 − S, with the numbers of `law`, it writes K and dK/dS."""
        raise NotImplementedError


def check_connectivity(l: float, least: float) -> None:
    if l <= least:
        raise ValueError(f"l = {l:g} makes conductivity grow as the soil dries; it must be above {least:.4g}")

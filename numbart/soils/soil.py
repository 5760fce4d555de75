"""What every soil has, and what a soil model must provide."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from numbart.runtime.elementary import log, log1p
from numbart.runtime.jit import inline
from numbart.runtime.lanes import any_of, where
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
    """A soil has a `model` with that model's keys, or a `texture`. Later soils paint over earlier ones. The saturation
    S is (θ − θ_r) / (θ_s − θ_r). Every soil takes these keys.
    """

    name: str | None = None
    """Its name in a solute's tables by soil, in messages and in dotted keys."""
    where: FormulaText | None = None
    """A condition on `x y z`: the soil fills the cells whose centre meets it. Without `where` or `region`, it fills
    all.
    """
    region: str | int | tuple[str | int, ...] | None = None
    """The regions of the mesh file that it fills, by name or number."""
    tau: NumberOrFormula = 0.0
    """The dynamic capillarity τ (L T), which may depend on `theta` or `saturation`."""
    surface_tension: NumberOrFormula = 1.0
    """The surface tension relative to clean water, which may depend on solutes. It multiplies the capillary pressure.
    """
    hysteresis: HysteresisTable | None = None
    """A main wetting curve. The soil's own keys are then the main drying curve."""
    anisotropy: tuple[Positive, ...] | None = None
    """A factor on the conductivity for each axis."""
    ks_factor: SpaceValue = 1.0
    """A factor on the conductivity of each cell."""
    specific_storage: NotNegative = 0.0
    """The water that saturated soil gains per unit of head (1/L)."""
    bulk_density: Positive | None = None
    """The mass of dry soil per volume (M/L³). Sorption needs it."""
    immobile_water: ImmobileWater | None = None
    """A constant part of θ that does not flow, or a matrix that trades water with the pores."""
    interface_area: FormulaText | None = None
    """The air-water area per volume (1/L), as a function of `theta` or `saturation`. Without it the area is the
    thermodynamic one, which needs `units.length`.
    """
    roughness: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """A factor on the thermodynamic area."""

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
    """The residual water content."""
    theta_s: Annotated[float, Field(gt=0, le=1)]
    """The saturated water content."""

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
        """The soil whose curve is this one's main wetting curve, less any trapped air. Raises ValueError if none is.

        Unless it has another n, or keeps an air entry, it must be this curve on a smaller scale of head.
        """
        raise ValueError(
            'hysteresis needs model = "van-genuchten", "brooks-corey", "kosugi" or "gardner", or a texture; fit one of '
            "those, or leave it out"
        )


class LawSoil(Soil):
    """A built-in model. A new one adds its keys, `law` and `shape`, and a line in `models.py`."""

    in_lanes: ClassVar[bool] = False  # whether the law also compiles for `runtime.lanes`, as large meshes prefer
    ks: Positive
    """The saturated conductivity (L/T)."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        """The law, and the numbers to call it with."""
        raise NotImplementedError

    def conductivity_law(self) -> Law:
        """For hysteresis: from S and 1 − S, with the numbers of `law`, it writes K and dK/dS."""
        raise NotImplementedError

    def head_law(self) -> Law:
        """Likewise, it writes the head."""
        raise NotImplementedError


def check_connectivity(l: float, least: float) -> None:
    if l <= least:
        raise ValueError(f"l = {l:g} makes conductivity grow as the soil dries; it must be above {least:.4g}")


@inline
def log_of(saturation: Any, deficit: Any) -> Any:
    """ln S, with all its digits near saturation too."""
    found = log(max(saturation, 1e-300))
    return where(deficit < 0.01, log1p(-deficit), found) if any_of(deficit < 0.01) else found

"""Brooks and Corey's soil:  S = (air_entry / |p|)^λ,  K = Ks S^(3 + 2/λ)."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from numbart.runtime.elementary import exp, expm1, log
from numbart.runtime.lanes import any_of, where
from numbart.soils.soil import Law, LawSoil, Positive, Shape, log_of


class BrooksCorey(LawSoil):
    """S = (`air_entry` / |Ψ|)^λ and K = K_s S^(3 + 2/λ).

    >>> BrooksCorey(theta_r=0.02, theta_s=0.417, air_entry=7.26, pore_index=0.592, ks=504).model
    'brooks-corey'
    """

    in_lanes: ClassVar[bool] = True
    model: Literal["brooks-corey"] = "brooks-corey"
    air_entry: Positive
    """The suction (L) up to which the soil stays saturated."""
    pore_index: Positive
    """The index of pore sizes, λ."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _law, (self.air_entry, self.pore_index, self.ks)

    def shape(self) -> Shape:
        return Shape(self.air_entry, -self.air_entry, -self.air_entry)

    def wetted(self) -> BrooksCorey:
        keys: Any = self.hysteresis
        air_entry = 1 / keys.sole_alpha(1 / self.air_entry, "1 / air_entry")
        return self.model_copy(update={"air_entry": min(air_entry, self.air_entry), "hysteresis": None})

    def conductivity_law(self) -> Law:
        return _conductivity_law

    def head_law(self) -> Law:
        return _head_law


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    air_entry, index, ks = numbers[0], numbers[1], numbers[2]
    suction = -inputs[0]
    ratio = air_entry / suction
    logarithm = index * log(ratio)
    saturation = exp(logarithm)
    out[0] = saturation
    out[1] = where(saturation < 0.99, 1 - saturation, -expm1(logarithm) if any_of(saturation >= 0.99) else saturation)
    out[2] = index * saturation / suction
    out[3] = ks * (saturation * saturation * saturation) * (ratio * ratio)
    out[4] = (3 * index + 2) * out[3] / suction


def _conductivity_law(inputs: Any, numbers: Any, out: Any) -> None:
    power, ks, saturation = 3 + 2 / numbers[1], numbers[2], max(inputs[0], 1e-300)
    out[0] = ks * exp(power * log(saturation))
    out[1] = power * out[0] / saturation


def _head_law(inputs: Any, numbers: Any, out: Any) -> None:
    air_entry, index = numbers[0], numbers[1]
    out[0] = -air_entry * exp(log_of(inputs[0], inputs[1]) * (-1 / index))

"""Gardner's exponential soil:  S = K / Ks = exp(α p)."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from numbart.runtime.elementary import exp, expm1
from numbart.runtime.lanes import any_of, where
from numbart.soils.soil import Law, LawSoil, Positive, Shape, log_of

_TAIL = 200.0  # below exp(-200) the curve goes on as a power, since a saturation that underflows has no head


class Gardner(LawSoil):
    """S = K / K_s = exp(αΨ).

    >>> Gardner(theta_r=0.15, theta_s=0.45, alpha=0.25, ks=1.1).model
    'gardner'
    """

    in_lanes: ClassVar[bool] = True
    model: Literal["gardner"] = "gardner"
    alpha: Positive
    """The inverse of a typical suction, α (1/L)."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _law, (self.alpha, self.ks)

    def shape(self) -> Shape:
        return Shape(1 / self.alpha)

    def wetted(self) -> Gardner:
        keys: Any = self.hysteresis
        return self.model_copy(update={"alpha": keys.sole_alpha(self.alpha), "hysteresis": None})

    def conductivity_law(self) -> Law:
        return _conductivity_law

    def head_law(self) -> Law:
        return _head_law


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    alpha, ks = numbers[0], numbers[1]
    depth = -alpha * inputs[0]
    beyond = 1 + max(depth - _TAIL, 0.0)
    saturation = exp(-min(depth, _TAIL)) / beyond
    out[0] = saturation
    out[1] = where(saturation < 0.99, 1 - saturation, -expm1(-depth) if any_of(saturation >= 0.99) else saturation)
    out[2] = alpha * saturation / beyond
    out[3] = ks * saturation
    out[4] = ks * out[2]


def _conductivity_law(inputs: Any, numbers: Any, out: Any) -> None:
    ks = numbers[1]
    out[0], out[1] = ks * inputs[0], ks


def _head_law(inputs: Any, numbers: Any, out: Any) -> None:
    beyond = max(exp(-_TAIL) / max(inputs[0], 1e-300), 1.0)
    out[0] = (max(log_of(inputs[0], inputs[1]), -_TAIL) - (beyond - 1)) / numbers[0]

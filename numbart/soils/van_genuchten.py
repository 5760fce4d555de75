"""Van Genuchten's retention curve with Mualem's conductivity, and an optional air entry.

With x = (α |p|)^n and m = 1 − 1/n:  S = (1 + x)^−m,  B = 1 − (x / (1 + x))^m,  K = Ks S^l B².
An air entry divides S and B by their values there, so that the soil is saturated above it.
"""

from __future__ import annotations

from math import sqrt
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from numbart.runtime.elementary import exp, expm1, log, log1p
from numbart.runtime.jit import inline
from numbart.runtime.lanes import any_of, where
from numbart.soils.hysteresis import MOST_CROSSING
from numbart.soils.soil import Law, LawSoil, NotNegative, Positive, Shape, check_connectivity, log_of

Steepness = Annotated[float, Field(gt=1, le=25)]


class VanGenuchten(LawSoil):
    """S = (1 + (α|Ψ|)ⁿ)^−m with m = 1 − 1/n, and Mualem's K = K_s S^l (1 − (1 − S^(1/m))^m)².

    >>> VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96).l
    0.5
    """

    in_lanes: ClassVar[bool] = True
    model: Literal["van-genuchten"] = "van-genuchten"
    alpha: Positive
    """The inverse of a typical suction, α (1/L)."""
    n: Steepness
    """The steepness of the retention curve."""
    l: float = 0.5
    """The pore connectivity."""
    air_entry: NotNegative = 0.0
    """A suction (L) up to which the soil stays saturated."""

    @model_validator(mode="after")
    def _conductivity_falls_as_it_dries(self) -> Self:
        check_connectivity(self.l, -2 * self.n / (self.n - 1))
        return self

    def law(self) -> tuple[Law, tuple[float, ...]]:
        m, x = 1 - 1 / self.n, (self.alpha * self.air_entry) ** self.n
        bracket = -expm1(-m * log1p(1 / x)) if x > 0 else 1.0
        return _law, (self.alpha, self.n, m, self.l, self.ks / bracket**2, (1 + x) ** m)

    def shape(self) -> Shape:
        inflection = -((1 - 1 / self.n) ** (1 / self.n)) / self.alpha
        exponent = 1.0 if self.air_entry else min(self.n - 1, 1.0)
        return Shape(1 / self.alpha, -self.air_entry, min(inflection, -self.air_entry), exponent)

    def wetted(self) -> VanGenuchten:
        keys: Any = self.hysteresis
        wet = self.model_copy(update={"alpha": keys.wetting_alpha, "n": keys.wetting_n or self.n, "hysteresis": None})
        if wet.n == self.n or wet.alpha > self.alpha:
            keys.check_alpha(self.alpha)
        suction = self.air_entry + np.logspace(-3, 8, 1101) / self.alpha
        excess = (1 - keys.trapped(self.theta_r, self.theta_s)) * wet._saturation(suction) - self._saturation(suction)
        if excess.max() > MOST_CROSSING:
            raise ValueError(
                f"hysteresis: the wetting curve lies above the drying one, by {excess.max():.2g} in saturation at a "
                f"head of {-suction[excess.argmax()]:.3g}. Bring wetting_n nearer to n = {self.n:g}, or raise "
                "wetting_alpha"
            )
        return wet

    def conductivity_law(self) -> Law:
        return _conductivity_law

    def head_law(self) -> Law:
        return _head_law

    def _saturation(self, suction: np.ndarray) -> np.ndarray:
        logarithm = np.logaddexp(0, self.n * np.log(self.alpha * suction))
        return np.exp((1 / self.n - 1) * (logarithm - np.log1p((self.alpha * self.air_entry) ** self.n)))


@inline
def pore_system(alpha: float, n: float, m: float, suction: Any) -> tuple[Any, Any, Any, Any]:
    """S, 1 − S, B, and the rate r in dS/dp = r α S and dB/dp = r S / suction."""
    power = exp((n - 1) * log(alpha * suction))
    x = power * alpha * suction
    plain = exp(-m * log(1 + x)) if any_of(x >= 0.01) else x
    deficit = 1 - plain
    if any_of(x < 0.01):
        deficit = where(x < 0.01, -expm1(-m * log1p(x)), deficit)
        plain = where(x < 0.01, 1 - deficit, plain)
    bracket = 1 - power * plain
    if any_of(x >= 100):  # that form cancels in dry soil
        bracket = where(x >= 100, -expm1(-m * log1p(1 / x)), bracket)
    return plain, deficit, bracket, (n - 1) * power / (1 + x)


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    alpha, n, m, l, ks, stretch = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5]
    suction = -inputs[0]
    plain, deficit, bracket, rate = pore_system(alpha, n, m, suction)
    saturation = plain * stretch
    factor = ks * (sqrt(saturation) if l == 0.5 else saturation**l) * bracket
    out[0] = saturation
    out[1] = deficit * stretch + (1 - stretch)
    out[2] = rate * alpha * saturation
    out[3] = factor * bracket
    out[4] = factor * rate * (l * alpha * bracket + 2 * plain / suction)


def _conductivity_law(inputs: Any, numbers: Any, out: Any) -> None:
    """With y = S^(1/m) = 1 / (1 + x):  B = 1 − (1 − y)^m."""
    m, l, ks, stretch = numbers[2], numbers[3], numbers[4], numbers[5]
    saturation, deficit = max(inputs[0], 1e-300), (inputs[1] + (stretch - 1)) * (1 / stretch)
    y = exp(log(saturation * (1 / stretch)) * (1 / m))
    rest = 1 - y
    if any_of(deficit < 0.01):
        rest = where(deficit < 0.01, -expm1(log1p(-deficit) * (1 / m)), rest)
    rest = max(rest, 1e-300)
    power = exp(m * log(rest)) if any_of(y >= 0.01) else y
    bracket = where(rest > 1e-300, 1 - power, 1.0)
    if any_of(y < 0.01):
        bracket = where(y < 0.01, -expm1(m * log1p(-y)), bracket)
        power = where(y < 0.01, 1 - bracket, power)
    factor = ks * (sqrt(saturation) if l == 0.5 else saturation**l) * bracket
    out[0] = factor * bracket
    out[1] = factor * (l * bracket + 2 * y * power / rest) / saturation


def _head_law(inputs: Any, numbers: Any, out: Any) -> None:
    alpha, n, m, stretch = numbers[0], numbers[1], numbers[2], numbers[5]
    x = expm1(log_of(inputs[0] * (1 / stretch), (inputs[1] + (stretch - 1)) * (1 / stretch)) * (-1 / m))
    out[0] = exp(log(x) * (1 / n)) * (-1 / alpha)

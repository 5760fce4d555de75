"""Kosugi's (1996) soil, whose pore sizes are log-normal, with Mualem's conductivity.

With x = ln(|p| / median) / σ and Q the normal distribution's upper tail:  S = Q(x),  K = Ks S^l Q(x + σ)².
"""

from __future__ import annotations

from math import erfc, exp, log, pi, sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from numbart.runtime.jit import inline
from numbart.soils.soil import Law, LawSoil, Positive, Shape, check_connectivity

_TAIL = 20.0  # past this x the curves fall only as 1 / x, since a saturation that underflows has no head
_AT_TAIL = 0.5 * erfc(_TAIL / sqrt(2))


class Kosugi(LawSoil):
    """Log-normal pores. With x = ln(|Ψ| / `median`) / σ and Q the normal distribution's upper tail, S = Q(x) and K =
    K_s S^l Q(x + σ)².

    >>> Kosugi(theta_r=0.05, theta_s=0.45, median=90, sigma=1.1, ks=5).l
    0.5
    """

    model: Literal["kosugi"] = "kosugi"
    median: Positive
    """The suction (L) at half saturation."""
    sigma: Annotated[float, Field(ge=0.05, le=6)]
    """The spread of the suction's logarithm, σ."""
    l: float = 0.5
    """The pore connectivity."""

    @model_validator(mode="after")
    def _conductivity_falls_as_it_dries(self) -> Self:
        check_connectivity(self.l, -2)
        return self

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _law, (self.median, self.sigma, self.l, self.ks)

    def shape(self) -> Shape:
        """K has lost about three quarters at the curve's inflection, and that over more decades the wider σ is."""
        inflection = self.median * exp(-(self.sigma**2))
        return Shape(inflection * exp(self.sigma), 0.0, -inflection, min(0.4 / self.sigma, 1.0))

    def wetted(self) -> Kosugi:
        keys: Any = self.hysteresis
        median = 1 / keys.sole_alpha(1 / self.median, "1 / median")
        return self.model_copy(update={"median": median, "hysteresis": None})

    def conductivity_law(self) -> Law:
        return _conductivity_law

    def head_law(self) -> Law:
        return _head_law


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    median, sigma, l, ks = numbers[0], numbers[1], numbers[2], numbers[3]
    suction = -inputs[0]
    x = log(suction / median) / sigma
    beyond = 1 + _TAIL * max(x - _TAIL, 0.0)
    x = min(x, _TAIL)
    saturation, bracket = 0.5 * erfc(x / sqrt(2)), 0.5 * erfc((x + sigma) / sqrt(2))
    # The slopes of ln S and ln K by −x.
    rate = exp(-0.5 * x * x) / (sqrt(2 * pi) * saturation)
    k_rate = l * rate + 2 * exp(-0.5 * (x + sigma) ** 2) / (sqrt(2 * pi) * bracket)
    if beyond > 1:
        rate = k_rate = _TAIL / beyond
    out[0] = saturation / beyond
    out[1] = 1 - out[0] if x > -2 else 0.5 * erfc(-x / sqrt(2))
    out[2] = out[0] * rate / (sigma * suction)
    out[3] = ks * (sqrt(saturation) if l == 0.5 else saturation**l) * bracket * bracket / beyond
    out[4] = out[3] * k_rate / (sigma * suction)


@inline
def _deviate(saturation: float, deficit: float) -> tuple[float, float]:
    """x up to `_TAIL`, and the factor by which S has fallen beyond.

    The guess (Abramowitz and Stegun, 26.2.23) is within 5e-4, so two of Halley's steps leave only round-off.
    """
    if saturation < _AT_TAIL:
        return _TAIL, _AT_TAIL / max(saturation, 1e-300)
    tail = max(min(saturation, deficit), 1e-300)
    t = sqrt(-2 * log(tail))
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    for _ in range(2):
        step = (0.5 * erfc(x / sqrt(2)) - tail) * sqrt(2 * pi) * exp(0.5 * x * x)
        x += step / (1 - 0.5 * x * step)
    return x if saturation < deficit else -x, 1.0


def _conductivity_law(inputs: Any, numbers: Any, out: Any) -> None:
    sigma, l, ks = numbers[1], numbers[2], numbers[3]
    x, beyond = _deviate(inputs[0], inputs[1])
    saturation, bracket = max(inputs[0], _AT_TAIL), 0.5 * erfc((x + sigma) / sqrt(2))
    k = ks * (sqrt(saturation) if l == 0.5 else saturation**l) * bracket * bracket
    out[0] = k / beyond
    out[1] = k / saturation if beyond > 1 else k * (l / saturation + 2 * exp(-sigma * (x + 0.5 * sigma)) / bracket)


def _head_law(inputs: Any, numbers: Any, out: Any) -> None:
    median, sigma = numbers[0], numbers[1]
    x, beyond = _deviate(inputs[0], inputs[1])
    out[0] = -median * exp(sigma * (x + (beyond - 1) / _TAIL))

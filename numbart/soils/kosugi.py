"""Kosugi's (1996) soil, whose pore sizes are log-normal, with Mualem's conductivity.

With x = ln(|p| / median) / σ and Q the normal distribution's upper tail:  S = Q(x),  K = Ks S^l Q(x + σ)².
"""

from __future__ import annotations

from math import erfc, exp, log, pi, sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from numbart.soils.soil import Law, LawSoil, Positive, Shape, check_connectivity

_TAIL = 20.0  # past this x the curves fall only as 1 / x, since a saturation that underflows has no head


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

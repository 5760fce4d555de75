"""Durner's (1994) soil: two van Genuchten pore systems side by side, with Mualem's conductivity of their sum.

With the weights w₁ = 1 − weight and w₂ = weight:  S = Σ wᵢ Sᵢ,  K = Ks S^l (Σ wᵢ αᵢ Bᵢ / Σ wᵢ αᵢ)².
"""

from __future__ import annotations

from math import sqrt
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from numbart.soils.soil import Law, LawSoil, Positive, Shape, check_connectivity
from numbart.soils.van_genuchten import Steepness, pore_system

_TWO = Field(min_length=2, max_length=2)


class Durner(LawSoil):
    """Two van Genuchten pore systems, for a structured soil: S = w₁S₁ + w₂S₂, and K = K_s S^l (Σ wᵢαᵢ (1 − (1 −
    Sᵢ^(1/mᵢ))^mᵢ) / Σ wᵢαᵢ)². A dotted key picks one number of a pair: `soil.0.alpha.1`.

    >>> Durner(theta_r=0.05, theta_s=0.45, alpha=(0.01, 0.1), n=(1.5, 2.5), weight=0.2, ks=5).l
    0.5
    """

    in_lanes: ClassVar[bool] = True
    model: Literal["durner"] = "durner"
    alpha: Annotated[tuple[Positive, ...], _TWO]
    """The two systems' α (1/L)."""
    n: Annotated[tuple[Steepness, ...], _TWO]
    """The two systems' n."""
    weight: Annotated[float, Field(ge=0, le=1)]
    """The second system's share of the pores, w₂."""
    l: float = 0.5
    """The pore connectivity."""

    @model_validator(mode="after")
    def _conductivity_falls_as_it_dries(self) -> Self:
        n = min(n for _, _, n in self._systems())
        check_connectivity(self.l, -2 * n / (n - 1))
        return self

    def _systems(self) -> list[tuple[float, float, float]]:
        """The weight, α and n of each system that has any pores."""
        return [system for system in zip((1 - self.weight, self.weight), self.alpha, self.n) if system[0] > 0]

    def law(self) -> tuple[Law, tuple[float, ...]]:
        weights = (1 - self.weight, self.weight)
        total = sum(weight * alpha for weight, alpha in zip(weights, self.alpha))
        systems = [(alpha, n, 1 - 1 / n, w, w * alpha / total) for w, alpha, n in zip(weights, self.alpha, self.n)]
        return _law, (self.ks, self.l, *systems[0], *systems[1])

    def shape(self) -> Shape:
        """The coarser system drains first, and the one with the lower n sets how K leaves Ks."""
        _, alpha, n = max(self._systems(), key=lambda system: system[1])
        exponent = min(1.0, *(n - 1 for _, _, n in self._systems()))
        return Shape(1 / alpha, 0.0, -((1 - 1 / n) ** (1 / n)) / alpha, exponent)


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    ks, l, suction = numbers[0], numbers[1], -inputs[0]
    saturation = deficit = slope = bracket = bracket_slope = 0.0 * suction
    for at in (2, 7):
        alpha, weight, share = numbers[at], numbers[at + 3], numbers[at + 4]
        part, part_deficit, part_bracket, rate = pore_system(alpha, numbers[at + 1], numbers[at + 2], suction)
        saturation += weight * part
        deficit += weight * part_deficit
        slope += weight * alpha * rate * part
        bracket += share * part_bracket
        bracket_slope += share * rate * part / suction
    factor = ks * (sqrt(saturation) if l == 0.5 else saturation**l) * bracket
    out[0] = saturation
    out[1] = deficit
    out[2] = slope
    out[3] = factor * bracket
    out[4] = factor * (l * bracket * slope / saturation + 2 * bracket_slope)

"""A soil that the user writes as formulas: θ(p) or p_cap(θ, c), and a conductivity.

Given by its capillary pressure, a soil has no equilibrium head of its own to iterate on. Its unknown is then
p = scale (S − 1), which runs on past both ends of 0 ≤ S ≤ 1 as plain head: that is the saturation constraint.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from numbart.formulas.parse import parse
from numbart.soils.soil import Formulas, Shape, Soil
from numbart.values.kinds import FormulaText

_STATE = ("theta", "saturation", "head", "head_old")
_SUCTIONS = np.logspace(-12, 12, 241)  # wide enough for any unit of length


class FormulaSoil(Soil):
    """A soil of your own. Give `capillary_pressure` or `water_content`. With `water_content`, `head` is the equilibrium
    head in clean water, so that it too is a function of θ; with `capillary_pressure` it is Ψ itself.

    >>> FormulaSoil(theta_r=0, theta_s=1, capillary_pressure="(1 - theta)**2.5", conductivity="theta**3").model
    'formula'
    """

    model: Literal["formula"] = "formula"
    capillary_pressure: FormulaText | None = None
    """The suction at rest (L), as a function of `theta`, `saturation` and solutes."""
    water_content: FormulaText | None = None
    """θ as a function of a negative `head`."""
    conductivity: FormulaText
    """K (L/T) as a function of `theta`, `saturation`, `head`, solutes and `head_old`, the head at the previous step."""

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if (self.capillary_pressure is None) == (self.water_content is None):
            raise ValueError("give either capillary_pressure (of theta) or water_content (of head)")
        return self

    def formulas(self) -> Formulas:
        found = super().formulas() | {"conductivity": (self.conductivity, _STATE, True)}
        if self.water_content is not None:
            found["water_content"] = (self.water_content, ("head",), False)
        if self.capillary_pressure is not None:
            found["capillary_pressure"] = (self.capillary_pressure, ("theta", "saturation"), True)
        return found

    def value(self, text: str, saturation: np.ndarray, head: np.ndarray | float = 0.0) -> np.ndarray:
        """One of the soil's formulas in clean water."""
        formula = parse(text)
        theta = self.theta_r + (self.theta_s - self.theta_r) * saturation
        state = {"theta": theta, "saturation": saturation, "head": head, "head_old": head}
        return np.broadcast_to(formula.evaluate(dict.fromkeys(formula.names, 0.0) | state), saturation.shape)

    def shape(self) -> Shape:
        """Found by sampling the formulas. Raises ValueError if they describe no soil."""
        with np.errstate(all="ignore"):
            if self.capillary_pressure is not None:
                return self._pressure_shape(self.capillary_pressure)
            return self._curve_shape()

    def _pressure_shape(self, text: str) -> Shape:
        saturation = np.linspace(0.005, 1, 200)
        pressure = self.value(text, saturation)
        self._require(np.isfinite(pressure), saturation, "capillary_pressure is not finite")
        rises = np.diff(pressure) > 1e-12 * np.abs(pressure[1:])
        self._require(~rises, saturation, "capillary_pressure must fall as theta rises, but it rises")
        self._check_conductivity(saturation, -pressure)
        scale = 2 * float(pressure[99] - pressure[-1]) or float(abs(pressure[-1])) or 1.0
        near = 1 - np.array([0, 1e-6, 1e-8])
        exponent = _exponent(self.value(self.conductivity, near, np.minimum(-self.value(text, near), 0)))
        return Shape(scale, 0.0, -np.inf, exponent)

    def _curve_shape(self) -> Shape:
        saturation = self._saturation(_SUCTIONS)
        if not (np.isfinite(saturation[0]) and saturation[0] > 1 - 1e-4):
            wettest = self.theta_r + (self.theta_s - self.theta_r) * saturation[0]
            raise ValueError(f"water_content must reach theta_s = {self.theta_s:g} as head rises to 0, not {wettest:g}")
        if not np.any(saturation < 0.9):
            raise ValueError("water_content must fall as head falls below 0; note that head is negative there")
        entry = _first(lambda suction: self._saturation(suction) < 1) if saturation[0] > 1 + 1e-9 else 0.0
        scale = _first(lambda suction: self._saturation(suction) < 0.9)
        if not entry:
            full = _first(lambda suction: self._saturation(suction) < saturation[0] - 1e-13)
            entry = full if self._saturation(np.array([1.01 * full]))[0] < 1 - 1e-6 else 0.0
        suction = entry + scale * np.logspace(-4, 2, 241)
        saturation = self._saturation(suction)
        wrong = ~np.isfinite(saturation) | (saturation < -1e-9) | (np.diff(saturation, prepend=np.inf) > 1e-9)
        if wrong.any():
            raise ValueError(
                f"water_content must fall steadily towards theta_r = {self.theta_r:g} as head falls, "
                f"but does not at head = {-suction[wrong.argmax()]:.4g}"
            )
        self._check_conductivity(np.clip(saturation, 0, 1), -suction)
        inflection = -float(suction[np.argmin(np.diff(saturation) / np.diff(suction))])
        near = entry + scale * np.array([1e-200, 1e-5, 1e-7])
        exponent = _exponent(self.value(self.conductivity, np.minimum(self._saturation(near), 1), -near))
        return Shape(scale, -entry, inflection, exponent)

    def _saturation(self, suction: np.ndarray) -> np.ndarray:
        theta = self.value(str(self.water_content), suction, -suction)
        return (theta - self.theta_r) / (self.theta_s - self.theta_r)

    def _check_conductivity(self, saturation: np.ndarray, head: np.ndarray) -> None:
        conductivity = self.value(self.conductivity, saturation, head)
        self._require(np.isfinite(conductivity), saturation, "conductivity is not finite")
        self._require(conductivity >= 0, saturation, "conductivity is negative")

    def _require(self, holds: np.ndarray, saturation: np.ndarray, fault: str) -> None:
        if not holds.all():
            theta = self.theta_r + (self.theta_s - self.theta_r) * saturation[holds.argmin()]
            raise ValueError(f"{fault} at theta = {theta:.4g}; the formula must hold from theta_r to theta_s")


def _first(holds: Callable[[np.ndarray], np.ndarray]) -> float:
    """The least suction at which a condition holds, to round-off."""
    suctions = _SUCTIONS
    for _ in range(8):
        index = max(int(np.argmax(holds(suctions))), 1)
        suctions = np.linspace(suctions[index - 1], suctions[index], 101)
    return float(suctions[-1])


def _exponent(conductivity: np.ndarray) -> float:
    """The power by which conductivity leaves its first value, from two more at distances 100 to 1."""
    found = np.log((conductivity[0] - conductivity[1]) / (conductivity[0] - conductivity[2])) / np.log(100)
    return round(float(found), 2) if 0.02 < found < 0.95 else 1.0

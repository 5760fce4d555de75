"""Isotherms: the amount sorbed per mass of soil, and its slope, at a concentration that is not negative."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from numbart.runtime.intrinsics import call
from numbart.runtime.jit import inline
from numbart.soils.immobile import Rate
from numbart.soils.soil import Law, NotNegative, Positive
from numbart.values.table import Table


@inline
def isotherm_at(record: Any, c: float, here: Any, out: Any) -> tuple[float, float]:
    """Per volume of soil. An iterate may be negative, so the isotherm is continued as an odd function."""
    if not record.isotherm:
        return record.retained * c, record.retained
    here[0] = abs(c)
    call(record.isotherm, here, record.isotherm_numbers, out)
    return record.bulk_density * (out[0] if c >= 0 else -out[0]), record.bulk_density * out[1]


class Isotherm(Table):
    """The amount sorbed per mass of soil is s, as in `sorption = { model = "linear", kd = 0.25 }`. Every isotherm takes
    these keys.
    """

    equilibrium: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The share of the sites that follow the isotherm at once."""
    rate: Rate | None = None
    """The first-order rate (1/T) of the other sites."""

    @model_validator(mode="after")
    def _kinetic_sites_have_a_rate(self) -> Self:
        if self.equilibrium < 1 and self.rate is None:
            raise ValueError(f"equilibrium = {self.equilibrium:g} leaves kinetic sites; give their rate, per time")
        return self

    def law(self) -> tuple[Law, tuple[float, ...]]:
        """A function `(inputs, numbers, out)` that writes s(c) and s′(c), and the numbers to call it with."""
        raise NotImplementedError


class Linear(Isotherm):
    """s = kd c"""

    model: Literal["linear"] = "linear"
    kd: NotNegative
    """The distribution coefficient (L³/M). 0 stands for a soil that holds nothing."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _linear, (self.kd,)


def _linear(inputs: Any, numbers: Any, out: Any) -> None:
    out[0] = numbers[0] * inputs[0]
    out[1] = numbers[0]


class Freundlich(Isotherm):
    """s = k c^exponent"""

    model: Literal["freundlich"] = "freundlich"
    k: NotNegative
    """The amount sorbed at a concentration of 1."""
    exponent: Positive
    """Freundlich's exponent."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _freundlich, (self.k, self.exponent)


def _freundlich(inputs: Any, numbers: Any, out: Any) -> None:
    c = max(inputs[0], 1e-100)  # below this the curve is straight, since its slope at 0 can be infinite
    ratio = numbers[0] * c ** (numbers[1] - 1)
    out[0] = ratio * inputs[0]
    out[1] = ratio * (numbers[1] if inputs[0] >= c else 1.0)


class Langmuir(Isotherm):
    """s = capacity k c / (1 + k c)"""

    model: Literal["langmuir"] = "langmuir"
    k: NotNegative
    """The inverse of the concentration at which half of the sites are taken."""
    capacity: NotNegative
    """The most that can be sorbed per mass of soil."""

    def law(self) -> tuple[Law, tuple[float, ...]]:
        return _langmuir, (self.k, self.capacity)


def _langmuir(inputs: Any, numbers: Any, out: Any) -> None:
    free = 1 / (1 + numbers[0] * inputs[0])
    out[0] = numbers[1] * numbers[0] * inputs[0] * free
    out[1] = numbers[1] * numbers[0] * free**2


ISOTHERMS: dict[str, type[Isotherm]] = {"linear": Linear, "freundlich": Freundlich, "langmuir": Langmuir}

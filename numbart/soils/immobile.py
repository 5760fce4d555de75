"""Water that does not flow: a constant part of θ, or a matrix that trades water with the mobile pores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from numbart.values.kinds import schema_of
from numbart.values.numbers import not_negative
from numbart.values.table import Table

FASTEST = 1e30  # of any rate of exchange; at a small part of it, two stores are already one

Rate = Annotated[float, Field(ge=0, le=FASTEST)]


class SoilMatrix(Table):
    """A matrix that trades water with the mobile pores. The soil's own keys, `initial.theta` and the field `theta` then
    describe only those pores.
    """

    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The matrix's least water content."""
    theta_s: Annotated[float, Field(gt=0, lt=1)]
    """Its greatest water content."""
    exchange: Rate
    """It gains water at this rate (1/T) times the pores' saturation less its own."""
    alpha: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None
    """With `n`, this α (1/L) gives the matrix a van Genuchten curve. Its head then drives the exchange, which is in
    1/(L T).
    """
    n: Annotated[float, Field(ge=1.01, le=10)] | None = None
    """That curve's n."""
    l: Annotated[float, Field(ge=-2, le=20)] = 0.5
    """Mualem's pore connectivity for that curve."""

    @model_validator(mode="after")
    def _holds_water(self) -> Self:
        if self.theta_r >= self.theta_s:
            raise ValueError(f"theta_r = {self.theta_r:g} must be less than theta_s = {self.theta_s:g}")
        if (self.alpha is None) != (self.n is None) or (self.alpha is None and self.l != 0.5):
            raise ValueError(
                "a matrix with a curve of its own needs both alpha and n; give both, or none of them and l"
            )
        return self


def _immobile_water(value: Any) -> float | SoilMatrix:
    return SoilMatrix.of(value) if isinstance(value, Mapping | SoilMatrix) else not_negative(value)


ImmobileWater = Annotated[Any, PlainValidator(_immobile_water), schema_of("number", "SoilMatrix")]

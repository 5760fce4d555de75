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
    """It gains water at the rate `exchange` (per time) times the mobile pores' saturation less its own.

    With van Genuchten's `alpha` and `n` it has a head of its own, and the heads drive the exchange instead.
    """

    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.0
    theta_s: Annotated[float, Field(gt=0, lt=1)]
    exchange: Rate
    alpha: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None
    n: Annotated[float, Field(ge=1.01, le=10)] | None = None
    l: Annotated[float, Field(ge=-2, le=20)] = 0.5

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

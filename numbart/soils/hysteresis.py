"""The keys of a soil that wets along another curve than it drains on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from numbart.mistakes import shown
from numbart.values.kinds import schema_of
from numbart.values.table import Table

MOST_RATIO = 100.0  # of the two curves' α; measured ones are near 2
MOST_CROSSING = 0.02  # in S. Curves of different n always cross at one end, mostly by less than can be measured


class Hysteresis(Table):
    """The main wetting curve of a van Genuchten, Brooks-Corey, Kosugi or Gardner soil or of a texture, and how the
    soil passes between that and its own curve, which is the main drying one.
    """

    wetting_alpha: Annotated[float, Field(gt=0)]
    """The wetting curve's α (1/L), up to 100 times the soil's own. Twice the soil's own is usual. For Brooks and
    Corey's soil α is 1 / `air_entry`, and for Kosugi's 1 / `median`."""
    wetting_n: Annotated[float, Field(gt=1, le=25)] | None = None
    """Its n, if that differs. It may rise above the drying curve by at most 0.02 in S."""
    wetting_theta_s: Annotated[float, Field(gt=0, le=1)] | None = None
    """The water content at which it ends, if it traps air."""
    wetting_ks: Annotated[float, Field(gt=0)] | None = None
    """The conductivity there (L/T), at most `ks`; not for play. Without it, K depends on θ alone."""
    model: Literal["scaling", "play", "kool-parker"] = "scaling"
    """How the soil passes between the main curves."""
    start: Literal["drying", "wetting"] = "drying"
    """The main curve of the initial state."""

    def check_alpha(self, alpha: float, name: str = "alpha") -> None:
        if self.wetting_alpha < alpha:
            raise ValueError(
                f"hysteresis.wetting_alpha = {self.wetting_alpha:g} is below {name} = {alpha:g}, which puts the "
                f"wetting curve above the drying one. The soil's own {name} is for drying: swap them, or raise "
                f"wetting_alpha (twice {name} is usual)"
            )
        if self.wetting_alpha > MOST_RATIO * alpha:
            raise ValueError(
                f"hysteresis.wetting_alpha = {self.wetting_alpha:g} is over {MOST_RATIO:g} times {name} = {alpha:g}; "
                f"check its units (twice {name} is usual)"
            )

    def sole_alpha(self, alpha: float, name: str = "alpha") -> float:
        """`wetting_alpha`, for a model that has no n. `name` is what stands for α in it."""
        if self.wetting_n is not None:
            raise ValueError("hysteresis.wetting_n means nothing for a soil that has no n; leave it out")
        self.check_alpha(alpha, name)
        return self.wetting_alpha

    def check_ks(self, ks: float) -> None:
        if self.wetting_ks is not None and self.model == "play":
            raise ValueError('hysteresis.wetting_ks needs model = "scaling": by play, K depends on theta alone')
        if self.wetting_ks is not None and self.wetting_ks > ks:
            raise ValueError(f"hysteresis.wetting_ks = {self.wetting_ks:g} must be at most ks = {ks:g}")

    def trapped(self, theta_r: float, theta_s: float) -> float:
        """The share of the pores that air keeps at the end of the main wetting curve."""
        if self.wetting_theta_s is None:
            return 0.0
        if not theta_r < self.wetting_theta_s <= theta_s:
            raise ValueError(
                f"hysteresis.wetting_theta_s = {self.wetting_theta_s:g} must be above theta_r = {theta_r:g} and at "
                f"most theta_s = {theta_s:g}: it is theta_s less the trapped air"
            )
        return (theta_s - self.wetting_theta_s) / (theta_s - theta_r)


def _hysteresis(value: Any) -> Hysteresis:
    if not isinstance(value, Mapping | Hysteresis):
        raise ValueError(f"must be a table such as {{ wetting_alpha = 0.07 }}, not {shown(value)}")
    return Hysteresis.of(value)


HysteresisTable = Annotated[Any, PlainValidator(_hysteresis), schema_of("Hysteresis")]

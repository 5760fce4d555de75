"""How a surfactant adsorbs at the air-water interface, and the constants of eleven PFAS.

They are those of the University of Arizona's PFAS-LEACH Tier 3/4 tool (GuoSFPLab/PFAS-LEACH-Tier-3-4, sheet PFASData).
"""

from __future__ import annotations

from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from numbart.mistakes import shown
from numbart.problem.tables import Units
from numbart.soils.soil import NotNegative, Positive
from numbart.values.table import Table

CLEAN_TENSION = 72.0  # σ₀, in dyn/cm
_RT = 8.314462618e7 * 293.15  # erg/mol at 20 °C


class Interface(Table):
    """Γ = coefficient c / (1 + c/a) is adsorbed per area, and the surface tension falls by the share b ln(1 + c/a)."""

    coefficient: NotNegative | None = None
    """K_aw (L) at trace level. It is required without `pfas`."""
    a: Positive | None = None
    """Szyszkowski's a, a concentration. Without it, adsorption is linear."""
    b: Annotated[float, Field(ge=0, le=1)] | None = None
    """Szyszkowski's b. Without it, or at 0, the surface tension does not feel this solute."""


class Compound(NamedTuple):
    a: float  # mg/L
    b: float
    molar_mass: float  # g/mol
    diffusion: float  # cm²/s


COMPOUNDS = {
    "PFPeA": Compound(3168.6, 0.22, 264.05, 1.2e-5),
    "PFHxA": Compound(1350.415, 0.21, 314.05, 7.8e-6),
    "PFHpA": Compound(345.857, 0.22, 364.06, 9.3e-6),
    "PFOA": Compound(62.1105, 0.19, 414.07, 4.9e-6),
    "PFNA": Compound(5.10488, 0.16, 464.08, 2.93e-6),
    "PFDA": Compound(3.701376, 0.17, 514.08, 2.27e-6),
    "PFTrDA": Compound(2.26, 0.164, 664.11, 1.25e-6),
    "PFBS": Compound(2400.8, 0.15, 300.1, 1.1e-5),
    "PFHxS": Compound(160.048, 0.14, 400.12, 4.5e-6),
    "PFOS": Compound(3.650584, 0.12, 500.13, 5.4e-6),
    "GenX": Compound(109.0, 0.1, 347.08, 2.086e-5),
}
_PER_MG_L = {"ng/L": 1e6, "ug/L": 1e3, "mg/L": 1.0, "mg/cm3": 1e-3}


def compound_name(value: Any) -> str:
    names = {name.casefold(): name for name in COMPOUNDS}
    key = str(value).strip().casefold()[:100]
    if isinstance(value, str) and key in names:
        return names[key]
    close = " or ".join(shown(names[each]) for each in get_close_matches(key, names, 3))
    cure = f"did you mean {close}? The compounds are" if close else "choose from"
    raise ValueError(f"there is no compound {shown(value)}; {cure} {', '.join(COMPOUNDS)}. For another, give interface")


def compound_keys(name: str, units: Units | None) -> tuple[dict[str, float], float]:
    """The keys of its `interface`, and its molecular diffusion, in these units."""
    if units is None or units.cm is None or units.seconds is None or units.concentration is None:
        lacking = [f"units.{key}" for key in ("length", "time", "concentration") if not getattr(units, key, None)]
        cure = f"give [units] a length, a time and a concentration: {', '.join(_PER_MG_L)} or mol/m3"
        raise ValueError(f"needs {' and '.join(lacking)} to convert its constants; {cure}")
    a, b, molar_mass, diffusion = COMPOUNDS[name]
    coefficient = CLEAN_TENSION * b / (_RT * 1e-6 * a / molar_mass)  # Gibbs's equation, with a in mol/cm³
    a *= _PER_MG_L.get(units.concentration, 1 / molar_mass)
    return {"coefficient": coefficient * units.cm, "a": a, "b": b}, diffusion * units.cm**2 * units.seconds

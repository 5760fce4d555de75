"""A dissolved substance: how it spreads, sorbs and reacts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from numbart.mistakes import Mistakes, hint, shown
from numbart.problem.names import Name, by_name, name
from numbart.problem.pfas import Interface, compound_keys, compound_name
from numbart.problem.roots import ActiveUptake
from numbart.problem.tables import Units
from numbart.soils.immobile import FASTEST
from numbart.soils.soil import Soil
from numbart.soils.sorption import ISOTHERMS, Isotherm
from numbart.values.kinds import FORMULA, SpaceValue, Value, formula_text, schema_of
from numbart.values.numbers import NUMBER_LIST, not_negative
from numbart.values.table import Table, plain_name

BY_SOIL = (
    "diffusion",
    "molecular_diffusion",
    "dispersivity",
    "sorption",
    "decay",
    "sorbed_decay",
    "reaction",
    "exchange",
    "mobile_sites",
)
# Molecular diffusion is multiplied by factor × θ^power / θ_s^divisor.
TORTUOSITIES = {"millington-quirk": (1.0, 10 / 3, 2.0), "moldrup": (0.66, 11 / 3, 8 / 3), "none": (1.0, 1.0, 0.0)}


def by_model(models: Mapping[str, Any], keys: Mapping[str, Any]) -> Any:
    """The table of the class that its `model` key names."""
    if "model" not in keys:
        raise Mistakes([("model", f"is missing; choose from {', '.join(models)}")])
    model = keys["model"]
    joined = {known.replace("-", ""): known for known in models}
    if not isinstance(model, str) or (known := joined.get(plain_name(model).replace("-", ""))) is None:
        raise Mistakes([("model", f"{shown(model)} is not known; {hint(model, models)}")])
    return models[known].of({**keys, "model": known})


def _by_soil(check: Callable[[Any], Any], value: Any) -> Any:
    return by_name(check, value) if isinstance(value, Mapping) else check(value)


def _dispersivities(value: Any) -> float | tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray):
        return not_negative(value)
    if len(value) not in (1, 2):
        raise ValueError(f"must be one length, or two: longitudinal and transverse; not {shown(value)}")
    return not_negative(value[0]) if len(value) == 1 else (not_negative(value[0]), not_negative(value[1]))


def _isotherm(value: Any) -> Isotherm:
    if isinstance(value, Isotherm):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f'must be a table such as {{model = "linear", kd = 0.5}}, not {shown(value)}')
    return by_model(ISOTHERMS, value)


def _sorption(value: Any) -> Isotherm | dict[str, Isotherm]:
    nested = isinstance(value, Mapping) and any(isinstance(item, Mapping | Isotherm) for item in value.values())
    return _by_soil(_isotherm, value) if nested else _isotherm(value)


def _parent(value: Any) -> str | dict[str, float]:
    return by_name(not_negative, value) if isinstance(value, Mapping) else name(value)


def _root_uptake(value: Any) -> bool | float:
    return value if isinstance(value, bool) else not_negative(value)


def _at_most(limit: float, value: Any) -> float:
    if (checked := not_negative(value)) > limit:
        raise ValueError(f"must be at most {limit:g}, not {checked:g}")
    return checked


_AMOUNT = {"type": "number", "minimum": 0}
Share = Annotated[
    float | dict[str, float],
    PlainValidator(partial(_by_soil, partial(_at_most, 1.0))),
    schema_of(_AMOUNT | {"maximum": 1}, "object"),
]
Exchange = Annotated[
    float | dict[str, float],
    PlainValidator(partial(_by_soil, partial(_at_most, FASTEST))),
    schema_of(_AMOUNT | {"maximum": FASTEST}, "object"),
]
Amount = Annotated[
    float | dict[str, float], PlainValidator(partial(_by_soil, not_negative)), schema_of(_AMOUNT, "object")
]
Dispersivity = Annotated[
    Any, PlainValidator(partial(_by_soil, _dispersivities)), schema_of(_AMOUNT, NUMBER_LIST, "object")
]
_ISOTHERM = {"$table": "Isotherm"}
Sorption = Annotated[
    Any, PlainValidator(_sorption), schema_of(_ISOTHERM, {"type": "object", "additionalProperties": _ISOTHERM})
]
Reaction = Annotated[
    str | dict[str, str], PlainValidator(partial(_by_soil, formula_text)), schema_of(FORMULA, "number", "object")
]


@dataclass(frozen=True)
class SoluteParameters:
    """A solute's parameters in one soil."""

    diffusion: float
    molecular_diffusion: float
    longitudinal: float
    transverse: float
    sorption: Isotherm | None
    decay: float
    sorbed_decay: float
    reaction: str | None
    exchange: float
    mobile_sites: float  # 1 in a soil with no immobile water


class Solute(Table):
    """A dissolved substance. Each key from `diffusion` to `reaction`, except `tortuosity`, may be a table that names
    every soil, as in `decay = { loam = 0.1, sand = 0 }`.

    >>> Solute(name="nitrate", dispersivity=(2, 0.2), parent="ammonium").parents
    {'ammonium': 1.0}
    """

    name: Name = "c"
    """Its name, which may not be a result's column or field, nor a formula's variable or function. Formulas can use it
    if it is an identifier.
    """
    initial: SpaceValue | None = None
    """The concentration at the start. Without it 0, or that of `initial.result`."""
    diffusion: Amount = 0.0
    """The bulk coefficient D (L²/T): the flux is −D∇c, whatever θ is."""
    molecular_diffusion: Amount = 0.0
    """The coefficient in free water (L²/T). It is multiplied by θ and the tortuosity."""
    tortuosity: Literal["millington-quirk", "moldrup", "none"] = "millington-quirk"
    """Millington and Quirk's θ^(7/3) / θ_s², Moldrup's 0.66 (θ / θ_s)^(8/3), or 1, for all soils."""
    dispersivity: Dispersivity = 0.0
    """The longitudinal dispersivity (L), or `[longitudinal, transverse]`. One number leaves the transverse at 0."""
    sorption: Sorption | None = None
    """An isotherm."""
    exchange: Exchange = 0.0
    """The rate ω (1/T): immobile water gains ω (c − c_im)."""
    mobile_sites: Share = 1.0
    """In a soil with immobile water, the share of the sorption sites that touch mobile water."""
    decay: Amount = 0.0
    """The first-order rate of decay (1/T)."""
    sorbed_decay: Amount | None = None
    """The rate for the mass on sites and at the air-water interface, if it is not `decay`."""
    reaction: Reaction | None = None
    """A loss per volume of soil and time, as a function of `x y z t theta saturation head` and solutes."""
    parent: Annotated[str | dict[str, float], PlainValidator(_parent), schema_of("string", "object")] | None = None
    """A solute whose decay this one gains; or `{ name = yield }` for a share, of one parent or several."""
    source: Value = 0.0
    """A gain per volume of soil and time."""
    root_uptake: Annotated[bool | float, PlainValidator(_root_uptake), schema_of("boolean", _AMOUNT)] = False
    """`true` if roots take the solute with their water, or a cap on the concentration that they take."""
    active_uptake: Annotated[ActiveUptake, PlainValidator(ActiveUptake.of), schema_of("ActiveUptake")] | None = None
    """What roots take beyond that."""
    interface: Annotated[Interface, PlainValidator(Interface.of), schema_of("Interface")] | None = None
    """Adsorption at the air-water interface."""
    pfas: Annotated[str, PlainValidator(compound_name), schema_of("string")] | None = None
    """A compound's name, which fills in the keys of `interface`, and `molecular_diffusion`, that are not given. It
    needs all three `units`.
    """

    @model_validator(mode="after")
    def _interface_is_complete(self) -> Self:
        if self.interface is not None and self.pfas is None:
            if self.interface.coefficient is None:
                raise Mistakes([("interface.coefficient", "is missing; give it, or name a compound as pfas")])
            if self.interface.b and self.interface.a is None:
                raise Mistakes([("interface.a", "is missing, and b has no effect without it")])
        return self

    def in_units(self, units: Units | None) -> Solute:
        """With the constants of its `pfas`, where it gives none of its own."""
        if self.pfas is None:
            return self
        keys, diffusion = compound_keys(self.pfas, units)
        own = (
            {key: value for key, value in self.interface.given().items() if value is not None} if self.interface else {}
        )
        diffusion = self.given().get("molecular_diffusion", diffusion)
        return self.resolved(interface=Interface(**keys | own), molecular_diffusion=diffusion)

    @property
    def parents(self) -> dict[str, float]:
        """The share of each parent's decay that this solute gains."""
        return {self.parent: 1.0} if isinstance(self.parent, str) else dict(self.parent or {})

    @property
    def uptake_cap(self) -> float:
        """The highest concentration that roots take up with their water."""
        return math.inf if self.root_uptake is True else float(self.root_uptake)

    def in_soil(self, soil: Soil) -> SoluteParameters:
        keys: dict[str, Any] = {key: getattr(self, key) for key in BY_SOIL}
        keys = {key: value[soil.name] if isinstance(value, dict) else value for key, value in keys.items()}
        lengths = keys.pop("dispersivity")
        keys["longitudinal"], keys["transverse"] = lengths if isinstance(lengths, tuple) else (lengths, 0.0)
        if keys["sorbed_decay"] is None:
            keys["sorbed_decay"] = keys["decay"]
        if not sorbs(keys["sorption"]):
            keys["sorption"] = None
        if soil.immobile_water is None:
            keys["exchange"], keys["mobile_sites"] = 0.0, 1.0
        return SoluteParameters(**keys)


def sorbs(isotherm: Isotherm | None) -> bool:
    """A linear isotherm with kd = 0 is how a table by soil says that one soil holds nothing."""
    return isotherm is not None and getattr(isotherm, "kd", None) != 0

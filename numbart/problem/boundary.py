"""A part of the outline and what crosses it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from numbart.mistakes import shown
from numbart.problem.names import Name, by_name, name
from numbart.values.kinds import FormulaText, Value, any_value
from numbart.values.table import Table


def _places(value: Any) -> tuple[str | int, ...]:
    places = value if isinstance(value, tuple) else (value,)
    if not places or not all(type(place) is int or isinstance(place, str) for place in places):
        raise ValueError(f"must name a side or a group of the mesh, or list some, not {shown(value)}")
    return tuple(place if isinstance(place, int) else name(place.strip()) for place in places)


def _by_solute(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table by solute, such as {{c = 1}}, not {shown(value)}")
    return by_name(any_value, value)


_PLACE = {"type": ["string", "integer"]}
Places = Annotated[
    tuple[str | int, ...],
    PlainValidator(_places),
    WithJsonSchema({"anyOf": [_PLACE, {"type": "array", "items": _PLACE}]}),
]
BySolute = Annotated[dict[str, Any], PlainValidator(_by_solute), WithJsonSchema({"type": "object"})]


class Irrigation(Table):
    """Irrigation starts whenever the probe's head is below `below` and none is being given."""

    probe: Name
    """The name of a `[[probe]]`."""
    below: float
    """The head (L) that triggers it."""
    rate: Value
    """The rate (L/T) that is added to the rain. It is not negative."""
    duration: float = Field(gt=0)
    """How long it runs (T): at least 10⁻⁹ of the run's end."""
    lag: float = Field(default=0.0, ge=0)
    """The time (T) from the trigger to the water, during which nothing more is triggered."""


def _irrigation(value: Any) -> Irrigation | None:
    return None if value is None else Irrigation.of(value)


_KEYS_BY_TYPE = {
    "atmospheric": ("rain", "evaporation", "min_head", "max_ponding", "per", "irrigation"),
    "water-level": ("level",),
    "seepage": ("threshold",),
}


class Boundary(Table):
    """What crosses a part of the outline. Give at most one of `head`, `total_head`, `flux` and `type`. Where no entry
    gives one, no water crosses.

    Water conditions and inflows belong to facets, and the later entry holds on a facet. At a node, a fixed head or
    concentration wins over any flux, and the later of two fixed values holds. Without a fixed concentration, leaving
    water carries what is there, and evaporation carries nothing.

    >>> Boundary(on="top", type="atmospheric", rain=0.5).on
    ('top',)
    """

    name: Name | None = None
    """Its name in the budget's columns. Without it, `on` if that is one word that no other entry uses; else
    `boundary1`, `boundary2` by position.
    """
    on: Places = ()
    """Sides (`top`, `bottom`, `left`, `right`, `front`, `back`) or a mesh file's groups. Without it, the whole outline.
    """
    where: FormulaText | None = None
    """A condition on `x y z` that keeps the facets whose centre meets it. Keeping none is an error."""
    head: Value | None = None
    """A fixed pressure head (L)."""
    total_head: Value | None = None
    """A fixed Ψ + `gravity` z (L)."""
    flux: Value | None = None
    """A flux (L/T), positive inward. Its formula may use `head`, which gives drains and leaky beds."""
    type: Literal["free-drainage", "seepage", "atmospheric", "water-level"] | None = None
    """A condition by name. Only `atmospheric` takes the keys from `rain` to `irrigation`."""
    level: Value | None = None
    """For `water-level`, the height z of a river or reservoir. Below it the head is hydrostatic, and above it the face
    seeps.
    """
    threshold: float | None = None
    """For `seepage`, the head at which the face opens. Without it 0; negative for a suction plate."""
    rain: Value = 0.0
    """The rain (L/T), which is not negative. If it is not given, `[weather]` gives it."""
    evaporation: Value = 0.0
    """The potential evaporation (L/T), which is not negative. If it is not given, `[weather]` gives it."""
    min_head: float | None = None
    """The driest head that the surface can reach. Evaporation needs it, unless `units` gives a length: it is then
    −100,000 cm.
    """
    max_ponding: float = Field(default=0.0, ge=0)
    """The depth of water (L) above which rain runs off."""
    per: Literal["plan", "surface"] | None = None
    """The area that rain, evaporation and a pond's depth are per. Without it `plan`, as a gauge measures, unless the
    entry has no plan area or there is no gravity.
    """
    irrigation: Annotated[Irrigation | None, BeforeValidator(_irrigation)] = None
    """Water that a probe turns on."""
    concentration: BySolute = Field(default_factory=dict)
    """A fixed concentration for each solute named, as in `{ c = 1 }`. Each is a value."""
    inflow_concentration: BySolute = Field(default_factory=dict)
    """What entering water carries, written in the same way. It is 0 for a solute that is not named."""

    @model_validator(mode="after")
    def _has_one_water_condition(self) -> Self:
        given = [key for key in ("head", "total_head", "flux", "type") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give at most one of head, total_head, flux and type, not {' and '.join(given)}")
        return self

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        for kind, keys in _KEYS_BY_TYPE.items():
            if self.type != kind and (given := [key for key in keys if self.given().get(key) is not None]):
                raise ValueError(f'{given[0]} needs type = "{kind}"')
        if self.type == "water-level" and self.level is None:
            raise ValueError('type = "water-level" needs a level: the height z of the water\'s surface')
        return self

    @model_validator(mode="after")
    def _dries_to_a_suction(self) -> Self:
        if self.min_head is not None and self.min_head >= 0:
            raise ValueError(f"min_head is the driest head of the surface, so negative, not {self.min_head:g}")
        return self

    @model_validator(mode="after")
    def _has_one_condition_per_solute(self) -> Self:
        for solute in self.concentration.keys() & self.inflow_concentration.keys():
            raise ValueError(f"{shown(solute)} has both a concentration and an inflow_concentration; keep one")
        return self


def boundary_names(boundaries: Sequence[Boundary]) -> tuple[str, ...]:
    """Each entry's own name, else its one side or group if no other entry uses that word, else its position."""
    uses = Counter(word for entry in boundaries for word in {*map(str, entry.on), entry.name})
    names = []
    for position, entry in enumerate(boundaries, 1):
        word = str(entry.on[0]) if len(entry.on) == 1 else ""
        own = len(word.split()) == 1 and uses[word] == 1
        names.append(entry.name or (word if own else f"boundary{position}"))
    return tuple(names)

"""A part of the outline and what crosses it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from numbart.mistakes import Findings, shown
from numbart.problem.names import Name, name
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
    found, values = Findings(), {}
    for solute, item in value.items():
        with found.at(str(solute)):
            values[name(solute)] = any_value(item)
    found.raise_any()
    return values


_PLACE = {"type": ["string", "integer"]}
Places = Annotated[
    tuple[str | int, ...],
    PlainValidator(_places),
    WithJsonSchema({"anyOf": [_PLACE, {"type": "array", "items": _PLACE}]}),
]
BySolute = Annotated[dict[str, Any], PlainValidator(_by_solute), WithJsonSchema({"type": "object"})]


class Irrigation(Table):
    """Water at `rate` for a `duration`, whenever the head at `probe` is `below` this and none is being given."""

    probe: Name
    below: float
    rate: Value
    duration: float = Field(gt=0)
    lag: float = Field(default=0.0, ge=0)


def _irrigation(value: Any) -> Irrigation | None:
    return None if value is None else Irrigation.of(value)


_KEYS_BY_TYPE = {
    "atmospheric": ("rain", "evaporation", "min_head", "max_ponding", "per", "irrigation"),
    "water-level": ("level",),
    "seepage": ("threshold",),
}


class Boundary(Table):
    """The facets `on` some sides or groups, kept `where` a formula holds, and their conditions.

    `head`, `total_head` (head + z), a river's `level` and the `threshold` at which seepage opens are lengths; `flux`
    (positive inward), `rain` and `evaporation` are lengths per time.

    >>> Boundary(on="top", type="atmospheric", rain=0.5).on
    ('top',)
    """

    name: Name | None = None
    on: Places = ()
    where: FormulaText | None = None
    head: Value | None = None
    total_head: Value | None = None
    flux: Value | None = None
    type: Literal["free-drainage", "seepage", "atmospheric", "water-level"] | None = None
    level: Value | None = None
    threshold: float | None = None
    rain: Value = 0.0
    evaporation: Value = 0.0
    min_head: float | None = None
    max_ponding: float = Field(default=0.0, ge=0)
    per: Literal["plan", "surface"] | None = None
    irrigation: Annotated[Irrigation | None, BeforeValidator(_irrigation)] = None
    concentration: BySolute = Field(default_factory=dict)
    inflow_concentration: BySolute = Field(default_factory=dict)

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

"""Everything that the user prescribes in time, read for one step at a time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.errors import InputError
from numbart.formulas.parse import Formula, parse
from numbart.values.field import Field
from numbart.water.contacts import Boundaries


class _Load(NamedTuple):
    field: Field
    target: np.ndarray
    where: Any
    weight: np.ndarray | float
    is_rate: bool  # then a series is averaged over the step, so that its total is exact
    moves_water: bool


class Forcing:
    """`read` refreshes the arrays in place. Rates at contacts are multiplied by their area already."""

    def __init__(self, layout: Layout, boundaries: Boundaries) -> None:
        self._layout, self._loads = layout, list[_Load]()
        problem, contacts, owned = layout.problem, boundaries.contacts, layout.part.owned
        count, solutes = len(contacts.node), problem.solutes
        self.head = np.zeros(len(contacts.nodes))
        self.supply, self.supply_slope, self.demand = np.zeros((3, count))
        self.transpiration = np.zeros(1)
        self.inflow_concentration = np.zeros((len(solutes), count))
        self.fixed_nodes = [np.flatnonzero(fixing >= 0) for fixing in boundaries.concentration_by]
        self.concentration = [np.zeros(len(nodes)) for nodes in self.fixed_nodes]
        self.by_head: list[_Load] = []
        # What changes in time other than by a series' exact totals: formulas with their points, and other fields.
        self.formulas: list[tuple[Formula, np.ndarray]] = []
        self.functions: list[Field] = []
        with layout.ranks.together():
            self.source = self._source(problem.flow.source, "flow.source", owned, True)
            self.solute_source = [self._source(s.source, f"solute {s.name!r}, source", owned, False) for s in solutes]
            if problem.roots:
                demand = problem.roots.transpiration
                self._add(demand, "roots.transpiration", np.zeros(1, int), self.transpiration, low=0)
            for index in range(len(problem.boundaries)):
                self._add_water(index, boundaries)
                self._add_solutes(index, boundaries)
        self._varying = [load for load in self._loads if load.field.varies]
        self._unread = self._loads
        self.time = problem.time.start
        fields = [load.field for load in self._loads + self.by_head]
        self.jumps = np.unique(np.concatenate([np.empty(0), *(field.jumps for field in fields)]))
        texts = [solute.in_soil(soil).reaction for solute in solutes for soil in problem.soils]
        for text in [*dict.fromkeys(texts), problem.roots and problem.roots.density]:
            self._note(text, layout.part.points[:owned])
        self.switches = {time for formula, _ in self.formulas for time in formula.switch_times()}

    def read(self, start: float, end: float) -> bool:
        """Read the step's values. Returns whether any that moves water has changed, on this rank."""
        changed = any(load.field.varies for load in self.by_head)
        for field, target, where, weight, is_rate, moves_water in self._unread:
            values = weight * (field.mean(start, end) if is_rate else field.at(end))
            changed = changed or (moves_water and bool((target[where] != values).any()))
            target[where] = values
        self._unread, self.time = self._varying, end
        return changed

    def read_head(self, head: np.ndarray, nodes: np.ndarray) -> None:
        """Read the fluxes that depend on the head."""
        for field, _, where, area, _, _ in self.by_head:
            value, slope = field.with_head(self.time, head[nodes[where]])
            self.supply[where], self.supply_slope[where] = area * value, area * np.nan_to_num(slope, posinf=0, neginf=0)

    def _add(
        self,
        value: Any,
        place: str,
        nodes: Any,
        target: np.ndarray,
        where: Any = slice(None),
        weight: Any = 1.0,
        is_rate: bool = True,
        moves_water: bool = True,
        **bounds: float,
    ) -> None:
        field = self._layout.bind(value, place, nodes, **bounds)
        self._note(value, field.points)
        if field.varies and not isinstance(value, str) and not (field.is_series and is_rate):
            self.functions.append(field)
        if field.uses_head and not place.endswith("flux"):
            raise InputError(f"{place}: only a boundary's flux may depend on head")
        (self.by_head if field.uses_head else self._loads).append(
            _Load(field, target, where, weight, is_rate, moves_water)
        )

    def _note(self, value: Any, points: np.ndarray) -> None:
        if isinstance(value, str) and "t" in parse(value).names:
            self.formulas.append((parse(value), points))

    def _source(self, value: Any, place: str, owned: int, moves_water: bool) -> np.ndarray:
        """Empty where there is none."""
        if isinstance(value, float | int) and value == 0:
            return np.empty(0)
        target = np.zeros(owned)
        self._add(value, place, slice(owned), target, moves_water=moves_water)
        return target

    def _add_water(self, index: int, boundaries: Boundaries) -> None:
        entry, place, contacts = self._layout.problem.boundaries[index], boundaries.places[index], boundaries.contacts
        own = np.flatnonzero(contacts.entry == index)
        nodes, area = contacts.node[own], contacts.area[own]
        if entry.head is not None:
            fixed = np.flatnonzero(contacts.fixed_by == index)
            self._add(entry.head, f"{place}, head", contacts.nodes[fixed], self.head, fixed, is_rate=False)
        elif entry.flux is not None:
            self._add(entry.flux, f"{place}, flux", nodes, self.supply, own, area)
        elif entry.type == "atmospheric":
            self._add(entry.rain, f"{place}, rain", nodes, self.supply, own, area, low=0)
            self._add(entry.evaporation, f"{place}, evaporation", nodes, self.demand, own, area, low=0)

    def _add_solutes(self, index: int, boundaries: Boundaries) -> None:
        problem, place = self._layout.problem, boundaries.places[index]
        entry, add = problem.boundaries[index], self._add
        for k, name in enumerate(solute.name for solute in problem.solutes):
            if name in entry.inflow_concentration:
                own = np.flatnonzero(boundaries.inflow_by[k] == index)
                value, target = entry.inflow_concentration[name], self.inflow_concentration[k]
                where = f"{place}, inflow_concentration.{name}"
                add(value, where, boundaries.contacts.node[own], target, own, moves_water=False, low=0)
            if name in entry.concentration:
                own = np.flatnonzero(boundaries.concentration_by[k][self.fixed_nodes[k]] == index)
                value, target = entry.concentration[name], self.concentration[k]
                where = f"{place}, concentration.{name}"
                add(value, where, self.fixed_nodes[k][own], target, own, is_rate=False, moves_water=False, low=0)

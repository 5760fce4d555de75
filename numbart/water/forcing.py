"""Everything that the user prescribes in time, read for one step at a time."""

from __future__ import annotations

from math import isfinite
from typing import Any

import numpy as np

from numbart.assembly.loads import HEAD, Load, T, evaluate_at, read_load
from numbart.assembly.pairs import Layout
from numbart.errors import InputError
from numbart.formulas.parse import Formula, parse
from numbart.problem.boundary import Boundary
from numbart.problem.inside import Well
from numbart.runtime.intrinsics import stack
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.runtime.workers import Workers, anywhere
from numbart.values.field import Field, FormulaField, SeriesField
from numbart.water.contacts import Boundaries

_ANY = np.zeros(1, int)  # the node at which to read a value of time alone


class Forcing(Struct):
    """`read_forcing` refreshes the arrays in place. Rates at contacts are multiplied by their area already."""

    loads: tuple[Load, ...]  # those that change in time
    by_head: tuple[Load, ...]  # fluxes that depend on the head
    time: float  # as of which they were read
    head: Doubles  # per node with contacts
    supply: Doubles
    supply_slope: Doubles
    demand: Doubles
    source: Doubles  # per owned node, or empty
    transpiration: Doubles  # its one entry
    root_density: Doubles  # per owned node, or empty
    root_depth: Doubles  # its one entry, if there is a depth
    well_rate: Doubles
    # At the contacts with irrigation, the supply is the rain plus any of that:
    irrigated: Ints
    irrigated_by: Ints  # the entry of each of those
    rain: Doubles
    irrigation_rate: Doubles
    irrigation: Doubles  # per contact
    is_irrigating: Ints  # per boundary entry

    def __init__(self, layout: Layout, boundaries: Boundaries) -> None:
        self._layout, self._loads = layout, list[Load]()
        problem, contacts, owned = layout.problem, boundaries.contacts, layout.part.owned
        count, solutes = len(contacts.node), problem.solutes
        self.time, self.head = problem.time.start, np.zeros(len(contacts.nodes))
        self.supply, self.supply_slope, self.demand = np.zeros((3, count))
        self.transpiration, self.root_density = np.zeros(1), np.zeros(owned * bool(problem.roots))
        self.root_depth, self.well_rate = np.zeros(0), np.zeros(len(problem.wells))
        self.irrigated = np.flatnonzero(
            np.isin(contacts.entry, [k for k, entry in enumerate(problem.boundaries) if entry.irrigation])
        )
        self.irrigated_by, self.is_irrigating = contacts.entry[self.irrigated], np.zeros(len(problem.boundaries), int)
        self.irrigation, (self.rain, self.irrigation_rate) = np.zeros(count), np.zeros((2, len(self.irrigated)))
        self.inflow_concentration = np.zeros((len(solutes), count))
        self.fixed_nodes = [np.flatnonzero(fixing >= 0) for fixing in boundaries.concentration_by]
        self.concentration = [np.zeros(len(nodes)) for nodes in self.fixed_nodes]
        # What changes in time other than by a series' exact totals: formulas with their points, and other fields.
        self.formulas: list[tuple[Formula, np.ndarray]] = []
        self.functions: list[Field] = []
        with layout.ranks.together():
            self.source = self._source(problem.flow.source, "flow.source", owned, True)
            self.solute_source = [self._source(s.source, f"solute {s.name!r}, source", owned, False) for s in solutes]
            if roots := problem.roots:
                self._add(roots.transpiration, "roots.transpiration", _ANY, self.transpiration, low=0)
                self.roots_grow = self._add(roots.density, "roots.density", slice(owned), self.root_density, low=0)
                if roots.depth is not None:
                    depth = self.root_depth = np.zeros(1)
                    self.roots_grow |= self._add(roots.depth, "roots.depth", _ANY, depth, is_rate=False, low=0)
            self.solute_demand = np.zeros((len(solutes), 1))
            for solute, target in zip(solutes, self.solute_demand):
                if solute.active_uptake:
                    place = f"solute {solute.name!r}, active_uptake.demand"
                    self._add(solute.active_uptake.demand, place, _ANY, target, moves_water=False, low=0)
            for index in range(len(problem.boundaries)):
                self._add_water(index, boundaries)
            for k, well in enumerate(problem.wells):
                self._add(well.rate, f"well {well.name!r}, rate", _ANY, self.well_rate, [k])
            carrying: list[Boundary | Well] = [*problem.boundaries, *problem.wells]
            for index, entry in enumerate(carrying):
                self._add_solutes(index, entry, boundaries)
        self.loads = tuple(load for load in self._loads if not load.field.uses_head)
        self.by_head = tuple(load for load in self._loads if load.field.uses_head)
        self.calls_user = any(not isinstance(load.field, SeriesField | FormulaField) for load in self._loads)
        self.jumps = np.concatenate([np.empty(0), *(load.field.jumps for load in self._loads)])
        for text in dict.fromkeys(solute.in_soil(soil).reaction for solute in solutes for soil in problem.soils):
            self._note(text, layout.part.points[:owned])
        self.switches = np.array([time for formula, _ in self.formulas for time in formula.switch_times()])

    def compile(self) -> None:
        for load in self._loads:
            load.compile()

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
        offset: Any = 0.0,
        **bounds: float,
    ) -> bool:
        """Returns whether it changes in time."""
        field = self._layout.bind(value, place, nodes, **bounds)
        self._note(value, field.points)
        if field.varies and not isinstance(value, str) and not (isinstance(field, SeriesField) and is_rate):
            self.functions.append(field)
        if field.uses_head and not place.endswith("flux"):
            raise InputError(f"{place}: only a boundary's flux may depend on head")
        if field.varies and moves_water and self._layout.problem.time.steady:
            raise InputError(
                f"{place} changes in time, and time.steady needs a constant. Give its mean; or, to start from the "
                "steady flow and go on, set initial.steady = true instead"
            )
        if field.varies or field.uses_head:
            self._loads.append(Load(field, target, where, weight, offset, is_rate=is_rate, moves_water=moves_water))
        else:
            target[where] = weight * field.at(self.time) + offset
        return field.varies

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
        fixed, gravity = np.flatnonzero(contacts.fixed_by == index), self._layout.problem.flow.gravity
        held = contacts.nodes[fixed]
        height = gravity * self._layout.part.points[held, -1]
        for key, weight, offset in (("head", 1.0, 0.0), ("total_head", 1.0, -height), ("level", gravity, -height)):
            if (value := getattr(entry, key)) is not None:
                self._add(value, f"{place}, {key}", held, self.head, fixed, weight, is_rate=False, offset=offset)
        if entry.flux is not None:
            self._add(entry.flux, f"{place}, flux", nodes, self.supply, own, area)
        elif entry.type == "atmospheric":
            target, where = self.supply, own
            if entry.irrigation:
                target, where, rate = self.rain, np.flatnonzero(self.irrigated_by == index), entry.irrigation.rate
                self._add(rate, f"{place}, irrigation.rate", nodes, self.irrigation_rate, where, area, low=0)
            self._add(entry.rain, f"{place}, rain", nodes, target, where, area, low=0)
            self._add(entry.evaporation, f"{place}, evaporation", nodes, self.demand, own, area, low=0)

    def _add_solutes(self, index: int, entry: Boundary | Well, boundaries: Boundaries) -> None:
        problem, place, add = self._layout.problem, boundaries.places[index], self._add
        for k, name in enumerate(solute.name for solute in problem.solutes):
            if name in entry.inflow_concentration:
                own = np.flatnonzero(boundaries.inflow_by[k] == index)
                value, target = entry.inflow_concentration[name], self.inflow_concentration[k]
                where = f"{place}, inflow_concentration.{name}"
                add(value, where, boundaries.contacts.node[own], target, own, moves_water=False, low=0)
            if isinstance(entry, Boundary) and name in entry.concentration:
                own = np.flatnonzero(boundaries.concentration_by[k][self.fixed_nodes[k]] == index)
                value, target = entry.concentration[name], self.concentration[k]
                where = f"{place}, concentration.{name}"
                add(value, where, self.fixed_nodes[k][own], target, own, is_rate=False, moves_water=False, low=0)


@routine
def read_forcing(workers: Workers, forcing: Forcing, within: float, time: float, rate_time: float) -> bool:
    """As `read_load`. Returns whether anything that moves water has changed, on any rank."""
    forcing.time, changed = time, False
    for load in forcing.loads:
        changed |= read_load(workers, load, within, time, rate_time) and load.moves_water
    for load in forcing.by_head:
        changed |= load.varies
    for index, k in enumerate(forcing.irrigated):
        forcing.irrigation[k] = forcing.irrigation_rate[index] * forcing.is_irrigating[forcing.irrigated_by[index]]
        forcing.supply[k] = forcing.rain[index] + forcing.irrigation[k]
    return anywhere(workers, changed)


@feature
def read_by_head(forcing: Forcing, nodes: np.ndarray, head: np.ndarray, falling_only: bool) -> None:
    """Read the fluxes that depend on the head. With `falling_only`, one that grows with it is given no slope."""
    here, out = stack(5), stack(2)
    here[T] = forcing.time
    for load in forcing.by_head:
        for k, contact in enumerate(load.where):
            here[HEAD] = head[nodes[contact]]
            if load.formula:
                evaluate_at(load, load.formula, k, here, out)
            slope = out[1] if isfinite(out[1]) and not (falling_only and out[1] > 0) else 0.0
            forcing.supply[contact], forcing.supply_slope[contact] = load.weight[k] * out[0], load.weight[k] * slope

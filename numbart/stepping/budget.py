"""The soil's budget of water and of each solute."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from numbart.problem.retention import stores_of
from numbart.runtime.intrinsics import add_freely, clear
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Ints32Table, Struct
from numbart.runtime.workers import add_up
from numbart.schemes.equations import Equations
from numbart.solutes.crossing import carried, in_the_open
from numbart.solutes.stores import HELD
from numbart.stepping.sections import Sections, book_sections, close_sections
from numbart.stepping.state import State
from numbart.water.surface import pond_at


class Account(Struct):
    """The columns of water or of one solute. Of a run of columns, this is the first."""

    stored: int
    inflow: int  # a run, by boundary entry, well and drain
    source: int
    uptake: int
    reacted: int  # water has none
    error: int
    runoff: int  # a run, by atmospheric entry, like the next
    pond: int
    start: float  # the amount stored then


class Weather(Struct):
    """Further columns of water. All but the last are runs, by atmospheric entry."""

    evaporation: int
    rain: int
    irrigation: int
    potential_evaporation: int
    potential_transpiration: int


class Budget(Struct):
    equations: Equations
    water: Account
    solutes: tuple[Account, ...]
    weather: Weather
    sections: Sections | None
    immobile_water: int  # the column of a matrix's
    shares: Ints32Table  # for each store of a solute: its column, the solute, and its place in `stores.Held`
    entries: int
    open_place: Ints  # each contact's entry among the atmospheric ones, or -1
    is_total: Doubles  # 1 for a column that adds up a flow, 0 for a level
    row: Doubles  # over all ranks, as of the last accepted step
    pending: Doubles  # this rank's flows in the step at hand

    def __init__(self, equations: Equations) -> None:
        self.equations, domain, self.columns, totals = equations, equations.flow.domain, ["time"], [False]
        problem, names = domain.problem, domain.boundaries.names
        is_open = np.zeros(len(names), bool)
        is_open[: len(problem.boundaries)] = [entry.type == "atmospheric" for entry in problem.boundaries]
        above = [name for name, chosen in zip(names, is_open) if chosen]
        self.entries, self.open_place = len(names), np.where(is_open, is_open.cumsum() - 1, -1)[domain.contacts.entry]

        def add(kind: str, places: Iterable[str] | None = None, is_total: bool = True) -> int:
            first = len(self.columns)
            self.columns += [kind] if places is None else [f"{kind}:{place}" for place in places]
            totals.extend([is_total] * (len(self.columns) - first))
            return first

        self.water = water = Account(add("water", None, False), add("water_in", names), add("water_source"))
        water.uptake, water.error, water.runoff = (
            add("root_uptake"),
            add("water_error", None, False),
            add("runoff", above),
        )
        self.weather = weather = Weather(evaporation=add("evaporation", above))
        water.pond, solutes = add("pond", above, False), [solute.name for solute in problem.solutes]
        self.solutes = tuple(
            Account(
                add(name, None, False),
                add(f"{name}_in", names),
                *(add(f"{name}_{kind}") for kind in ("source", "root_uptake", "reacted")),
                add(f"{name}_error", None, False),
                add(f"{name}_runoff", above),
            )
            for name in solutes
        )
        # A run that 0.1.0 began has only the columns up to here, so any new one comes after them.
        weather.rain, weather.potential_evaporation = add("rain", above), add("potential_evaporation", above)
        for account, name in zip(self.solutes, solutes):
            account.pond = add(f"{name}_pond", above, False)
        if problem.roots:
            weather.potential_transpiration = add("potential_transpiration")
        weather.irrigation = add("irrigation", above)
        self.sections = Sections(equations, len(self.columns)) if problem.sections else None
        for name in ("water", *solutes):
            add(f"{name}_through", [section.name for section in problem.sections])
        if equations.flow.immobile:
            self.immobile_water = add("water_immobile", None, False)
        shares = [
            (add(f"{solute.name}_{store}", None, False), index, HELD.index(store))
            for index, solute in enumerate(problem.solutes)
            for store in stores_of(solute, problem.soils)
        ]
        self.shares = np.array(shares, np.int32).reshape(-1, 3)
        self.is_total, (self.row, self.pending) = np.array(totals, float), np.zeros((2, len(totals)))

    @property
    def start(self) -> list[float]:
        return [account.start for account in (self.water, *self.solutes)]

    def open(self, state: State, start: list[float] | None = None) -> None:
        """Begin at `state`, or go on from it with the amounts that the run began with."""
        if self.sections:
            self.sections.stored[:] = state.stored
        close_step(self, state)
        for k, account in enumerate((self.water, *self.solutes)):
            account.start = start[k] if start else self.row[account.stored]
        close_step(self, state)


@inline
def _sum(values: np.ndarray) -> float:
    found = 0.0
    for k in range(len(values)):
        found = add_freely(found, values[k])
    return found


@routine
def book_stage(budget: Budget, time: float) -> None:
    """Add the flows of a converged stage, as if they lasted this long."""
    flow, water, weather, pending = budget.equations.flow, budget.water, budget.weather, budget.pending
    crossing = flow.crossing
    for k, entry in enumerate(flow.domain.contacts.entry):
        pending[water.inflow + entry] += time * crossing.inflow[k]
        place = budget.open_place[k]
        if place >= 0:
            pending[water.runoff + place] += time * crossing.runoff[k]
            pending[weather.evaporation + place] += time * crossing.evaporation[k]
            pending[weather.rain + place] += time * (crossing.supply[k] - flow.forcing.irrigation[k])
            pending[weather.irrigation + place] += time * flow.forcing.irrigation[k]
            pending[weather.potential_evaporation + place] += time * crossing.demand[k]
    for node, source in enumerate(flow.forcing.source):
        pending[water.source] += time * flow.domain.mass[node] * source
    if flow.roots:
        pending[water.uptake] += time * _sum(flow.roots.rate)
        pending[weather.potential_transpiration] += (
            time * flow.roots.demand * flow.roots.ground * flow.domain.workers.is_first
        )
    if len(budget.solutes):
        _book_solutes(budget, time)
    if budget.sections:
        book_sections(budget.sections, time, pending)


@feature
def _book_solutes(budget: Budget, time: float) -> None:
    flow, pending = budget.equations.flow, budget.pending
    for index, account in enumerate(budget.solutes):
        solute, c = budget.equations.solutes[index], budget.equations.corrections[index].c
        crossing, amounts = solute.crossing, solute.amounts
        for k, node in enumerate(flow.domain.contacts.node):
            pending[account.inflow + crossing.booked_to[k]] += time * crossing.liquid[k] * carried(crossing, k, c[node])
            place = budget.open_place[k]
            if place >= 0:
                pending[account.runoff + place] += time * flow.crossing.runoff[k] * in_the_open(crossing, k, c[node])
        for k, entry in enumerate(crossing.fixed_by):
            pending[account.inflow + entry] += time * crossing.fixed_inflow[k]
        pending[account.source] += time * _sum(amounts.sourced)
        pending[account.uptake] += time * _sum(solute.taken)
        pending[account.reacted] += time * (_sum(amounts.decayed) + _sum(amounts.reacted))
        for parent in solute.parents:
            pending[account.reacted] -= time * parent.share * _sum(parent.amounts.decayed)


@routine
def close_step(budget: Budget, state: State) -> None:
    """Bring `row` up to an accepted state."""
    domain, row, pending = budget.equations.flow.domain, budget.row, budget.pending
    water, contacts, stored = state.water, domain.contacts, 0.0
    for pair in range(len(domain.own_mass)):
        soil = domain.soils[np.uint32(domain.pairs.soil[pair])]
        elastic = soil.storage * max(water.head[domain.pairs.node[pair]], 0.0) if soil.storage else 0.0
        stored += domain.own_mass[pair] * (soil.theta_r + soil.span * water.saturation[pair] + elastic)
    pending[budget.water.stored], pairs = stored, len(domain.own_mass)
    matrix = budget.equations.flow.immobile
    if matrix:
        for pair, mass in enumerate(domain.own_mass):
            pending[budget.immobile_water] += mass * (matrix.theta_r[pair] + matrix.span[pair] * water.immobile[pair])
        pending[budget.water.stored] += pending[budget.immobile_water]
    for k in range(len(budget.shares)):
        pending[budget.shares[k, 0]] = _sum(state.held[budget.shares[k, 1]][budget.shares[k, 2] * pairs :][:pairs])
    for index, account in enumerate(budget.solutes):
        pending[account.stored] = _sum(state.stored[index])
    for k, place in enumerate(budget.open_place):
        if place >= 0:
            pond = pond_at(contacts, k, water.head[contacts.node[k]])
            pending[budget.water.pond + place] += pond
            for index, account in enumerate(budget.solutes):
                pending[account.pond + place] += pond * state.pond_c[index, contacts.row[k]]
    if budget.sections:
        close_sections(budget.sections, state, pending)
    add_up(domain.workers, pending)
    for column in range(len(row)):
        row[column] = budget.is_total[column] * row[column] + pending[column]
    row[0] = state.time
    for index in range(-1, len(budget.solutes)):
        account = budget.water if index < 0 else budget.solutes[index]
        gained = _sum(row[account.inflow : account.inflow + budget.entries]) + row[account.source] - row[account.uptake]
        row[account.error] = (
            row[account.stored] - account.start - gained + (row[account.reacted] if index >= 0 else 0.0)
        )
    clear(pending)

"""The stored amounts from which a stage starts: the old state's, or for a second stage, those moved on past the first.

Moving on is linear in every amount, so it conserves them all, but it can leave their ranges.

- Water above saturation stays: the stage passes it on, and θ itself never leaves its range.
- Water that would run out, in the soil or in a pond, shortens the reach.
- A solute outside the range of its data is passed to neighbours with room. If they have none, the reach is 1.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.workers import Largest, everywhere, largest, total
from numbart.schemes.equations import Equations
from numbart.solutes.chemistry import FILM, absorbed
from numbart.solutes.correction import Correction
from numbart.solutes.crossing import in_the_open
from numbart.solutes.limiter import bounded, pass_overflow
from numbart.solutes.stores import mobile
from numbart.stepping.state import State
from numbart.stepping.store_origins import bound_stores, move_stores, share_out
from numbart.water.richards import FlowEquation
from numbart.water.surface import pond_at

RESERVE = 0.05  # of the first stage's saturation, that the origin keeps
EMPTY = 1e-13  # a saturation whose loss is round-off
UNPLACED = 1e-9  # of what moves in a stage: solute that may stay without a place, a tenth of what its solve may lose
LOOSE = 1e-6  # of the largest concentration: a stage that leaves the range by more has a cause, such as evaporation


@routine
def set_origins(equations: Equations, old: State) -> None:
    flow, contacts = equations.flow, equations.flow.domain.contacts
    copy(old.water.saturation, flow.origin.saturation)
    copy(old.water.deficit, flow.origin.deficit)
    copy(old.water.immobile, flow.origin.immobile)
    if len(flow.origin.added):  # otherwise the solutes' are the old state's own arrays
        clear(flow.origin.added)
        for index, solute in enumerate(equations.solutes):
            copy(old.stored[index], solute.origin)
    for index, solute in enumerate(equations.solutes):
        if solute.species.stores:
            copy(old.held[index], solute.species.stores.origin.values)
    for k, node in enumerate(contacts.node):
        flow.crossing.old_pond[k] = pond_at(contacts, k, old.water.head[node])
        for index, solute in enumerate(equations.solutes):
            solute.crossing.old_pond[k] = flow.crossing.old_pond[k] * old.pond_c[index, contacts.row[k]]


@routine
def move_origins(equations: Equations, old: State, first: State, most_reach: float) -> float:
    """Move them on, past the converged `first` stage, by as much of `most_reach` as will do. Returns that reach."""
    reach = min(most_reach, _reach_of_water(equations.flow))
    _move_water(equations.flow, reach)
    if len(equations.solutes) and not _move_solutes(equations, old, first, reach):
        set_origins(equations, old)
        reach = 1.0
        _move_water(equations.flow, reach)
        _move_solutes(equations, old, first, reach)
    return reach


@inline
def _onward(old: float, first: float, reach: float) -> float:
    return first + (reach - 1) * (first - old)


@inline
def _loss(origin: np.ndarray, saturation: np.ndarray) -> float:
    """The largest, against what is left to lose."""
    loss = 0.0
    for pair, old in enumerate(origin):
        first = saturation[pair]
        if old - first > loss * (1 - RESERVE) * first and old > EMPTY:
            loss = (old - first) / ((1 - RESERVE) * first)
    return loss


@routine
def _reach_of_water(flow: FlowEquation) -> float:
    loss = max(_loss(flow.origin.saturation, flow.water.saturation), _loss(flow.origin.immobile, flow.water.immobile))
    for k, old in enumerate(flow.crossing.old_pond):
        if old - flow.crossing.pond[k] > loss * flow.crossing.pond[k]:
            loss = (old - flow.crossing.pond[k]) / flow.crossing.pond[k]
    return 1 + 1 / largest(flow.domain.workers, loss)


@routine
def _move_water(flow: FlowEquation, reach: float) -> None:
    origin, first, domain = flow.origin, flow.water, flow.domain
    for pair in range(len(origin.saturation)):
        origin.saturation[pair] = max(
            _onward(origin.saturation[pair], first.saturation[pair], reach), RESERVE * first.saturation[pair]
        )
        origin.deficit[pair] = _onward(origin.deficit[pair], first.deficit[pair], reach)
    for pair, saturation in enumerate(first.immobile):
        origin.immobile[pair] = max(_onward(origin.immobile[pair], saturation, reach), RESERVE * saturation)
    for pair, node in enumerate(domain.pairs.node[: len(domain.pairs.node) * domain.is_elastic]):
        storage = domain.soils[domain.pairs.soil[pair]].storage
        if storage != 0 and node < domain.owned:
            rise = max(first.head[node], 0.0) - max(origin.head[node], 0.0)
            origin.added[node] += reach * domain.pairs.mass[pair] * storage * rise
    for k, old in enumerate(flow.crossing.old_pond):
        flow.crossing.old_pond[k] = max(_onward(old, flow.crossing.pond[k], reach), 0.0)


class _Extremes(NamedTuple):
    """The lowest are negated."""

    old_highest: Largest
    old_lowest: Largest
    first_highest: Largest
    first_lowest: Largest


@feature
def _move_solutes(equations: Equations, old: State, first: State, reach: float) -> bool:
    """The water's origin has been moved."""
    flow, within = equations.flow, True
    for index, solute in enumerate(equations.solutes):
        for node, stored in enumerate(solute.amounts.stored):
            solute.origin[node] = _onward(solute.origin[node], stored, reach)
        if solute.species.stores:
            move_stores(solute.species.stores, reach)
        low, high = _range(equations.corrections[index], old, first) if reach > 1 else (0.0, 0.0)
        stray = 0.0
        for k, node in enumerate(flow.domain.contacts.node):
            amount = flow.crossing.pond[k] * in_the_open(solute.crossing, k, first.c[index, node])
            solute.crossing.old_pond[k] = amount = _onward(solute.crossing.old_pond[k], amount, reach)
            if reach > 1:
                pond = flow.crossing.old_pond[k]
                solute.crossing.old_pond[k] = min(max(amount, low * pond), high * pond if pond > 0 else 0.0)
                stray += abs(solute.crossing.old_pond[k] - amount)
        if reach > 1 and within:
            stray += _confine(equations.corrections[index], low, high)
            within = total(flow.domain.workers, stray) <= UNPLACED * solute.moving
    return within


@routine
def _range(correction: Correction, old: State, first: State) -> tuple[float, float]:
    """That of the old concentrations and of what enters, on each side on which the first stage has kept to it."""
    solute, index = correction.solute, correction.solute.species.number
    highest = first_highest = 0.0
    lowest = first_lowest = inf
    for node in range(len(solute.origin)):
        highest, lowest = max(highest, old.c[index, node]), min(lowest, old.c[index, node])
        first_highest, first_lowest = max(first_highest, first.c[index, node]), min(first_lowest, first.c[index, node])
    for k, entering in enumerate(solute.crossing.entering):
        if solute.crossing.liquid[k] > 0 and solute.flow.crossing.pond[k] == 0:
            highest, lowest = max(highest, entering), min(lowest, entering)
        if solute.flow.crossing.pond[k] > 0:
            pond_c = old.pond_c[index, solute.flow.domain.contacts.row[k]]
            highest, lowest = (
                max(highest, pond_c, solute.crossing.given[k]),
                min(lowest, pond_c, solute.crossing.given[k]),
            )
            first_highest, first_lowest = max(first_highest, entering), min(first_lowest, entering)
    for fixed in solute.crossing.fixed_c:
        highest, lowest = max(highest, fixed), min(lowest, fixed)
    found = everywhere(solute.flow.domain.workers, _Extremes(highest, -lowest, first_highest, -first_lowest))
    over, under = max(found.first_highest - found.old_highest, 0.0), max(found.first_lowest - found.old_lowest, 0.0)
    slack, loose = 1e-10 * found.old_highest, LOOSE * found.old_highest
    low = max(-found.old_lowest - 3 * under - slack, 0.0) if under <= loose else 0.0
    return low, found.old_highest + 3 * over + slack if over <= loose else inf


@routine
def _confine(correction: Correction, low: float, high: float) -> float:
    """Bring a solute's origin within these concentrations. Returns this rank's amount that found no place."""
    solute, room, capacity = correction.solute, correction.work.room, correction.solute.capacity
    domain, origin, pairs = solute.flow.domain, solute.flow.origin, solute.flow.domain.pairs
    capacity.dt, stray = 0.0, 0.0
    for node in range(domain.owned):
        water, sorbing, pair = origin.added[node], 0.0, node
        while pair >= 0:
            record = solute.species.chemistry[pairs.soil[pair]]
            theta = max(mobile(record.theta_r + record.span * origin.saturation[pair], record.still), FILM)
            water += pairs.mass[pair] * (theta + record.storage * max(origin.head[node], 0.0))
            sorbing, pair = sorbing + pairs.mass[pair] * record.retained, pairs.next[pair]
        capacity.linear[node] = water = max(water, 0.0)
        if solute.species.stores:
            continue
        least = absorbed(capacity, node, low)[0] if solute.is_curved and low > 0 else (water + sorbing) * low
        most = (
            1e300
            if high == inf
            else absorbed(capacity, node, high)[0]
            if solute.is_curved
            else (water + sorbing) * high
        )
        room.net[node], room.below[node], room.above[node] = solute.origin[node], -least, most
    if solute.species.stores:
        bound_stores(correction, solute.species.stores, low, high)
    for node in solute.crossing.fixed_nodes:  # what it lacks there is made up by what crosses
        room.above[node], room.below[node] = room.net[node], -room.net[node]
    pass_overflow(domain.workers, domain.pattern, room, 0.0, solute.matrix[:0])
    for node in range(domain.owned):
        solute.origin[node] = bounded(room, node)
        excess = abs(room.net[node] - solute.origin[node])
        stray += excess if excess > 1e-15 * abs(room.net[node]) else 0.0
    if solute.species.stores:
        share_out(correction, solute.species.stores)
    return stray

"""What wells and drains give and take, as the supply at their contacts.

An injecting well shares its rate Q by saturated conductivity, since its bore is full. A pumping one takes

    Q a_i / max(Σ a, LEAST_OPEN Σ w K),    a_i = w_i K_i f_i

where w is the share of the screen, and f falls from 1 to 0 as the head comes down to `min_head`. So the wet part of a
screen makes up for the dry part, and the rate is throttled only when next to none is left.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import clear
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.runtime.workers import Workers, add_up, largest
from numbart.water.contacts import Contacts
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing
from numbart.water.laws import Balance, Water
from numbart.water.sharing import Sharing

USUAL_MIN_HEAD = -100.0  # in the soil's own scale of head
FADING = 0.1  # of that scale plus |min_head|: the range of head over which f falls
LEAST_OPEN = 0.05


class Screen(Struct):
    """One well's contacts."""

    contacts: Ints
    injected: Doubles  # the share of the rate
    lowest: Doubles  # the head at which f is 0
    fading: Doubles  # and how far above that it is 1
    sums: Doubles  # over all ranks: Σ a, Σ w K, and Σ |a'|
    sharing: Sharing

    def __init__(self, domain: Domain, entry: int, min_head: float | None) -> None:
        contacts = domain.contacts
        own = np.flatnonzero(contacts.entry == entry)
        soils = domain.soils[domain.pairs.soil[contacts.pair[own]]]
        injected = contacts.area[own] * soils["ks"]
        lowest = USUAL_MIN_HEAD * soils["scale"] if min_head is None else np.full(len(own), min_head)
        self.contacts, self.injected = own, injected / domain.ranks.sum(float(injected.sum()))
        self.lowest, self.fading = lowest + contacts.offset[own], FADING * (soils["scale"] + np.abs(lowest))
        self.sums, self.sharing = np.zeros(3), Sharing(contacts.node[own], *np.zeros((2, len(own))), len(own))


class Wells(Struct):
    """And the drains that have a conductance. An ideal drain is a seepage face, and needs nothing here."""

    workers: Workers
    contacts: Contacts
    forcing: Forcing
    screens: tuple[Screen, ...]
    drained: Ints  # contacts
    conductance: Doubles  # of each of those

    def __init__(self, domain: Domain, forcing: Forcing) -> None:
        problem, contacts = domain.problem, domain.contacts
        self.workers, self.contacts, self.forcing = domain.workers, contacts, forcing
        first = len(problem.boundaries)
        self.screens = tuple(Screen(domain, first + k, well.min_head) for k, well in enumerate(problem.wells))
        totals = np.array([0.0] * (first + len(problem.wells)) + [drain.conductance or 0.0 for drain in problem.drains])
        self.drained = np.flatnonzero(totals[contacts.entry])
        self.conductance = (totals[contacts.entry] * contacts.area)[self.drained]


@feature
def draw(wells: Wells, water: Water, k_slope: np.ndarray, dt: float, balance: Balance) -> None:
    """Fill in the supply and its slope at the iterate."""
    contacts, forcing = wells.contacts, wells.forcing
    for index, k in enumerate(wells.drained):
        node = contacts.node[k]
        above = water.head[node] - contacts.offset[k]
        forcing.supply_slope[k] = -wells.conductance[index] if above >= 0 else 0.0
        forcing.supply[k] = forcing.supply_slope[k] * above
        balance.stored_noise[node] += dt * abs(forcing.supply_slope[k] * water.head[node])
    for well, screen in enumerate(wells.screens):
        rate, screen.sharing.is_active = forcing.well_rate[well], False
        if rate < 0:
            _pump(wells, screen, -rate, water, k_slope, dt, balance)
            screen.sharing.is_active = screen.sums[2] > 0 and screen.sums[0] > 0
        else:
            for index, k in enumerate(screen.contacts):
                forcing.supply[k], forcing.supply_slope[k] = rate * screen.injected[index], 0.0


@inline
def _opening(wells: Wells, screen: Screen, index: int, water: Water, k_slope: np.ndarray) -> tuple[float, ...]:
    """a and w K, each with its slope by the head."""
    contacts, k = wells.contacts, screen.contacts[index]
    whole, whole_slope = (
        contacts.area[k] * water.conductivity[contacts.pair[k]],
        contacts.area[k] * k_slope[contacts.pair[k]],
    )
    f = (water.head[contacts.node[k]] - screen.lowest[index]) / screen.fading[index]
    f, f_slope = min(max(f, 0.0), 1.0), 1 / screen.fading[index] if 0 <= f < 1 else 0.0
    return whole * f, whole_slope * f + whole * f_slope, whole, whole_slope


@routine
def _pump(
    wells: Wells, screen: Screen, rate: float, water: Water, k_slope: np.ndarray, dt: float, balance: Balance
) -> None:
    sums, sharing, forcing = screen.sums, screen.sharing, wells.forcing
    clear(sums)
    for index in range(len(screen.contacts)):
        opening, slope, whole, _ = _opening(wells, screen, index, water, k_slope)
        sums[0], sums[1], sums[2] = sums[0] + opening, sums[1] + whole, sums[2] + abs(slope)
    add_up(wells.workers, sums)
    is_throttled, divisor = sums[0] < LEAST_OPEN * sums[1], max(sums[0], LEAST_OPEN * sums[1], 1e-300)
    for index, k in enumerate(screen.contacts):
        opening, slope, _, whole_slope = _opening(wells, screen, index, water, k_slope)
        forcing.supply[k], forcing.supply_slope[k] = -rate * (opening / divisor), -rate * (slope / divisor)
        sharing.loss[index] = -dt * forcing.supply[k]
        sharing.slope[index] = (LEAST_OPEN * whole_slope if is_throttled else slope) / divisor
        node = sharing.nodes[index]
        balance.stored_noise[node] += dt * abs(forcing.supply_slope[k] * water.head[node])


@routine
def _part_until_shut(workers: Workers, screen: Screen, head: np.ndarray, step: np.ndarray) -> float:
    """Of the step, that brings the last open node to where the rate is throttled."""
    part = 0.0
    for index, node in enumerate(screen.sharing.nodes):
        above, width = head[node] - screen.lowest[index], LEAST_OPEN * screen.fading[index]
        if above > width:
            part = max(part, (0.5 * width - above) / step[node] if above + step[node] < 0 else 1.0)
    part = largest(workers, part)
    return part if part > 0 else 1.0


@feature
def restrain_pumps(wells: Wells, head: np.ndarray, step: np.ndarray) -> None:
    """The rate is flat on both sides of the range in which it is throttled, so Newton would leap to and fro.

    A step that would shut a whole screen counts on a rate that will not be pumped, so all of it is shortened.
    """
    part = 1.0
    for well, screen in enumerate(wells.screens):
        if wells.forcing.well_rate[well] < 0:
            part = min(part, _part_until_shut(wells.workers, screen, head, step))
    for node in range(len(step) if part < 1 else 0):
        step[node] *= part
    for well, screen in enumerate(wells.screens):
        for index in range(len(screen.contacts) if wells.forcing.well_rate[well] < 0 else 0):
            node, low, width = screen.sharing.nodes[index], screen.lowest[index], LEAST_OPEN * screen.fading[index]
            if head[node] > low + width and head[node] + step[node] < low:
                step[node] = low + 0.5 * width - head[node]
            elif head[node] < low:
                step[node] = min(step[node], low + 0.5 * width - head[node])

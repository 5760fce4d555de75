"""Water at the boundary: fluxes, fixed heads, and the nodes that switch between the two.

A seepage face or the soil surface takes its flux while the head stays between a floor and a ceiling. At either, the
head is held, and the residual tells how much runs off or fails to evaporate.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct
from numbart.water.contacts import Contacts
from numbart.water.darcy import ROUND_OFF
from numbart.water.laws import Balance, Water

PARCHED, FREE, FIXED, AT_CEILING, AT_FLOOR = range(-1, 4)  # parched: drier than the floor, so that nothing evaporates
_MARGIN = 1e-10  # without one, round-off makes a node switch back and forth


class Crossing(Struct):
    """Per contact. The first three are prescribed; all but the ponds are rates."""

    supply: Doubles
    supply_slope: Doubles
    demand: Doubles
    inflow: Doubles  # net, into the soil
    inflow_slope: Doubles  # by the head, other than through K or a held node's residual
    runoff: Doubles
    evaporation: Doubles
    pond: Doubles
    old_pond: Doubles  # at the stage's origin


@inline
def pond_at(contacts: Contacts, contact: int, head: float) -> float:
    """The volume that stands on a contact."""
    return contacts.area[contact] * min(max(head, 0.0), contacts.ponding[contact])


@routine
def hold_heads(
    contacts: Contacts, crossing: Crossing, fixed: np.ndarray, not_yet: bool, scale: float, water: Water
) -> int:
    """Hold the nodes whose head is fixed or has left its range. Returns how many have switched."""
    switched, margin = 0, _MARGIN * scale
    for index, node in enumerate(contacts.nodes):
        head, mode, floor = water.head[node], water.mode[node], contacts.floor[index]
        demand = 0.0
        for contact in range(contacts.start[index], contacts.start[index + 1]):
            demand += crossing.demand[contact]
        if mode == FIXED and fixed[index] < contacts.fixed_from[index]:  # the water level has fallen below it
            mode = AT_CEILING if head >= contacts.ceiling[index] else FREE
        if fixed[index] >= contacts.fixed_from[index]:
            mode, head = FIXED, head if not_yet else fixed[index]
        elif demand == 0 and mode in (PARCHED, AT_FLOOR):
            mode = FREE
        elif mode == AT_CEILING or (mode == FREE and head > contacts.ceiling[index] + margin):
            mode, head = AT_CEILING, contacts.ceiling[index]
        elif (
            mode == AT_FLOOR
            or (mode == FREE and demand > 0 and head < floor - margin)
            or (mode == PARCHED and head > floor + margin)
        ):
            mode, head = AT_FLOOR, floor
        switched += mode != water.mode[node]
        water.head[node], water.mode[node] = head, mode
    return switched


@routine
def cross_boundary(
    contacts: Contacts,
    crossing: Crossing,
    water: Water,
    balance: Balance,
    dt: float,
    head_step: float,
    releasing: bool,
) -> tuple[int, int, float]:
    """Complete the residual, release the nodes that should not be held, and fill in what crosses.

    Returns how many nodes are released (or without `releasing` should be), how many are held, and the water that
    crosses in the step, gross.
    """
    released, held, gross = 0, 0, 0.0
    for index, node in enumerate(contacts.nodes):
        head, mode, residual = water.head[node], water.mode[node], balance.residual[node]
        first, last = contacts.start[index], contacts.start[index + 1]
        demand = 0.0
        for k in range(first, last):
            area, deepest = contacts.area[k], contacts.ponding[k]
            crossing.pond[k] = pond_at(contacts, k, head)
            drained = contacts.drain[k] * water.conductivity[contacts.pair[k]]
            ponded = (crossing.pond[k] - crossing.old_pond[k]) / dt
            crossing.inflow[k] = crossing.supply[k] - crossing.demand[k] - drained - ponded
            crossing.inflow_slope[k] = crossing.supply_slope[k] - (area / dt if deepest > 0 and head >= 0 else 0.0)
            balance.stored_noise[node] += crossing.pond[k] + dt * (abs(crossing.supply[k]) + crossing.demand[k])
            residual -= dt * crossing.inflow[k]
            demand += dt * crossing.demand[k]

        conductance = balance.conductance[node]
        margin = _MARGIN * conductance * head_step
        margin += ROUND_OFF * (balance.stored_noise[node] + conductance * balance.head_noise[node])
        if (mode == AT_CEILING and residual > margin) or (mode == AT_FLOOR and residual < -margin):
            mode = FREE
        elif mode == AT_FLOOR and residual > demand + margin:
            mode = PARCHED
        released += mode != water.mode[node]
        if not releasing:
            mode = water.mode[node]
        held += mode > 0

        unmet = residual if mode == AT_FLOOR else demand if mode == PARCHED else 0.0
        taken = residual if mode in (FIXED, AT_CEILING) else 0.0
        for k in range(first, last):
            spared = crossing.demand[k] * unmet / demand if unmet != 0 else 0.0
            crossing.evaporation[k] = crossing.demand[k] - spared
            crossing.runoff[k] = -contacts.share[k] * taken / dt if mode == AT_CEILING else 0.0
            crossing.inflow[k] += spared + contacts.share[k] * taken / dt
            gross += dt * abs(crossing.inflow[k])
        water.mode[node], balance.residual[node] = mode, residual - unmet - taken
    return released, held, gross


@routine
def add_boundary_slopes(
    contacts: Contacts,
    crossing: Crossing,
    k_slope: np.ndarray,
    dt: float,
    head_slope: float,
    diagonal: np.ndarray,
    values: np.ndarray,
) -> float:
    """Add the boundary's derivatives to a block of the Jacobian, and return their sum."""
    total = 0.0
    for k, node in enumerate(contacts.node):
        slope = dt * (contacts.drain[k] * k_slope[contacts.pair[k]] - head_slope * crossing.inflow_slope[k])
        values[diagonal[node]] += slope
        total += abs(slope)
    return total

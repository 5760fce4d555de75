"""A solute at the boundary. It follows the water, except that evaporation carries none.

A pond is a well-mixed store: rain dilutes it, evaporation concentrates it, and it infiltrates or runs off as it is.
Where no pond stands, rain infiltrates or runs off, and evaporation is taken from the soil.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.water.richards import FlowEquation


class SoluteCrossing(Struct):
    """At each owned node, the solute enters at the rate `inflow − outflow c`, plus `fixed_inflow` where c is fixed."""

    inflow: Doubles
    outflow: Doubles
    fixed: Doubles  # 1 at the `fixed_nodes`
    # Per node of fixed concentration:
    fixed_nodes: Ints
    fixed_by: Ints  # the entry
    fixed_c: Doubles
    fixed_inflow: Doubles
    # Per contact:
    booked_to: Ints  # the entry; at a node of fixed concentration, the one that fixes it
    given: Doubles  # the prescribed concentration of what enters
    old_pond: Doubles  # the amount in the pond at the stage's origin
    liquid: Doubles  # the rate at which water that carries solute enters the soil
    open_water: Doubles  # the water at hand above the soil, as a rate
    open_solute: Doubles  # and the solute in it
    entering: Doubles  # the concentration of what enters

    def __init__(self, index: int, flow: FlowEquation) -> None:
        domain, forcing, contacts = flow.domain, flow.forcing, flow.domain.contacts
        self.inflow, self.outflow, self.fixed = np.zeros((3, domain.owned))
        fixing, self.fixed_nodes = domain.boundaries.concentration_by[index].astype(int), forcing.fixed_nodes[index]
        self.fixed[self.fixed_nodes] = 1
        self.fixed_by, self.fixed_c = fixing[self.fixed_nodes], forcing.concentration[index]
        self.fixed_inflow, self.given = np.zeros(len(self.fixed_nodes)), forcing.inflow_concentration[index]
        self.booked_to = np.where(fixing[contacts.node] >= 0, fixing[contacts.node], contacts.entry)
        self.old_pond, self.liquid, self.open_water, self.open_solute, self.entering = np.zeros((5, len(contacts.node)))


@routine
def follow_water(solute: SoluteCrossing, flow: FlowEquation) -> None:
    contacts, water, dt = flow.domain.contacts, flow.crossing, flow.point.dt
    for node in contacts.nodes:
        solute.inflow[node] = solute.outflow[node] = 0.0
    for k, node in enumerate(contacts.node):
        from_pond = water.evaporation[k] if water.pond[k] > 0 else 0.0
        liquid = water.inflow[k] + water.evaporation[k] - from_pond
        solute.open_water[k] = water.supply[k] + water.old_pond[k] / dt - from_pond
        solute.open_solute[k] = water.supply[k] * solute.given[k] + solute.old_pond[k] / dt
        ponded = (water.old_pond[k] > 0 or water.pond[k] > 0) and solute.open_water[k] > 0
        if ponded:  # the same but for round-off, in which the last of a pond would be lost with all its solute
            liquid = solute.open_water[k] - water.runoff[k] - water.pond[k] / dt
        solute.liquid[k] = liquid
        solute.entering[k] = solute.open_solute[k] / solute.open_water[k] if ponded else solute.given[k]
        solute.inflow[node] += max(liquid, 0.0) * solute.entering[k]
        solute.outflow[node] += max(-liquid, 0.0)


@inline
def carried(solute: SoluteCrossing, contact: int, c: float) -> float:
    """The concentration of the water that crosses at a contact, whose node has `c`."""
    return solute.entering[contact] if solute.liquid[contact] > 0 else c


@inline
def in_the_open(solute: SoluteCrossing, contact: int, c: float) -> float:
    """The concentration of the pond and the runoff at an atmospheric contact, whose node has `c`."""
    welling = max(-solute.liquid[contact], 0.0)
    water = solute.open_water[contact] + welling
    return (solute.open_solute[contact] + welling * c) / water if water > 0 else 0.0

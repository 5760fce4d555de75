"""What crosses a plane.

Each node lies beyond the plane by the share of its soil that does. Water crosses along the edges between nodes whose
shares differ. A solute's crossing is what the far side gains other than from outside, which takes in the flux
correction and everything else that moves it between nodes.
"""

from __future__ import annotations

import numpy as np

from numbart.assembly.simplices import Elements, edge_fluxes
from numbart.mesh.geometry import AXES
from numbart.mesh.lines import reach_along
from numbart.problem.inside import Section
from numbart.runtime.intrinsics import copy, stack
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Struct, Table
from numbart.schemes.equations import Equations
from numbart.solutes.crossing import carried
from numbart.stepping.state import State
from numbart.water.domain import Domain
from numbart.water.richards import FlowEquation


class Plane(Struct):
    beyond: Doubles  # per local node
    cells: Ints  # this rank's own, in which that varies

    def __init__(self, section: Section, domain: Domain) -> None:
        part, (name, position) = domain.part, section.axis_and_position
        axis = AXES[part.points.shape[1]][name]
        coordinate, (least, most) = part.points[:, axis], part.mesh.bounds[:, axis]
        low, high = reach_along(part, coordinate)
        beyond = np.clip((high - position) / (high - low), 0, 1)
        # What crosses the outline at either end is wholly on one side.
        beyond[coordinate[: part.owned] <= least], beyond[coordinate[: part.owned] >= most] = 0, 1
        self.beyond = domain.layout.with_ghosts(beyond)
        self.cells = np.flatnonzero((np.ptp(self.beyond[part.cells], axis=1) > 0) & part.owned_cells)


class Sections(Struct):
    equations: Equations
    planes: tuple[Plane, ...]
    first: int  # of the budget's columns: a run by plane for the water, then one for each solute
    stored: Table  # (solutes, owned nodes), as of the last accepted step
    gains: Doubles  # work space

    def __init__(self, equations: Equations, first: int) -> None:
        domain = equations.flow.domain
        planes = tuple(Plane(section, domain) for section in domain.problem.sections)
        stored = np.zeros((len(equations.solutes), domain.owned))
        super().__init__(equations, planes, first, stored, np.zeros(domain.owned))


@feature
def book_sections(sections: Sections, time: float, pending: np.ndarray) -> None:
    """Add the flows of a converged stage, as if they lasted this long."""
    flow = sections.equations.flow
    for index, plane in enumerate(sections.planes):
        pending[sections.first + index] += time * _water_through(flow.domain.elements, plane, flow)
    if len(sections.stored):
        _book_solutes(sections, time, pending)


@routine
def _water_through(elements: Elements, plane: Plane, flow: FlowEquation) -> float:
    flux, through = stack(6), 0.0
    for cell in plane.cells:
        edge_fluxes(elements, cell, flow.balance.potential, flow.water.conductivity, flux)
        edge = 0
        for a in range(elements.corners):
            for b in range(a + 1, elements.corners):
                through += flux[edge] * (plane.beyond[elements.nodes[cell, b]] - plane.beyond[elements.nodes[cell, a]])
                edge += 1
    return through


@feature
def _book_solutes(sections: Sections, time: float, pending: np.ndarray) -> None:
    equations, gains = sections.equations, sections.gains
    for index, solute in enumerate(equations.solutes):
        amounts, crossing, c = solute.amounts, solute.crossing, equations.corrections[index].c
        for node in range(len(gains)):
            gains[node] = amounts.sourced[node] - amounts.decayed[node] - amounts.reacted[node] - solute.taken[node]
            for parent in solute.parents:
                gains[node] += parent.share * parent.amounts.decayed[node]
        for k, node in enumerate(equations.flow.domain.contacts.node):
            gains[node] += crossing.liquid[k] * carried(crossing, k, c[node])
        for k, node in enumerate(crossing.fixed_nodes):
            gains[node] += crossing.fixed_inflow[k]
        _add_beyond(sections, index, -time, pending)


@feature
def close_sections(sections: Sections, state: State, pending: np.ndarray) -> None:
    """Add what the far sides have come to hold, up to an accepted state."""
    for index in range(len(sections.stored)):
        for node in range(len(sections.gains)):
            sections.gains[node] = state.stored[index, node] - sections.stored[index, node]
        _add_beyond(sections, index, 1.0, pending)
    copy(state.stored, sections.stored)


@routine
def _add_beyond(sections: Sections, solute: int, factor: float, pending: np.ndarray) -> None:
    for index, plane in enumerate(sections.planes):
        found = 0.0
        for node, gain in enumerate(sections.gains):
            found += plane.beyond[node] * gain
        pending[sections.first + (1 + solute) * len(sections.planes) + index] += factor * found

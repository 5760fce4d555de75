"""The derivatives of a solute's residual through θ, K and Ψ, which a monolithic Newton iteration needs."""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.assembly.simplices import Elements, cells_of, edge_fluxes, gradients, slot_of, velocity
from numbart.linear.pattern import Pattern
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.solutes.crossing import carried
from numbart.solutes.equation import SoluteEquation
from numbart.solutes.stores import mobile, mobile_slope
from numbart.solutes.transport import Carrier, Direction, Edges, dot
from numbart.water.laws import BY_HEAD
from numbart.water.surface import AT_CEILING, FIXED


@feature
def add_by_water(solute: SoluteEquation, variable: int, flow_block: np.ndarray, values: np.ndarray) -> None:
    """Add the derivative by one of the variables of `laws.Slopes`. `flow_block` is the water's, with no row held."""
    flow, domain, dt, direction = solute.flow, solute.flow.domain, solute.flow.point.dt, solute.direction
    head_slope, k_slope = 1.0 * (variable == BY_HEAD), flow.slopes.conductivity[variable]
    contacts, pattern = domain.contacts, domain.pattern
    _add_at_nodes(solute, variable, values)
    for k, node in enumerate(contacts.node):
        c = carried(solute.crossing, k, solute.c[node]) * (1 - solute.crossing.fixed[node])
        own = contacts.drain[k] * k_slope[contacts.pair[k]] - head_slope * flow.crossing.inflow_slope[k]
        values[pattern.diagonal[node]] += dt * c * own
        if flow.water.mode[node] == FIXED or flow.water.mode[node] == AT_CEILING:
            # What crosses at a held node is its residual, so it moves with that whole row.
            for slot in range(pattern.indptr[node], pattern.indptr[node + 1]):
                values[slot] -= c * contacts.share[k] * flow_block[slot]
    if solute.is_lagged and not len(solute.molecular):
        return
    direction.head = 0.0 if solute.is_lagged else head_slope
    for pair in range(len(k_slope)):
        direction.conductivity[pair] = 0.0 if solute.is_lagged else k_slope[pair]
    for pair in range(len(solute.molecular)):
        record = solute.species.chemistry[domain.pairs.soil[pair]]
        theta = record.theta_r + record.span * flow.water.saturation[pair]
        slope = solute.power * mobile(theta, record.still) ** (solute.power - 1) * mobile_slope(theta, record.still)
        direction.diffusion[pair] = solute.molecular[pair] * slope * flow.slopes.theta[variable, pair]
    elements = domain.elements
    _add_flux_slopes(domain.workers, elements, pattern, solute.carrier, solute.edges, direction, dt, solute.c, values)


@routine
def _add_at_nodes(solute: SoluteEquation, variable: int, values: np.ndarray) -> None:
    """The part that comes from storage, decay, reactions and roots."""
    flow, dt, pairs = solute.flow, solute.flow.point.dt, solute.flow.domain.pairs
    for node, slot in enumerate(flow.domain.pattern.diagonal):
        slope, pair = 0.0, node
        while pair >= 0:
            record, theta = solute.species.chemistry[pairs.soil[pair]], flow.slopes.theta[variable, pair]
            flowing = theta * mobile_slope(record.theta_r + record.span * flow.water.saturation[pair], record.still)
            water = pairs.mass[pair] * (flowing + record.storage * (variable == BY_HEAD and flow.water.head[node] >= 0))
            slope += water * (1 + dt * record.decay) * solute.c[node]
            for parent in solute.parents:
                slope -= water * dt * parent.share * parent.species.chemistry[pairs.soil[pair]].decay * parent.c[node]
            if solute.reacts:
                slope += dt * solute.couplings.reacted_by_theta[pair] * theta
            pair = pairs.next[pair]
        if variable == BY_HEAD and solute.reacts:
            slope += dt * solute.couplings.reacted_by_head[node]
        if variable == BY_HEAD and flow.roots and solute.uptake_cap > 0:
            slope += dt * flow.roots.slope[node] * min(solute.c[node], solute.uptake_cap)
        values[slot] += slope + store_slope(solute, node)


@inline
def store_slope(solute: SoluteEquation, node: int) -> float:
    """The residual's derivative through its own and its parents' stores, as `find_store_slopes` has left them."""
    slope = solute.species.stores.change[node] if solute.species.stores else 0.0
    for parent in solute.parents:
        if parent.species.stores:
            slope -= solute.flow.point.dt * parent.share * parent.species.stores.decay_change[node]
    return slope


@shared
def _add_flux_slopes(
    part: int,
    parts: int,
    elements: Elements,
    pattern: Pattern,
    carrier: Carrier,
    edges: Edges,
    direction: Direction,
    dt: float,
    c: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add the derivatives of Δt times the low-order fluxes, through q and g, by a nodal variable."""
    corners = elements.corners
    low, high = share(part, parts, len(pattern.diagonal))
    flux, grad, u, flux_slope, u_slope = stack(6), stack(12), stack(3), stack(6), stack(3)
    for cell in range(*cells_of(elements, low, high)):
        node, pair, limit = elements.nodes[cell], elements.pairs[cell], elements.central[cell]
        edge_fluxes(elements, cell, carrier.potential, carrier.conductivity, flux)
        gradients(elements, cell, grad)
        velocity(elements, cell, flux, u)
        longitudinal, transverse = (
            carrier.dispersivity[carrier.cell_soil[cell], 0],
            carrier.dispersivity[carrier.cell_soil[cell], 1],
        )
        speed, mean = sqrt(dot(elements, u, 0, u, 0)), 0.0
        slowness = 1 / speed if speed > 0 else 0.0
        driest = 0
        for a in range(corners):
            mean += min(carrier.conductivity[pair[a]], limit) / corners
            driest = a if carrier.conductivity[pair[a]] < carrier.conductivity[pair[driest]] else driest
        for moved in range(corners):
            k_slope, upwinded = direction.conductivity[pair[moved]], carrier.conductivity[pair[moved]] > limit
            edge = 0
            for a in range(corners):
                for b in range(a + 1, corners):
                    weight = elements.weights[cell, edge]
                    drive = weight * (carrier.potential[node[a]] - carrier.potential[node[b]])
                    upstream = driest if weight < 0 else a if drive > 0 else b
                    k = mean + max(carrier.conductivity[pair[upstream]] - limit, 0.0)
                    flux_slope[edge] = weight * k * direction.head * ((moved == a) - (moved == b))
                    flux_slope[edge] += drive * k_slope * (1.0 * (moved == upstream) if upwinded else 1 / corners)
                    edge += 1
            velocity(elements, cell, flux_slope, u_slope)
            speed_slope = dot(elements, u, 0, u_slope, 0) * slowness
            even_slope = direction.diffusion[pair[moved]] / corners + transverse * speed_slope
            edge = 0
            for a in range(corners):
                for b in range(a + 1, corners):
                    cos_a, cos_b = dot(elements, u, 0, grad, a) * slowness, dot(elements, u, 0, grad, b) * slowness
                    stretch_slope = dot(elements, u_slope, 0, grad, a) * cos_b + cos_a * dot(
                        elements, u_slope, 0, grad, b
                    )
                    stretch_slope = (longitudinal - transverse) * (stretch_slope - cos_a * cos_b * speed_slope)
                    mixing_slope = -elements.volume[cell] * (
                        even_slope * dot(elements, grad, a, grad, b) + stretch_slope
                    )
                    for i, j, sign in ((a, b, 1.0), (b, a, -1.0)):
                        if low <= node[i] < high:
                            row, half_slope = pattern.indptr[node[i]], 0.5 * sign * flux_slope[edge]
                            slot = row + slot_of(elements, cell, i, j)
                            half, slope = 0.5 * edges.flux[slot], mixing_slope
                            if abs(half) > edges.mixing[slot]:
                                slope = half_slope if half > 0 else -half_slope
                            change = half_slope * (c[node[i]] + c[node[j]]) + slope * (c[node[i]] - c[node[j]])
                            values[row + slot_of(elements, cell, i, moved)] += dt * change
                    edge += 1

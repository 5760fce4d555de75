"""Advection and dispersion in (3), on the same edges as the water, so that a uniform concentration stays uniform.

From node i to node j the solute flux is  q (c_i + c_j) / 2 + g (c_i − c_j),  where q is the water flux and
g = −∫ ∇φ_i·D∇φ_j. The low-order form raises g to |q| / 2 where it is less: the least that makes an M-matrix.
"""

from __future__ import annotations

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from numbart.assembly.simplices import Elements, edge_fluxes, gradients, slot_of, velocity
from numbart.linear.pattern import Pattern
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline, kernel
from numbart.runtime.threads import share


class Carrier(NamedTuple):
    """The water that carries a solute, and how it mixes it."""

    potential: np.ndarray
    conductivity: np.ndarray
    diffusion: np.ndarray  # bulk, per pair
    dispersivity: np.ndarray  # (soils, 2): along the flow and across it
    cell_soil: np.ndarray


class Edges(NamedTuple):
    """On the pattern."""

    flux: np.ndarray  # q
    mixing: np.ndarray  # g


@inline
def _dot(elements: Elements, first: Any, i: int, second: Any, j: int) -> float:
    total = 0.0
    for k in range(len(elements.corners) - 1):
        total += first[3 * i + k] * second[3 * j + k]
    return total


@kernel
def assemble_edges(part: int, parts: int, elements: Elements, pattern: Pattern, carrier: Carrier, edges: Edges) -> None:
    """Sum q and g over elements, with D = (diffusion + α_T |u|) I + (α_L − α_T) u uᵀ / |u|."""
    corners = len(elements.corners)
    low, high = share(part, parts, len(pattern.diagonal))
    for slot in range(np.uint64(pattern.indptr[low]), np.uint64(pattern.indptr[high])):
        edges.flux[slot] = edges.mixing[slot] = 0.0
    flux, grad, u, along = stack(6), stack(12), stack(3), stack(4)
    for cell in range(np.uint64(elements.ranges[part, 0]), np.uint64(elements.ranges[part, 1])):
        edge_fluxes(elements, cell, carrier.potential, carrier.conductivity, flux)
        gradients(elements, cell, grad)
        velocity(elements, cell, flux, u)
        longitudinal, transverse = (
            carrier.dispersivity[carrier.cell_soil[cell], 0],
            carrier.dispersivity[carrier.cell_soil[cell], 1],
        )
        speed = sqrt(_dot(elements, u, 0, u, 0))
        even, stretch = transverse * speed, (longitudinal - transverse) / speed if speed > 0 else 0.0
        for a in range(corners):
            even += carrier.diffusion[elements.pairs[cell, a]] * (1 / corners)
            along[a] = _dot(elements, u, 0, grad, a)
        edge = 0
        for a in range(corners):
            for b in range(a + 1, corners):
                mixing = -elements.volume[cell] * (
                    even * _dot(elements, grad, a, grad, b) + stretch * along[a] * along[b]
                )
                if low <= elements.nodes[cell, a] < high:
                    edges.flux[slot_of(elements, cell, a, b)] += flux[edge]
                    edges.mixing[slot_of(elements, cell, a, b)] += mixing
                if low <= elements.nodes[cell, b] < high:
                    edges.flux[slot_of(elements, cell, b, a)] -= flux[edge]
                    edges.mixing[slot_of(elements, cell, b, a)] += mixing
                edge += 1


@kernel
def assemble_transport(
    part: int,
    parts: int,
    pattern: Pattern,
    edges: Edges,
    dt: float,
    c: np.ndarray,
    residual: np.ndarray,
    diagonal: np.ndarray,
    values: np.ndarray,
) -> float:
    """Add Δt times the low-order fluxes to a node's own `residual` and `diagonal`, and write the matrix.

    Returns the largest share of any diagonal that is artificial diffusion.
    """
    artificial = 0.0
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(np.uint64(first), np.uint64(last)):
        outflow = own = added = 0.0
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + np.uint64(1)])):
            half, mixing, other = 0.5 * edges.flux[slot], edges.mixing[slot], c[np.uint32(pattern.indices[slot])]
            added += max(abs(half) - mixing, 0.0)
            mixing = max(mixing, abs(half))
            outflow += (mixing + half) * c[row] + (half - mixing) * other
            own += mixing + half
            values[slot] = dt * (half - mixing)
        residual[row] += dt * outflow
        diagonal[row] += dt * own
        values[pattern.diagonal[row]] = diagonal[row]
        if dt * added > artificial * abs(diagonal[row]):
            artificial = dt * added / abs(diagonal[row])
    return artificial


class Direction(NamedTuple):
    """How a nodal variable moves the carrier."""

    head: float
    conductivity: np.ndarray
    diffusion: np.ndarray


@kernel
def assemble_coupling(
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
    corners = len(elements.corners)
    low, high = share(part, parts, len(pattern.diagonal))
    flux, grad, u, flux_slope, u_slope = stack(6), stack(12), stack(3), stack(6), stack(3)
    for cell in range(elements.ranges[part, 0], elements.ranges[part, 1]):
        node, pair, limit = elements.nodes[cell], elements.pairs[cell], elements.central[cell]
        edge_fluxes(elements, cell, carrier.potential, carrier.conductivity, flux)
        gradients(elements, cell, grad)
        velocity(elements, cell, flux, u)
        longitudinal, transverse = (
            carrier.dispersivity[carrier.cell_soil[cell], 0],
            carrier.dispersivity[carrier.cell_soil[cell], 1],
        )
        speed, mean = sqrt(_dot(elements, u, 0, u, 0)), 0.0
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
            speed_slope = _dot(elements, u, 0, u_slope, 0) * slowness
            even_slope = direction.diffusion[pair[moved]] / corners + transverse * speed_slope
            edge = 0
            for a in range(corners):
                for b in range(a + 1, corners):
                    cos_a, cos_b = _dot(elements, u, 0, grad, a) * slowness, _dot(elements, u, 0, grad, b) * slowness
                    stretch_slope = _dot(elements, u_slope, 0, grad, a) * cos_b + cos_a * _dot(
                        elements, u_slope, 0, grad, b
                    )
                    stretch_slope = (longitudinal - transverse) * (stretch_slope - cos_a * cos_b * speed_slope)
                    mixing_slope = -elements.volume[cell] * (
                        even_slope * _dot(elements, grad, a, grad, b) + stretch_slope
                    )
                    for i, j, sign in ((a, b, 1.0), (b, a, -1.0)):
                        if low <= node[i] < high:
                            slot, half_slope = slot_of(elements, cell, i, j), 0.5 * sign * flux_slope[edge]
                            half, slope = 0.5 * edges.flux[slot], mixing_slope
                            if abs(half) > edges.mixing[slot]:
                                slope = half_slope if half > 0 else -half_slope
                            change = half_slope * (c[node[i]] + c[node[j]]) + slope * (c[node[i]] - c[node[j]])
                            values[slot_of(elements, cell, i, moved)] += dt * change
                    edge += 1

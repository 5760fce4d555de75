"""Advection and dispersion in (3), on the same edges as the water, so that a uniform concentration stays uniform.

From node i to node j the solute flux is  q (c_i + c_j) / 2 + g (c_i − c_j),  where q is the water flux and
g = −∫ ∇φ_i·D∇φ_j. The low-order form raises g to |q| / 2 where it is less: the least that makes an M-matrix.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np

from numbart.assembly.simplices import Elements, cells_of, edge_fluxes, gradients, slot_of, velocity
from numbart.linear.pattern import Pattern, Rows, share_of
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.structs import Doubles, Ints32, Struct, Table
from numbart.runtime.workers import Largest, shared


class Carrier(Struct):
    """The water that carries a solute, and how it mixes it."""

    potential: Doubles
    conductivity: Doubles
    diffusion: Doubles  # bulk, per pair
    dispersivity: Table  # (soils, 2): along the flow and across it
    cell_soil: Ints32


class Edges(Struct):
    """On the pattern."""

    flux: Doubles  # q
    mixing: Doubles  # g


class Direction(Struct):
    """How a nodal variable moves the carrier."""

    head: float
    conductivity: Doubles
    diffusion: Doubles


@inline
def dot(elements: Elements, first: Any, i: int, second: Any, j: int) -> float:
    total = 0.0
    for k in range(elements.corners - 1):
        total += first[3 * i + k] * second[3 * j + k]
    return total


@shared
def assemble_edges(
    part: int, parts: int, elements: Elements, pattern: Pattern, rows: Rows, carrier: Carrier, edges: Edges
) -> None:
    """Sum q and g over elements, with D = (diffusion + α_T |u|) I + (α_L − α_T) u uᵀ / |u|."""
    corners = elements.corners
    low, high = share_of(part, parts, rows)
    for slot in range(np.uint64(pattern.indptr[low]), np.uint64(pattern.indptr[high])):
        edges.flux[slot] = edges.mixing[slot] = 0.0
    flux, grad, u, along = stack(6), stack(12), stack(3), stack(4)
    for cell in range(*cells_of(elements, low, high)):
        edge_fluxes(elements, cell, carrier.potential, carrier.conductivity, flux)
        gradients(elements, cell, grad)
        velocity(elements, cell, flux, u)
        longitudinal, transverse = (
            carrier.dispersivity[carrier.cell_soil[cell], 0],
            carrier.dispersivity[carrier.cell_soil[cell], 1],
        )
        speed = sqrt(dot(elements, u, 0, u, 0))
        even, stretch = transverse * speed, (longitudinal - transverse) / speed if speed > 0 else 0.0
        for a in range(corners):
            even += carrier.diffusion[elements.pairs[cell, a]] * (1 / corners)
            along[a] = dot(elements, u, 0, grad, a)
        edge = 0
        for a in range(corners):
            for b in range(a + 1, corners):
                mixing = -elements.volume[cell] * (
                    even * dot(elements, grad, a, grad, b) + stretch * along[a] * along[b]
                )
                if low <= elements.nodes[cell, a] < high:
                    edges.flux[slot_of(elements, cell, a, b)] += flux[edge]
                    edges.mixing[slot_of(elements, cell, a, b)] += mixing
                if low <= elements.nodes[cell, b] < high:
                    edges.flux[slot_of(elements, cell, b, a)] -= flux[edge]
                    edges.mixing[slot_of(elements, cell, b, a)] += mixing
                edge += 1


@shared
def assemble_transport(
    part: int,
    parts: int,
    pattern: Pattern,
    rows: Rows,
    edges: Edges,
    dt: float,
    c: np.ndarray,
    residual: np.ndarray,
    diagonal: np.ndarray,
    values: np.ndarray,
) -> Largest:
    """Add Δt times the low-order fluxes to a node's own `residual` and `diagonal`, and write the matrix.

    Returns the largest share of any diagonal that is artificial diffusion.
    """
    artificial = 0.0
    first, last = share_of(part, parts, rows)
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

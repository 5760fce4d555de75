"""Advection and dispersion in (3), on the same edges as the water, so that a uniform concentration stays uniform.

From node i to node j the solute flux is  q (c_i + c_j) / 2 + g (c_i − c_j),  where q is the water flux and
g = −∫ ∇φ_i·D∇φ_j. The low-order form raises g to |q| / 2 where it is less: the least that makes an M-matrix.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np

from numbart.assembly.simplices import (
    Elements,
    cells_of,
    edge_fluxes,
    fetch_ahead,
    gradients,
    node_of,
    pair_of,
    slot_of,
    velocity,
)
from numbart.linear.pattern import Pattern, Rows, share_of
from numbart.runtime.batches import batch, lane_of, take
from numbart.runtime.intrinsics import clear, raw
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, stack_of_lanes, where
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
    corners, indptr, q, g = elements.corners, raw(pattern.indptr), raw(edges.flux), raw(edges.mixing)
    low, high = share_of(part, parts, rows)
    clear(edges.flux[indptr[low] : indptr[high]])
    clear(edges.mixing[indptr[low] : indptr[high]])
    flux, mixing, (start, stop) = stack_of_lanes(6), stack_of_lanes(6), cells_of(elements, low, high)
    for first in range(start, stop, LANES):
        fetch_ahead(elements, first)
        cells = batch(first, len(elements.nodes))
        edge_fluxes(elements, cells, carrier.potential, carrier.conductivity, flux)
        _find_mixing(elements, cells, carrier, flux, mixing)
        for cell in range(first, min(first + LANES, stop)):
            for a in range(corners):
                node, lane = node_of(elements, cell, a), cell - cells[0]
                if low <= node < high:
                    row = indptr[node]
                    for b in range(corners):
                        if b != a:
                            slot, edge = row + slot_of(elements, cell, a, b), _edge(corners, min(a, b), max(a, b))
                            q[slot] += (1.0 if a < b else -1.0) * lane_of(flux, edge, lane)
                            g[slot] += lane_of(mixing, edge, lane)


@inline
def _edge(corners: int, a: int, b: int) -> int:
    return a * (2 * corners - a - 3) // 2 + b - 1


@inline
def _find_mixing(elements: Elements, cells: Any, carrier: Carrier, flux: Any, mixing: Any) -> None:
    corners, grad, u, along = elements.corners, stack_of_lanes(12), stack_of_lanes(3), stack_of_lanes(4)
    gradients(elements, cells, grad)
    velocity(elements, cells, flux, u)
    soils, speed = take(carrier.cell_soil, cells, 0, 1), sqrt(dot(elements, u, 0, u, 0))
    longitudinal, transverse = take(carrier.dispersivity, soils, 0, 2), take(carrier.dispersivity, soils, 1, 2)
    even, stretch = transverse * speed, where(speed > 0.0, (longitudinal - transverse) / speed, 0.0)
    for a in range(corners):
        even += take(carrier.diffusion, pair_of(elements, cells, a), 0, 1) * (1 / corners)
        along[a] = dot(elements, u, 0, grad, a)
    volume = take(elements.volume, cells, 0, 1)
    for a in range(corners):
        for b in range(a + 1, corners):
            spread = even * dot(elements, grad, a, grad, b) + stretch * along[a] * along[b]
            mixing[_edge(corners, a, b)] = -volume * spread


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

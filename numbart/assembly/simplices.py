"""Linear simplices: their geometry, and the flux along their edges.

An element's flux from corner a to corner b is  w_ab K_ab (H_a − H_b),  with H = Ψ + z and w_ab = −|T| ∇φ_a·A∇φ_b.
K_ab is the element's mean of min(K, K*), plus max(K − K*, 0) at the upstream corner: central where that is monotone.
An edge that faces an obtuse angle has w < 0 and takes the least such excess, or the element could pump water uphill.
"""

from __future__ import annotations

from math import pi
from typing import Annotated, Any, ClassVar

import numpy as np

from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct, Table, array_of
from numbart.runtime.threads import share
from numbart.runtime.workers import shared

TILE = 64

Unsigned = Annotated[np.ndarray, array_of(np.uint32, 2)]  # Numba tests a signed index for being negative


class Elements(Struct):
    corners: ClassVar[int]  # a constant to the compiler, which unrolls the loops over it
    points: Table
    nodes: Unsigned  # (cells, corners)
    pairs: Unsigned  # (cells, corners)
    row_starts: Annotated[np.ndarray, array_of(np.uint32)]
    slots: Annotated[np.ndarray, array_of(np.uint16, 3)]  # (cells, corners, corners), from the start of the row
    ranges: Annotated[np.ndarray, array_of(np.int64, 2)]  # the cells that touch each `TILE` nodes
    weights: Table  # (cells, edges): w, for edges in the order (0, 1), (0, 2), ... (1, 2), ...
    volume: Doubles
    central: Doubles  # K*


class Lines(Elements):
    corners = 2


class Triangles(Elements):
    corners = 3


class Tetrahedra(Elements):
    corners = 4


Elements.variants = Lines, Triangles, Tetrahedra


@inline
def slot_of(elements: Elements, cell: int, a: int, b: int) -> int:
    """Where on the pattern the triplet of a cell's corners a and b goes. Corner a must be owned."""
    return elements.row_starts[elements.nodes[cell, a]] + elements.slots[cell, a, b]


@inline
def cells_of(elements: Elements, low: int, high: int) -> tuple[np.uint64, np.uint64]:
    """The start and stop of a run of cells that holds all which touch these nodes."""
    first, last = len(elements.nodes), 0
    for tile in range(low // TILE, (high + TILE - 1) // TILE if low < high else 0):
        first, last = min(first, elements.ranges[tile, 0]), max(last, elements.ranges[tile, 1])
    return np.uint64(first), np.uint64(last)


@inline
def gradients(elements: Elements, cell: int, out: Any) -> float:
    """Write ∇φ_a to `out[3 a : 3 a + d]`, and return the cell's length, area or volume."""
    x, node = elements.points, elements.nodes[cell]
    d = elements.corners - 1
    if d == 1:
        size = x[node[1], 0] - x[node[0], 0]
        out[3] = 1 / size
    elif d == 2:
        ax, az = x[node[1], 0] - x[node[0], 0], x[node[1], 1] - x[node[0], 1]
        bx, bz = x[node[2], 0] - x[node[0], 0], x[node[2], 1] - x[node[0], 1]
        size = (ax * bz - az * bx) / 2
        inverse = 0.5 / size
        out[3], out[4], out[6], out[7] = bz * inverse, -bx * inverse, -az * inverse, ax * inverse
    else:
        side = stack(9)
        for a in range(3):
            for k in range(3):
                side[3 * a + k] = x[node[a + 1], k] - x[node[0], k]
        for a in range(3):
            u, v = 3 * ((a + 1) % 3), 3 * ((a + 2) % 3)
            for k in range(3):
                i, j = (k + 1) % 3, (k + 2) % 3
                out[3 + 3 * a + k] = side[u + i] * side[v + j] - side[u + j] * side[v + i]
        size = (side[0] * out[3] + side[1] * out[4] + side[2] * out[5]) / 6
        inverse = 1 / (6 * size)
        for k in range(3, 12):
            out[k] *= inverse
    for k in range(d):
        out[k] = 0.0
        for a in range(1, d + 1):
            out[k] -= out[3 * a + k]
    return abs(size)


@shared
def measure_elements(
    part: int,
    parts: int,
    elements: Elements,
    soil: np.ndarray,
    anisotropy: np.ndarray,
    axisymmetric: bool,
    height: np.ndarray,
) -> None:
    """Fill in the volumes, the weights and each cell's height."""
    corners, grad = elements.corners, stack(12)
    first, last = share(part, parts, len(elements.nodes))
    for cell in range(first, last):
        volume = gradients(elements, cell, grad)
        radius, top, bottom = 0.0, -np.inf, np.inf
        for a in range(corners):
            point = elements.points[elements.nodes[cell, a]]
            radius += point[0] / corners
            top, bottom = max(top, point[corners - 2]), min(bottom, point[corners - 2])
        if axisymmetric:
            volume *= 2 * pi * radius
        elements.volume[cell], height[cell] = volume, top - bottom
        edge = 0
        for a in range(corners):
            for b in range(a + 1, corners):
                product = 0.0
                for k in range(corners - 1):
                    product += grad[3 * a + k] * anisotropy[soil[cell], k] * grad[3 * b + k]
                elements.weights[cell, edge] = -volume * product
                edge += 1


@routine
def lump_mass(elements: Elements, axisymmetric: bool, mass: np.ndarray, stiffness: np.ndarray) -> None:
    """Add ∫ φ to each pair's mass, and ∫ |∇φ|² to each node's stiffness. Note the `ranges`."""
    corners = elements.corners
    for cell in range(len(elements.nodes)):
        radii = 0.0
        if axisymmetric:
            for a in range(corners):
                radii += elements.points[elements.nodes[cell, a], 0]
        edge = 0
        for a in range(corners):
            part = (1 + elements.points[elements.nodes[cell, a], 0] / radii) / 4 if axisymmetric else 1 / corners
            mass[elements.pairs[cell, a]] += part * elements.volume[cell]
            touching = elements.ranges[elements.nodes[cell, a] // TILE]
            touching[0], touching[1] = min(touching[0], cell), cell + 1
            for b in range(a + 1, corners):
                stiffness[elements.nodes[cell, a]] += elements.weights[cell, edge]
                stiffness[elements.nodes[cell, b]] += elements.weights[cell, edge]
                edge += 1


@inline
def edge_fluxes(elements: Elements, cell: int, potential: np.ndarray, conductivity: np.ndarray, flux: Any) -> None:
    corners, limit, excess = elements.corners, elements.central[cell], stack(4)
    mean, least = 0.0, np.inf
    for a in range(corners):
        k = conductivity[elements.pairs[cell, a]]
        mean += min(k, limit) / corners
        excess[a] = max(k - limit, 0.0)
        least = min(least, excess[a])
    edge = 0
    for a in range(corners):
        for b in range(a + 1, corners):
            drive = elements.weights[cell, edge] * (
                potential[elements.nodes[cell, a]] - potential[elements.nodes[cell, b]]
            )
            flux[edge] = drive * (
                mean + (least if elements.weights[cell, edge] < 0 else excess[a] if drive > 0 else excess[b])
            )
            edge += 1


@inline
def velocity(elements: Elements, cell: int, flux: Any, out: Any) -> None:
    """The Darcy flux that these edge fluxes stand for: Σ flux_ab (x_b − x_a) / |T|."""
    corners, x, node = elements.corners, elements.points, elements.nodes[cell]
    for k in range(corners - 1):
        total, edge = 0.0, 0
        for a in range(corners):
            for b in range(a + 1, corners):
                total += flux[edge] * (x[node[b], k] - x[node[a], k])
                edge += 1
        out[k] = total / elements.volume[cell]


@shared
def darcy_flux(
    part: int, parts: int, elements: Elements, potential: np.ndarray, conductivity: np.ndarray, out: np.ndarray
) -> None:
    flux = stack(6)
    first, last = share(part, parts, len(elements.nodes))
    for cell in range(first, last):
        edge_fluxes(elements, cell, potential, conductivity, flux)
        velocity(elements, cell, flux, out[cell])

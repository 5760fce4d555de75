"""Linear simplices: their geometry, and the flux along their edges.

An element's flux from corner a to corner b is  w_ab K_ab (H_a − H_b),  with H = Ψ + z and w_ab = −|T| ∇φ_a·A∇φ_b.
K_ab is the element's mean of min(K, K*), plus max(K − K*, 0) at the upstream corner: central where that is monotone.
An edge that faces an obtuse angle has w < 0 and takes the least such excess, or the element could pump water uphill.

Wherever a function takes `cells`, that is one cell or a `batch` of them.
"""

from __future__ import annotations

from math import pi
from typing import Annotated, Any, ClassVar

import numpy as np

from numbart.runtime.batches import stack_for, take
from numbart.runtime.intrinsics import prefetch, raw, stack
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, where
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct, Table, array_of
from numbart.runtime.threads import share
from numbart.runtime.workers import shared

TILE = 64
AHEAD = 64  # cells

Unsigned = Annotated[np.ndarray, array_of(np.uint32, 2)]  # Numba tests a signed index for being negative


class Elements(Struct):
    """What is given per cell is `padded`."""

    corners: ClassVar[int]  # a constant to the compiler, which unrolls the loops over it
    points: Table
    nodes: Unsigned  # (cells, corners)
    pairs: Unsigned  # (cells, corners)
    slots: Annotated[np.ndarray, array_of(np.uint16, 3)]  # (cells, corners, corners), from the start of the row
    ranges: Annotated[np.ndarray, array_of(np.int64, 2)]  # around the cells that touch each `TILE` nodes; rising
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
def node_of(elements: Elements, cells: Any, a: int) -> Any:
    return take(elements.nodes, cells, a, elements.corners)


@inline
def pair_of(elements: Elements, cells: Any, a: int) -> Any:
    return take(elements.pairs, cells, a, elements.corners)


@inline
def weight_of(elements: Elements, cells: Any, edge: int) -> Any:
    return take(elements.weights, cells, edge, elements.corners * (elements.corners - 1) // 2)


@inline
def slot_of(elements: Elements, cell: int, a: int, b: int) -> Any:
    """Where in the row of its corner a the triplet of a cell's corners a and b goes."""
    return take(elements.slots, cell, elements.corners * a + b, elements.corners * elements.corners)


@inline
def cells_of(elements: Elements, low: int, high: int) -> tuple[int, int]:
    """The start and stop of a run of cells that holds all which touch these owned nodes."""
    return (elements.ranges[low // TILE, 0], elements.ranges[(high - 1) // TILE, 1]) if low < high else (0, 0)


@inline
def fetch_ahead(elements: Elements, first: int) -> None:
    """Start to bring a later batch into the cache. The processor does not follow so many streams by itself."""
    cell, corners = first + AHEAD, elements.corners
    for edge in range(corners * (corners - 1) // 2):
        prefetch(raw(elements.weights), cell * (corners * (corners - 1) // 2) + LANES * edge)
    for line in range(corners):
        prefetch(raw(elements.slots), cell * corners * corners + 32 * line)
    for line in range(2):
        prefetch(raw(elements.nodes), cell * corners + 16 * line)
        prefetch(raw(elements.pairs), cell * corners + 16 * line)
    prefetch(raw(elements.central), cell)


@inline
def sides(elements: Elements, cells: Any, out: Any) -> None:
    """Write x_a − x_0 to `out[3 a : 3 a + d]`."""
    d = elements.corners - 1
    for k in range(d):
        origin, out[k] = take(elements.points, node_of(elements, cells, 0), k, d), 0.0
        for a in range(1, d + 1):
            out[3 * a + k] = take(elements.points, node_of(elements, cells, a), k, d) - origin


@inline
def gradients(elements: Elements, cells: Any, out: Any) -> Any:
    """Write ∇φ_a to `out[3 a : 3 a + d]`, and return the length, area or volume."""
    d, side = elements.corners - 1, stack_for(cells, 12)
    sides(elements, cells, side)
    if d == 1:
        size = side[3]
        out[3] = 1 / size
    elif d == 2:
        size = (side[3] * side[7] - side[4] * side[6]) / 2
        inverse = 0.5 / size
        out[3], out[4], out[6], out[7] = side[7] * inverse, -side[6] * inverse, -side[4] * inverse, side[3] * inverse
    else:
        for a in range(3):
            u, v = 3 + 3 * ((a + 1) % 3), 3 + 3 * ((a + 2) % 3)
            for k in range(3):
                i, j = (k + 1) % 3, (k + 2) % 3
                out[3 + 3 * a + k] = side[u + i] * side[v + j] - side[u + j] * side[v + i]
        size = (side[3] * out[3] + side[4] * out[4] + side[5] * out[5]) / 6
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
def lump_mass(elements: Elements, owned: int, axisymmetric: bool, mass: np.ndarray, stiffness: np.ndarray) -> None:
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
            if elements.nodes[cell, a] < owned:
                touching = elements.ranges[elements.nodes[cell, a] // TILE]
                touching[0], touching[1] = min(touching[0], cell), cell + 1
            for b in range(a + 1, corners):
                stiffness[elements.nodes[cell, a]] += elements.weights[cell, edge]
                stiffness[elements.nodes[cell, b]] += elements.weights[cell, edge]
                edge += 1
    ranges, last = elements.ranges, len(elements.ranges) - 1
    for tile in range(last):
        ranges[tile + 1, 1] = max(ranges[tile + 1, 1], ranges[tile, 1])
        ranges[last - tile - 1, 0] = min(ranges[last - tile - 1, 0], ranges[last - tile, 0])


@inline
def edge_fluxes(elements: Elements, cells: Any, potential: np.ndarray, conductivity: np.ndarray, flux: Any) -> None:
    corners, limit = elements.corners, take(elements.central, cells, 0, 1)
    height, excess, mean, least = stack_for(cells, 4), stack_for(cells, 4), 0.0, np.inf
    for a in range(corners):
        k = take(conductivity, pair_of(elements, cells, a), 0, 1)
        height[a], excess[a] = take(potential, node_of(elements, cells, a), 0, 1), max(k - limit, 0.0)
        mean, least = mean + min(k, limit) * (1 / corners), min(least, excess[a])
    edge = 0
    for a in range(corners):
        for b in range(a + 1, corners):
            weight = weight_of(elements, cells, edge)
            drive = weight * (height[a] - height[b])
            flux[edge] = drive * (mean + where(weight < 0.0, least, where(drive > 0.0, excess[a], excess[b])))
            edge += 1


@inline
def velocity(elements: Elements, cells: Any, flux: Any, out: Any) -> None:
    """The Darcy flux that these edge fluxes stand for: Σ flux_ab (x_b − x_a) / |T|."""
    corners, side = elements.corners, stack_for(cells, 12)
    sides(elements, cells, side)
    for k in range(corners - 1):
        total, edge = 0.0, 0
        for a in range(corners):
            for b in range(a + 1, corners):
                total += flux[edge] * (side[3 * b + k] - side[3 * a + k])
                edge += 1
        out[k] = total / take(elements.volume, cells, 0, 1)


@shared
def darcy_flux(
    part: int, parts: int, elements: Elements, potential: np.ndarray, conductivity: np.ndarray, out: np.ndarray
) -> None:
    flux = stack(6)
    first, last = share(part, parts, len(elements.nodes))
    for cell in range(first, last):
        edge_fluxes(elements, cell, potential, conductivity, flux)
        velocity(elements, cell, flux, out[cell])

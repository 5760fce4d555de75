"""Check that simplices tile a domain, and find its outline on the way."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from numbart.errors import InputError
from numbart.mesh.geometry import (
    MEASURES,
    blocks,
    corner_coordinates,
    determinant,
    facet_nodes,
    outline_of,
    place,
    row_labels,
)
from numbart.mesh.locate import locate

_EPSILON = float(np.finfo(np.float64).eps)


def find_outline(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The boundary facets, each as a cell and its corner opposite. Raises InputError for flat or folded cells."""
    signs = _orientations(points, cells)
    marked = _unenclosed_nodes(cells, signs, len(points))
    on_outline = marked.take(cells)
    near = np.flatnonzero(sum(on_outline.view(np.int8).T) >= points.shape[1])
    cell, opposite = np.nonzero(on_outline[near].sum(axis=1, keepdims=True) - on_outline[near] == points.shape[1])
    cell = near[cell]

    nodes = facet_nodes(cells, cell, opposite)
    swaps = sum(nodes[:, a] > nodes[:, b] for a, b in combinations(range(nodes.shape[1]), 2))
    facing = signs[cell] * (1 - 2 * ((opposite + swaps) % 2))
    labels = row_labels(nodes)
    sharing, net = np.bincount(labels)[labels], np.bincount(labels, facing)[labels]
    wrong = (sharing > 2) | (np.abs(net) > 1)
    if wrong.any():
        k = wrong.argmax()
        raise InputError(
            f"cells {', '.join(map(str, cell[labels == labels[k]][:4]))} overlap near "
            f"{place(points[nodes[k]].mean(axis=0))}: one is repeated or turned inside out. Mend the mesh there"
        )
    return cell[sharing == 1], opposite[sharing == 1]


def check_joined(points: np.ndarray, cells: np.ndarray, cell: np.ndarray, opposite: np.ndarray) -> None:
    """Raise an InputError if there is mesh just outside the outline: no water would cross there."""
    outline = outline_of(points, cells, cell, opposite)
    dimension = points.shape[1]
    width = np.ptp(points[cells[cell], 0], axis=1) if dimension == 1 else outline.size ** (1 / (dimension - 1))
    reach = 1e-4 * width + 64 * _EPSILON * np.abs(outline.centre).max(axis=1)
    beyond, _ = locate(points, cells, outline.centre + reach[:, None] * outline.normal, tolerance=1e-9)
    touching = np.flatnonzero((beyond >= 0) & (beyond != cell))
    if len(touching):
        k = touching[0]
        raise InputError(
            f"parts of the mesh touch or overlap without sharing nodes, at {len(touching):,} of its facets; the first "
            f"is at {place(outline.centre[k])}, between cells {cell[k]} and {beyond[k]}. No water could cross there. "
            "Merge duplicate nodes and avoid hanging ones (in Gmsh: Coherence or BooleanFragments)"
        )


def _orientations(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """+1 or -1 for each cell; an InputError if any has no size beyond the round-off of its coordinates."""
    signs = np.empty(len(cells), np.int8)
    for block in blocks(len(cells)):
        corners = corner_coordinates(points, cells[block])
        edges = corners[1:] - corners[0]
        extent = np.abs(edges).max(axis=0)
        with np.errstate(all="ignore"):
            noise = extent.prod(axis=0) * (1e-13 + 4 * _EPSILON * (np.abs(corners[0]) / extent).sum(axis=0))
        volume = determinant(edges)
        signs[block] = np.sign(volume) * (np.abs(volume) > noise)
    flat = np.flatnonzero(signs == 0)
    if len(flat):
        shown = ", ".join(map(place, points[cells[flat[0]]]))
        raise InputError(
            f"cell {flat[0]} is degenerate: its corners {shown} span no {MEASURES[points.shape[1]]}"
            + (f", nor do those of {len(flat) - 1:,} more" if len(flat) > 1 else "")
            + ". Remove such cells or mesh again"
        )
    return signs


def _unenclosed_nodes(cells: np.ndarray, signs: np.ndarray, count: int) -> np.ndarray:
    """Which nodes lie on the outline or at a fault, without sorting all facets.

    The facets opposite an inner node close around it, so their signed measures cancel whatever coordinates the nodes
    are given. With random integers for those, and sums that wrap around, they cancel exactly there and nowhere else.
    """
    dimension = cells.shape[1] - 1
    random = np.random.default_rng(0).integers(-(2**63), 2**63, (count, dimension - 1), dtype=np.int64)
    total = np.zeros(count, np.int64)
    for block in blocks(len(cells)):
        corners, sign = corner_coordinates(random, cells[block]), signs[block].astype(np.int64)
        for k in range(dimension + 1):
            facet = np.delete(corners, k, axis=0)
            measure = sign * determinant(facet[1:] - facet[0]) if dimension > 1 else sign
            np.add.at(total, cells[block, k], -measure if k % 2 else measure)
    return total != 0

"""A mesh's sizes, groups and quality, in words."""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from numbart.mesh.geometry import (
    SIDES,
    blocks,
    corner_coordinates,
    determinant,
    outline_of,
    place,
    row_labels,
    side_numbers,
)
from numbart.mesh.names import titled

if TYPE_CHECKING:
    from numbart.mesh.mesh import Mesh

_MEASURES = ("", "length", "area", "volume")
_MOST = 60  # regions or groups listed


def describe(mesh: Mesh) -> str:
    d = mesh.dimension
    names = ("z", "xz", "xyz")[d - 1]
    lines = [
        f"{d}D{' axisymmetric' * mesh.axisymmetric} mesh: {mesh.node_count:,} nodes, "
        f"{mesh.cell_count:,} {('lines', 'triangles', 'tetrahedra')[d - 1]}",
        ", ".join(f"{name} from {low:.10g} to {high:.10g}" for name, (low, high) in zip(names, mesh.bounds.T)),
    ]
    if mesh._axes:
        for name, nodes in zip(names, mesh._axes):
            least, most = (f"{end(np.diff(nodes)):.4g}" for end in (np.min, np.max))
            lines.append(
                f"{_counted(len(nodes) - 1, 'cell')} along {name}, of {least}" + f" to {most}" * (least != most)
            )
        lines.append(f"sides: {', '.join(SIDES[d])}")
    else:
        sizes, quality = _cells(mesh)
        lines += quality
        for title, key in titled(mesh.regions)[:_MOST]:
            cells = mesh.regions[key]
            lines.append(f"region {title}: {_counted(len(cells), 'cell')}, {_MEASURES[d]} {sizes[cells].sum():.8g}")
        lines += _facets(mesh)
        for kind, sets in (("regions", mesh.regions), ("groups", mesh.groups)):
            if (more := len(titled(sets)) - _MOST) > 0:
                lines.append(f"and {more:,} more {kind}")
        for kind, data in (("node", mesh.point_data), ("cell", mesh.cell_data)):
            if data:
                lines.append(f"data per {kind}: {', '.join(repr(name[:60]) for name in data)}")
    return "\n  ".join(lines)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def _cells(mesh: Mesh) -> tuple[np.ndarray, list[str]]:
    d = mesh.dimension
    sizes, smallest, largest = np.empty((3, mesh.cell_count))
    for block in blocks(mesh.cell_count):
        corners = corner_coordinates(mesh.points, mesh.cells[block])
        edges = corners[1:] - corners[0]
        sizes[block] = np.abs(determinant(edges)) / math.factorial(d)
        if d > 1:
            angles = _angles(edges)
            smallest[block], largest[block] = angles.min(axis=0), angles.max(axis=0)
    lines = [f"{_MEASURES[d]} {sizes.sum():.8g}, in cells of {sizes.min():.4g} to {sizes.max():.4g}"]
    if d > 1:
        worst = mesh.points[mesh.cells[largest.argmax()]].mean(axis=0)
        lines.append(
            f"quality: {'dihedral ' * (d == 3)}angles from {smallest.min():.1f} to {largest.max():.1f} degrees, "
            f"the largest near {place(worst)}; {np.mean(largest > 90.01):.1%} of the cells are obtuse"
        )
    return sizes, lines


def _angles(edges: np.ndarray) -> np.ndarray:
    """The angles in degrees between each two facets of each cell, from the gradients of its shape functions."""
    if len(edges) == 2:
        normals = [edges[1, ::-1] * [[1], [-1]], edges[0, ::-1] * [[-1], [1]]]
    else:
        normals = [np.cross(edges[k - 2], edges[k - 1], axis=0) for k in range(3)]
    units = [normal / np.linalg.norm(normal, axis=0) for normal in [*normals, -np.sum(normals, axis=0)]]
    return np.degrees(np.arccos(np.clip([-(a * b).sum(axis=0) for a, b in combinations(units, 2)], -1, 1)))


def _facets(mesh: Mesh) -> list[str]:
    outline = outline_of(mesh.points, mesh.cells, *mesh._facets)

    def amount(chosen: np.ndarray) -> str:
        size = f", {_MEASURES[mesh.dimension - 1]} {outline.size[chosen].sum():.8g}"
        return _counted(int(chosen.sum()), "facet") + size * (mesh.dimension > 1)

    lines = []
    for title, key in titled(mesh.groups)[:_MOST]:
        ours, group = np.split(row_labels(np.concatenate([outline.nodes, mesh.groups[key]])), [len(outline.nodes)])
        inner = np.count_nonzero(~np.isin(group, ours))
        lines.append(f"group {title}: {amount(np.isin(ours, group))}" + f"; {inner:,} not on the outline" * bool(inner))
    sides = side_numbers(outline.normal)
    return lines + [f"side {name}: {amount(sides == k)}" for k, name in enumerate(SIDES[mesh.dimension])]

"""A mesh's sizes, groups and quality, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from numbart.mesh.arrays import Label, Labels
from numbart.mesh.geometry import (
    AXIS_NAMES,
    MEASURES,
    SIDES,
    Outline,
    blocks,
    corner_coordinates,
    determinant,
    place,
    row_labels,
    side_numbers,
)
from numbart.mesh.lookup import titled

_MOST = 60  # regions or groups listed


def describe_extent(bounds: np.ndarray, nodes: int, cells: int, axisymmetric: bool) -> list[str]:
    d = bounds.shape[1]
    kind = ("lines", "triangles", "tetrahedra")[d - 1]
    return [
        f"{d}D{' axisymmetric' * axisymmetric} mesh: {nodes:,} nodes, {cells:,} {kind}",
        ", ".join(f"{name} from {low:.10g} to {high:.10g}" for name, (low, high) in zip(AXIS_NAMES[d], bounds.T)),
    ]


def describe_grid(axes: Sequence[np.ndarray]) -> list[str]:
    lines = []
    for name, nodes in zip(AXIS_NAMES[len(axes)], axes):
        least, most = (f"{end(np.diff(nodes)):.4g}" for end in (np.min, np.max))
        lines.append(f"{_counted(len(nodes) - 1, 'cell')} along {name}, of {least}" + f" to {most}" * (least != most))
    return [*lines, f"sides: {', '.join(SIDES[len(axes)])}"]


def describe_cells(points: np.ndarray, cells: np.ndarray, outline: Outline, labels: Labels) -> list[str]:
    d = points.shape[1]
    sizes, lines = _cells(points, cells)
    for title, key in titled(labels.regions)[:_MOST]:
        members = labels.regions[key]
        lines.append(f"region {title}: {_counted(len(members), 'cell')}, {MEASURES[d]} {sizes[members].sum():.8g}")
    lines += _facets(outline, labels.groups)
    for kind, sets in (("regions", labels.regions), ("groups", labels.groups)):
        if (more := len(titled(sets)) - _MOST) > 0:
            lines.append(f"and {more:,} more {kind}")
    for kind, data in (("node", labels.point_data), ("cell", labels.cell_data)):
        if data:
            lines.append(f"data per {kind}: {', '.join(repr(name[:60]) for name in data)}")
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def _cells(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    d = points.shape[1]
    sizes, smallest, largest = np.empty((3, len(cells)))
    for block in blocks(len(cells)):
        corners = corner_coordinates(points, cells[block])
        edges = corners[1:] - corners[0]
        sizes[block] = np.abs(determinant(edges)) / math.factorial(d)
        if d > 1:
            angles = _angles(edges)
            smallest[block], largest[block] = angles.min(axis=0), angles.max(axis=0)
    lines = [f"{MEASURES[d]} {sizes.sum():.8g}, in cells of {sizes.min():.4g} to {sizes.max():.4g}"]
    if d > 1:
        worst = points[cells[largest.argmax()]].mean(axis=0)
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


def _facets(outline: Outline, groups: Mapping[Label, np.ndarray]) -> list[str]:
    d = outline.normal.shape[1]

    def amount(chosen: np.ndarray) -> str:
        size = f", {MEASURES[d - 1]} {outline.size[chosen].sum():.8g}" if d > 1 else ""
        return _counted(int(chosen.sum()), "facet") + size

    lines = []
    for title, key in titled(groups)[:_MOST]:
        ours, group = np.split(row_labels(np.concatenate([outline.nodes, groups[key]])), [len(outline.nodes)])
        inner = np.count_nonzero(~np.isin(group, ours))
        lines.append(f"group {title}: {amount(np.isin(ours, group))}" + f"; {inner:,} not on the outline" * bool(inner))
    sides = side_numbers(outline.normal)
    return lines + [f"side {name}: {amount(sides == k)}" for k, name in enumerate(SIDES[d])]

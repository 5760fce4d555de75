"""Sizes, normals and sides of simplices, in NumPy. Only differences enter, so map-sized coordinates are safe."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

SIDES = {
    1: ("bottom", "top"),
    2: ("left", "right", "bottom", "top"),
    3: ("left", "right", "front", "back", "bottom", "top"),
}
# These too are by dimension. A formula in 2D may call the upward axis y.
AXIS_NAMES = {1: "z", 2: "xz", 3: "xyz"}
AXES = {1: {"z": 0}, 2: {"x": 0, "y": 1, "z": 1}, 3: {"x": 0, "y": 1, "z": 2}}
MEASURES = {1: "length", 2: "area", 3: "volume"}


class Outline(NamedTuple):
    """Boundary facets: their `nodes`, the `cell` inside, the outward unit `normal`, plane `size` and `centre`."""

    nodes: np.ndarray
    cell: np.ndarray
    normal: np.ndarray
    size: np.ndarray
    centre: np.ndarray


def blocks(count: int, size: int = 16_384) -> Iterator[slice]:
    """Slices that cover `range(count)`, short enough for their temporaries to stay in the cache."""
    return (slice(start, start + size) for start in range(0, count, size))


def corner_coordinates(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(corner, axis, cell): with the cell last, NumPy's inner loops are long."""
    return np.ascontiguousarray(points.take(cells.T, axis=0).transpose(0, 2, 1))


def determinant(rows: np.ndarray) -> np.ndarray:
    """Of the small matrices rows[:, :, k]."""
    if len(rows) == 1:
        return rows[0, 0]
    if len(rows) == 2:
        return rows[0, 0] * rows[1, 1] - rows[0, 1] * rows[1, 0]
    a, b, c = rows
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


def facet_nodes(cells: np.ndarray, cell: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """The nodes of each `cell` but its corner `opposite`, in their order there."""
    places = np.arange(cells.shape[1] - 1)
    return cells[cell[:, None], places + (places >= opposite[:, None])]


def outline_of(points: np.ndarray, cells: np.ndarray, cell: np.ndarray, opposite: np.ndarray) -> Outline:
    nodes = facet_nodes(cells, cell, opposite)
    corners = points[nodes]
    edges = corners[:, 1:] - corners[:, :1]
    if points.shape[1] == 1:
        normal = np.ones((len(cell), 1))
    elif points.shape[1] == 2:
        normal = edges[:, 0, ::-1] * [1, -1]
    else:
        normal = np.cross(edges[:, 0], edges[:, 1]) / 2
    size = np.sqrt((normal * normal).sum(axis=1))
    inward = ((points[cells[cell, opposite]] - corners[:, 0]) * normal).sum(axis=1) > 0
    normal = np.ascontiguousarray(normal / np.where(inward, -size, size)[:, None] + 0.0)
    # From the edges, so that a facet in the plane x = 0.1 has its centre there exactly, as `where` expects.
    centre = corners[:, 0] + edges.sum(axis=1) / points.shape[1]
    return Outline(np.ascontiguousarray(nodes), cell.astype(np.int32), normal, size, centre)


def side_numbers(normal: np.ndarray) -> np.ndarray:
    """Positions in SIDES of the axis directions nearest these normals. A near tie goes to the later axis."""
    lean = np.abs(normal)
    nearest = lean >= lean.max(axis=1, keepdims=True) - 1e-6
    axis = normal.shape[1] - 1 - nearest[:, ::-1].argmax(axis=1)
    return 2 * axis + (normal[np.arange(len(normal)), axis] > 0)


def row_labels(rows: np.ndarray) -> np.ndarray:
    """A number for each row of node numbers, counting from 0: the same for rows that hold the same nodes."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    rows = rows[order]
    labels = np.zeros(len(rows), np.int64)
    labels[order[1:]] = np.cumsum((rows[1:] != rows[:-1]).any(axis=1))
    return labels


def place(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in point) + ")"

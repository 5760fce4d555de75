"""The same problem on cells of half the size."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from numbart.mesh.arrays import Labels, each_set
from numbart.mesh.capacity import check_fits
from numbart.mesh.locate import locate
from numbart.mesh.mesh import Mesh
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.soils.soil import SoilTable
from numbart.values.profile import Profile
from numbart.values.series import Series
from numbart.values.table import Table

# A simplex's parts, by its number of corners. Midpoints of edges are numbered after the corners, in the order 01, 02...
_PARTS = {
    1: [[0]],
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    4: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3], [4, 9, 5, 6], [4, 9, 6, 8], [4, 9, 8, 7], [4, 9, 7, 5]],
}


def halved(problem: Problem) -> Problem:
    """Values per node are interpolated, and values per cell go to its parts. A `where` chooses afresh."""
    coarse, fine = problem.mesh, halved_mesh(problem.mesh)

    def moved(table: Table, key: str, values: np.ndarray) -> np.ndarray:
        if key == "ks_factor":
            return values[locate(coarse.points, coarse.cells, fine.points[fine.cells].mean(axis=1))[0]]
        if isinstance(table, SoilTable) or values.shape != (coarse.node_count,):
            return values
        cell, weights = locate(coarse.points, coarse.cells, fine.points)
        corners = values[coarse.cells[cell]]
        return np.clip((corners * weights).sum(axis=1), corners.min(axis=1), corners.max(axis=1))

    tables = {key: _with_arrays(table, moved) for key, table in as_tables(problem).items()}
    return from_tables(tables | {"mesh": fine}, Path())


def halved_mesh(mesh: Mesh) -> Mesh:
    """Every edge is cut at its middle. A generated grid stays one, and a file's regions, groups and data are kept."""
    check_fits(mesh.cell_count * 2**mesh.dimension)
    if mesh._axes:
        axes = tuple(np.union1d(nodes, (nodes[1:] + nodes[:-1]) / 2) for nodes in mesh._axes)
        return Mesh._grid(axes, mesh.axisymmetric)
    count, parts = mesh.node_count, 2**mesh.dimension
    cells = _shortest_diagonal_first(mesh.points, mesh.cells) if mesh.dimension == 3 else mesh.cells
    edges = np.unique(_edge_numbers(cells, count))

    def split(simplices: np.ndarray) -> np.ndarray:
        middles = count + np.searchsorted(edges, _edge_numbers(simplices, count))
        corners = simplices.shape[1]
        return np.hstack([simplices, middles])[:, _PARTS[corners]].reshape(-1, corners)

    def nodal(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, (values[edges // count] + values[edges % count]) / 2])

    labels = Labels(
        each_set(mesh.regions, lambda members: (parts * members[:, None] + np.arange(parts)).ravel()),
        each_set(mesh.groups, split),
        each_set(mesh.point_data, nodal),
        each_set(mesh.cell_data, lambda values: np.repeat(values, parts, axis=0)),
    )
    fine = Mesh.__new__(Mesh)
    fine._from_arrays(nodal(mesh.points), split(cells), labels, mesh.axisymmetric, "the halved mesh")
    return fine


def _edge_numbers(simplices: np.ndarray, count: int) -> np.ndarray:
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)), int).reshape(-1, 2)
    ends = simplices[:, pairs].astype(np.int64)
    return np.asarray(ends.min(axis=2) * count + ends.max(axis=2))


def _shortest_diagonal_first(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The four inner parts share the line between the middles of edges 01 and 23. The shortest keeps their shape."""
    orders = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
    lengths = [np.linalg.norm([1, 1, -1, -1] @ points[cells[:, order]], axis=1) for order in orders]
    return np.take_along_axis(cells, orders[np.argmin(lengths, axis=0)], axis=1)


def _with_arrays(table: Any, moved: Callable[[Table, str, np.ndarray], np.ndarray]) -> Any:
    """A table, or a list of them, with each array of values `moved`."""
    if isinstance(table, tuple):
        return tuple(_with_arrays(entry, moved) for entry in table)
    if not isinstance(table, Table) or isinstance(table, Series | Profile):
        return table

    def change(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: change(key, item) for name, item in value.items()}
        return moved(table, key, value) if isinstance(value, np.ndarray) else _with_arrays(value, moved)

    return table.model_copy(update={key: change(key, value) for key, value in table.given().items()})

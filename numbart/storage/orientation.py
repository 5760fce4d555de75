"""Which way out a cell is. The solver does not mind, but a viewer takes volumes and normals from it."""

from __future__ import annotations

import numpy as np

from numbart.mesh.geometry import blocks, corner_coordinates, determinant


def inside_out(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Which cells have a negative signed size."""
    negative = np.empty(len(cells), bool)
    for block in blocks(len(cells)):
        corners = corner_coordinates(points, cells[block])
        negative[block] = determinant(corners[1:] - corners[0]) < 0
    return negative


def oriented(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cells, with the first two corners swapped in those that are inside out."""
    cells, negative = cells.copy(), inside_out(points, cells)
    cells[negative, :2] = cells[negative, 1::-1]
    return cells

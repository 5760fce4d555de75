"""Which way out a cell is. The solver does not mind, but a viewer takes volumes and normals from it."""

from __future__ import annotations

import numpy as np

_BLOCK = 1 << 14  # cells; their edges stay in the processor's cache


def inside_out(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Which cells have a negative signed size."""
    negative = np.empty(len(cells), bool)
    for start in range(0, len(cells), _BLOCK):
        first, *others = (points.take(corner, axis=0).T for corner in cells[start : start + _BLOCK].T)
        negative[start : start + _BLOCK] = _determinant([other - first for other in others]) < 0
    return negative


def oriented(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cells, with the first two corners swapped in those that are inside out."""
    cells, negative = cells.copy(), inside_out(points, cells)
    cells[negative, :2] = cells[negative, 1::-1]
    return cells


def _determinant(edges: list[np.ndarray]) -> np.ndarray:
    if len(edges) == 1:
        return edges[0][0]
    if len(edges) == 2:
        return edges[0][0] * edges[1][1] - edges[0][1] * edges[1][0]
    return (edges[0] * np.cross(edges[1], edges[2], axis=0)).sum(axis=0)

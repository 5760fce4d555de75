"""The points, cells and outline of a tensor grid.

Nodes and boxes are numbered with the first axis running fastest. Each box is cut into Kuhn's simplices, one for each
order in which the axes can be walked from its lowest corner to its highest; they conform, and have no obtuse angle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np


def grid_points(axes: Sequence[np.ndarray]) -> np.ndarray:
    points = np.empty((*(len(nodes) for nodes in axes[::-1]), len(axes)))
    for k, nodes in enumerate(axes):
        points[..., k] = nodes.reshape(-1, *[1] * k)
    return points.reshape(-1, len(axes))


def grid_cells(counts: Sequence[int]) -> np.ndarray:
    """The simplices of a grid with so many boxes along each axis, positively oriented, sorted by lowest node."""
    shape = [count + 1 for count in counts]
    kind = np.int32 if math.prod(shape) < 2**31 else np.int64
    lowest = numbers_in_block(shape, [range(count) for count in counts]).astype(kind)
    offsets = (_corners(len(counts)) @ np.cumprod([1, *shape[:-1]])).astype(kind)
    return (lowest[:, None] + offsets.reshape(-1)).reshape(-1, len(counts) + 1)


def grid_outline(counts: Sequence[int], sides: Sequence[bool]) -> tuple[np.ndarray, np.ndarray]:
    """The facets on the chosen sides (low and high for each axis in turn), as a cell and its corner opposite."""
    corners = _corners(len(counts))
    cells, opposite = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for side in np.flatnonzero(sides):
        axis, high = divmod(int(side), 2)
        block = [range(count) for count in counts]
        block[axis] = block[axis][-1:] if high else block[axis][:1]
        boxes = numbers_in_block(counts, block)
        away = corners[:, :, axis] != high
        touching = np.flatnonzero(away.sum(axis=1) == 1)
        cells.append((boxes[:, None] * len(corners) + touching).reshape(-1))
        opposite.append(np.tile(away[touching].argmax(axis=1), len(boxes)))
    return np.concatenate(cells), np.concatenate(opposite)


def numbers_in_block(shape: Sequence[int], block: Sequence[range]) -> np.ndarray:
    """The numbers, in a grid of this shape, of the items whose indices lie in `block`."""
    numbers = np.zeros(1, np.int64)
    for size, indices in zip(shape[::-1], block[::-1]):
        numbers = (numbers[:, None] * size + np.arange(indices.start, indices.stop)).reshape(-1)
    return numbers


def _corners(dimension: int) -> np.ndarray:
    """(simplex, corner, axis) -> 0 or 1, for the simplices of one box."""
    corners = np.zeros((math.factorial(dimension), dimension + 1, dimension), np.int64)
    for simplex, walk in zip(corners, permutations(range(dimension))):
        for k, axis in enumerate(walk):
            simplex[k + 1 :, axis] = 1
        if sum(a > b for a, b in combinations(walk, 2)) % 2:
            simplex[[-2, -1]] = simplex[[-1, -2]]
    return corners

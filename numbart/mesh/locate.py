"""Find the cell that holds a point.

The points asked for are halved again and again, and each half keeps the cells whose bounding boxes reach it. So a few
points cost one pass over the cells, many cost a logarithm more, and neither grading nor thin layers matter.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from numbart.mesh.geometry import blocks, corner_coordinates, determinant

_PAIRS = 40_000  # points times cells: with fewer, it is quicker to try them all than to halve again


def locate(
    points: np.ndarray, cells: np.ndarray, where: np.ndarray, tolerance: float = 1e-6
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `where` (k, d), a cell and the weights (k, d + 1) of its nodes; -1 and zeros outside the mesh.

    A point less than `tolerance` of a cell's height outside it counts as on its face. No weight is negative.
    """
    where = np.asarray(where, dtype=np.float64).reshape(-1, points.shape[1])
    found = np.full(len(where), -1, np.int64)
    weights = np.zeros((len(where), cells.shape[1]))
    best = np.full(len(where), -tolerance)
    for point, cell in candidates(points, cells, where, tolerance):
        trial = barycentric(points, cells[cell], where[point])
        depth = trial.min(axis=0)
        np.fmax.at(best, point, depth)
        wins = np.flatnonzero(depth >= best[point])
        wins = wins[np.unique(point[wins], return_index=True)[1]]
        inside = np.maximum(trial[:, wins], 0)
        found[point[wins]], weights[point[wins]] = cell[wins], (inside / inside.sum(axis=0)).T
    return found, weights


def barycentric(points: np.ndarray, cells: np.ndarray, where: np.ndarray) -> np.ndarray:
    """(corner, pair). Each weight is a volume seen from the point, so at a node they are exactly one and zeros."""
    spokes = corner_coordinates(points, cells) - where.T
    volumes = np.array([(-1) ** k * determinant(np.delete(spokes, k, axis=0)) for k in range(len(spokes))])
    with np.errstate(all="ignore"):
        return volumes / volumes.sum(axis=0)


def candidates(
    points: np.ndarray, cells: np.ndarray, where: np.ndarray, tolerance: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of pairs (point, cell) in which the cell's box holds the point."""
    asked = np.flatnonzero(np.isfinite(where).all(axis=1))
    if not len(asked):
        return
    low, high = _boxes(points, cells, tolerance)
    coordinates = np.ascontiguousarray(where.T)
    waiting = [(asked, np.arange(len(cells)))]
    batch, size = [], 0
    while waiting:
        group, near = waiting.pop()
        at = coordinates.take(group, axis=1)
        first, last = at.min(axis=1), at.max(axis=1)
        for axis in range(len(low)):
            near = near[(low[axis].take(near) <= last[axis]) & (high[axis].take(near) >= first[axis])]
        if len(group) == 1 or len(group) * len(near) <= _PAIRS:
            holds = np.ones((len(group), len(near)), bool)
            for axis, values in enumerate(at[:, :, None]):
                holds &= (low[axis].take(near) <= values) & (high[axis].take(near) >= values)
            point, cell = np.divmod(np.flatnonzero(holds), max(1, len(near)))
            batch.append((group[point], near[cell]))
            size += len(point)
        else:
            sample = near[:: 1 + len(near) // 16]
            axis = int(((last - first) / (high[:, sample] - low[:, sample]).sum(axis=1)).argmax())
            order = group[np.argpartition(at[axis], len(group) // 2)]
            waiting += [(half, near) for half in (order[: len(group) // 2], order[len(group) // 2 :])]
        if batch and (size > 16_384 or not waiting):
            yield np.concatenate([pair[0] for pair in batch]), np.concatenate([pair[1] for pair in batch])
            batch, size = [], 0


def _boxes(points: np.ndarray, cells: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.empty((2, points.shape[1], len(cells)))
    for block in blocks(len(cells)):
        corners = points.take(cells[block].T, axis=0)
        least, most = corners.min(axis=0), corners.max(axis=0)
        margin = tolerance * (most - least)
        low[:, block], high[:, block] = (least - margin).T, (most + margin).T
    return low, high

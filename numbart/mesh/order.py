"""Number nodes so that neighbours are close in memory."""

from __future__ import annotations

import numpy as np

LAYERS = 32  # of cells; a mesh with as many is numbered by depth


def local_order(points: np.ndarray, cells: np.ndarray) -> np.ndarray | None:
    """The nodes in a better order, or None if theirs is as good. A column is always sorted upward.

    Nodes are sorted in strips about one cell thick. That gives a shuffled grid its rows back, and any mesh a narrow
    band and the steady sweep in which multigrid coarsens best. Level strips come first, even on a wide mesh: water
    moves near the surface and rests below, and `linear.windows` can spare only a run of rows.
    """
    if points.shape[1] == 1:
        return None if (np.diff(points[:, 0]) > 0).all() else np.argsort(points[:, 0])
    sample = cells[np.random.default_rng(0).integers(len(cells), size=min(len(cells), 4096))]
    ranks = [_ranks(values) for values in points.T]
    spans = [max(1, int(np.median(np.ptp(rank[sample], axis=1)))) for rank in ranks]
    slowest_first = sorted(range(len(spans)), key=lambda axis: (spans[axis], -axis))
    is_steady = True
    if len(points) >= LAYERS * spans[-1]:
        slowest_first.sort(key=lambda axis: axis < len(spans) - 1)
        is_steady = abs(np.corrcoef(sample[:, 0], ranks[-1][sample[:, 0]])[0, 1]) > 0.99
    if is_steady and np.ptp(sample, axis=1).mean() <= 2 * spans[slowest_first[0]]:
        return None
    key = np.zeros(len(points), np.int64)
    for axis in slowest_first[:-1]:
        key = key * (len(points) // spans[axis] + 1) + ranks[axis] // spans[axis]
    return np.argsort(key * len(points) + ranks[slowest_first[-1]], kind="stable")


def by_lowest_node(cells: np.ndarray) -> np.ndarray | None:
    """The order that sorts cells by their lowest node, or None if they are sorted."""
    lowest = cells[:, 0].astype(np.int64)
    for corner in cells.T[1:]:
        np.minimum(lowest, corner, out=lowest)
    if (lowest[1:] >= lowest[:-1]).all():
        return None
    lowest <<= 32  # sorting values is several times as quick as sorting indices
    lowest |= np.arange(len(cells))
    lowest.sort()
    return lowest & 0xFFFFFFFF


def inverse(chosen: np.ndarray, count: int) -> np.ndarray:
    """For each of `range(count)` its position in `chosen`, or -1."""
    positions = np.full(count, -1, np.int32)
    positions[chosen] = np.arange(len(chosen), dtype=np.int32)
    return positions


def _ranks(values: np.ndarray) -> np.ndarray:
    """How many values are smaller than each, round-off aside."""
    order = np.argsort(values)
    rising = values[order]
    steps = np.diff(rising, prepend=-np.inf) > 1e-12 * (rising[-1] - rising[0])
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.maximum.accumulate(np.arange(len(values)) * steps)
    return ranks

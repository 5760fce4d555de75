"""A multigrid hierarchy for one field: built once, then used for as long as it suits the matrices that follow."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from numbart.linear.cycle import LEVEL, load_smoother, v_cycle
from numbart.linear.sparse import Sparse, threads_for, triple_product
from numbart.linear.team import Team
from numbart.runtime.threads import Threads

Coarsening = Callable[[Sparse, np.ndarray, Threads], tuple[np.ndarray, Sparse, Sparse]]
"""From a matrix and its diagonal: which nodes are coarse, the interpolation and the restriction."""

DENSE_SIZE = 60  # a level this small is inverted
MOST_LEVELS = 30
ROWS_PER_THREAD = 1000  # in the cycle, where threads are already awake


class Hierarchy:
    """Without a `coarsening` it has one level, and a cycle is a symmetric Gauss-Seidel sweep."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, coarsening: Coarsening | None, team: Team) -> None:
        self._team = team
        self._levels = np.zeros(MOST_LEVELS, LEVEL)
        self._arrays: list[np.ndarray] = []  # whatever `_levels` points to
        self.sizes: list[int] = []
        self.entries: list[int] = []
        for depth in range(MOST_LEVELS):
            size = matrix.size
            self.sizes.append(size)
            self.entries.append(len(matrix.values))
            self._levels[depth]["size"] = size
            if depth and size <= DENSE_SIZE:
                self._point(depth, dense=_invert(matrix), x=np.empty(size), rhs=np.empty(size))
                break
            coarse = np.zeros(size, bool)
            if coarsening and depth < MOST_LEVELS - 1:
                coarse, up, down = coarsening(matrix, diagonal, team.threads)
            self._add_smoother(depth, matrix, diagonal, coarse)
            if not 0 < np.count_nonzero(coarse) < 0.9 * size:
                break
            self._point(depth, scale=diagonal, residual=np.empty(size))
            self._point(depth, up_indptr=up.indptr, up_indices=up.indices, up_values=up.values)
            self._point(depth, down_indptr=down.indptr, down_indices=down.indices, down_values=down.values)
            matrix = triple_product(down, matrix, up, team.threads)
            diagonal = matrix.values[matrix.indptr[:-1]]
        self._levels = self._levels[: len(self.sizes)]

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        """Smooth with this matrix from now on. The coarse levels stay."""
        self._team.threads.run(load_smoother, self._levels, 0, matrix, diagonal)

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        self._team.run(v_cycle, self._levels, rhs, result)

    def _add_smoother(self, depth: int, matrix: Sparse, diagonal: np.ndarray, coarse: np.ndarray) -> None:
        size = matrix.size
        threads = threads_for(size, self._team.threads)
        parts = self._levels[depth]["parts"] = max(1, min(self._team.count, size // ROWS_PER_THREAD))
        rows, turn = np.empty((size, 4), np.int32), np.empty(size, np.int32)
        for part in range(parts):
            first, last = size * part // parts, size * (part + 1) // parts
            order = first + np.concatenate([np.flatnonzero(coarse[first:last]), np.flatnonzero(~coarse[first:last])])
            rows[first:last, 0], turn[order] = order, np.arange(first, last, dtype=np.int32)
        self._point(depth, turn=turn, rows=rows, inverse=np.empty(size), shared=np.zeros(size, np.uint8))
        self._point(depth, indices=np.empty_like(matrix.indices), values=np.empty_like(matrix.values))
        self._point(depth, x=np.zeros(size if parts == 1 else 2 * size), rhs=np.empty(size if depth else 0))
        if threads.count >= parts:
            threads.run(load_smoother, self._levels, depth, matrix, diagonal)
        else:
            for part in range(parts):
                load_smoother(part, parts, self._levels, depth, matrix, diagonal)

    def _point(self, depth: int, **arrays: np.ndarray) -> None:
        level = self._levels[depth]
        for name, array in arrays.items():
            level[name] = array.ctypes.data
        self._arrays += arrays.values()


def _invert(matrix: Sparse) -> np.ndarray:
    """The inverse, or for a singular matrix the pseudo-inverse, with rows that may differ by any factor."""
    size = matrix.size
    dense = np.zeros((size, size))
    dense[np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices] = matrix.values
    scale = 1 / np.maximum(np.abs(dense).max(axis=1), 1e-300)
    dense *= scale[:, None]
    if not np.isfinite(dense).all():
        return np.zeros_like(dense)
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(dense)
        if np.abs(inverse).max() < 1e14:
            return np.ascontiguousarray(inverse * scale)
    return np.ascontiguousarray(np.linalg.pinv(dense, 1e-14) * scale)

"""A multigrid hierarchy for one field: built once, then used for as long as it suits the matrices that follow."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from numbart.linear.cycle import v_cycle
from numbart.linear.level import LEVEL, load_smoother, load_transfer, order_nodes
from numbart.linear.sparse import Sparse, threads_for, transpose, triple_product
from numbart.linear.team import Team
from numbart.runtime.threads import Threads

Coarsening = Callable[[Sparse, np.ndarray, Threads], tuple[np.ndarray, Sparse, Sparse]]
"""From a matrix and its diagonal: which nodes are coarse, the interpolation, and the restriction's transpose.

In both, a coarse node's row holds a 1 and nothing else.
"""

DENSE_SIZE = 60  # a level this small is inverted
MOST_LEVELS = 30
ROWS_PER_THREAD = 1000  # in the cycle, where threads are already awake


class Hierarchy:
    """`diagonal` is where each row's diagonal entry is. With no `coarsening`, a cycle is one symmetric sweep."""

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
            level = self._levels[depth]
            level["size"], level["parts"] = size, max(1, min(team.count, size // ROWS_PER_THREAD))
            if depth and size <= DENSE_SIZE:
                self._point(depth, dense=_invert(matrix), x=np.empty(size))
                break
            coarse = np.zeros(size, bool)
            if coarsening and depth < MOST_LEVELS - 1:
                coarse, up, down = coarsening(matrix, matrix.values.take(diagonal), team.threads)
            rows, spans = self._add_smoother(depth, matrix, diagonal, coarse)
            count = int(np.count_nonzero(coarse))
            if not 0 < count < 0.9 * size:
                break
            self._add_transfers(depth, up, down, rows, spans)
            matrix = triple_product(transpose(down, count), matrix, up, team.threads)
            diagonal = matrix.indptr[:-1]
        self._levels = self._levels[: len(self.sizes)]

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        """Smooth with this matrix from now on. The coarse levels stay."""
        self._team.threads.run(load_smoother, self._levels, 0, matrix, diagonal)

    def repeat_sweeps(self, count: int) -> None:
        """Make a cycle of a single level this many symmetric sweeps."""
        self._levels[0]["extra"] = count - 1

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        self._team.run(v_cycle, self._levels, rhs, result)

    def _add_smoother(
        self, depth: int, matrix: Sparse, diagonal: np.ndarray, coarse: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        size, parts = matrix.size, self._levels[depth]["parts"]
        rows, turn, spans = np.empty((size, 4), np.int32), np.empty(size, np.int32), np.zeros((parts, 4), np.int64)
        order_nodes(coarse, rows, turn, spans)
        self._point(depth, rows=rows, turn=turn, spans=spans, inverse=np.empty(size))
        self._point(depth, diagonal=np.empty(size), original=np.zeros(size), gain=np.empty(size, np.float32))
        self._point(depth, shared=np.zeros(size, np.uint8), needed=np.zeros(size, np.uint8))
        self._point(depth, indices=np.empty_like(matrix.indices), values=np.empty(len(matrix.values), np.float32))
        self._point(depth, x=np.zeros(size if parts == 1 else 2 * size))
        threads_for(size, self._team.threads).run(load_smoother, self._levels, depth, matrix, diagonal)
        return rows, spans

    def _add_transfers(self, depth: int, up: Sparse, down: Sparse, rows: np.ndarray, spans: np.ndarray) -> None:
        count = spans[-1, 1]
        for name, transfer in (("up", up), ("down", down)):  # the restriction last: `spans` keeps its reach
            if name == "up" or down is not up:
                length = len(transfer.values)
                arrays = np.empty(len(rows) + 1, np.int32), np.empty(length, np.int32), np.empty(length, np.float32)
                load_transfer(transfer, rows, spans, *arrays)
            self._point(depth, **{f"{name}_{field}": array for field, array in zip(Sparse._fields, arrays)})
        restricted = np.empty((len(spans), count))
        self._point(depth, restricted=restricted)
        self._point(depth + 1, rhs=restricted if len(spans) == 1 else np.empty(count))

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

"""A multigrid hierarchy for one field: built once, then used for as long as it suits the matrices that follow."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from numbart.linear.multigrid.cycle import v_cycle
from numbart.linear.multigrid.level import LEVEL, load_smoother, transfer
from numbart.linear.multigrid.product import Operator, subtract_product
from numbart.linear.multigrid.slices import Slices, lay_out, slice_rows, slice_transfer
from numbart.linear.multigrid.sparse import Sparse, threads_for, transpose, triple_product
from numbart.runtime.lanes import LANES
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers

Coarsening = Callable[[Sparse, np.ndarray, Threads], tuple[np.ndarray, Sparse, Sparse]]
"""From a matrix and its diagonal: which nodes are coarse, the interpolation, and the restriction's transpose.

In both, a coarse node's row holds a 1 and nothing else.
"""

DENSE_SIZE = 60  # a level this small is inverted
MOST_LEVELS = 30
ROWS_PER_THREAD = 1000  # in the cycle, where threads are already awake
TAIL = 0.1  # the levels that `refresh` rebuilds have at most this share of the nodes
LOWEST_SUM = -0.02  # of a row's diagonal; `refresh` takes no row's sum further below 0 than this


class Hierarchy:
    """`diagonal` is where each row's diagonal entry is. With no `coarsening`, a cycle is one symmetric sweep."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, coarsening: Coarsening | None, workers: Workers) -> None:
        self._workers, self._coarsening = workers, coarsening
        self._table = np.zeros(MOST_LEVELS, LEVEL)
        self._arrays: list[list[np.ndarray]] = []  # by level: whatever it points to
        self._tail: tuple[int, Sparse] | None = None  # its first level, and that one's matrix as it was built
        self.sizes: list[int] = []
        self._build(0, matrix, diagonal)

    def update(self, matrix: Sparse) -> None:
        """Smooth with this matrix, on the same pattern, from now on. The coarse levels stay."""
        load_smoother(self._workers, self.levels, 0, matrix.values, self._scratch)

    def refresh(self, matrix: Sparse) -> None:
        """Rebuild the smallest levels for the matrix of the last `update`, at about the cost of a cycle.

        The gain follows changes of K. That leaves the storage, which only the coarsest levels feel, and which is nearly
        diagonal. So the tail's matrix takes the row sums that the Galerkin product would now give it.
        """
        if not self._tail:
            return
        top, built = self._tail
        vector = np.ones(built.size)
        for depth in reversed(range(top)):
            vector, coarse = np.zeros(self.sizes[depth]), vector
            transfer(self.levels, depth, True, vector, coarse)
        negative = np.zeros(len(vector))
        operator = Operator.of(matrix, {(0, 0): matrix.values})
        self._workers.threads.run(subtract_product, *operator, 0, np.zeros(len(vector)), vector[None], negative)
        for depth in range(top):
            fine, negative = negative, np.zeros(self.sizes[depth + 1])
            transfer(self.levels, depth, False, fine, negative)
        values, diagonal = built.values.copy(), built.indptr[:-1]
        sums = np.add.reduceat(values, diagonal)
        values[diagonal] += np.fmax(-negative, np.minimum(sums, 0) + LOWEST_SUM * np.abs(values[diagonal])) - sums
        self._build(top, built._replace(values=values), diagonal)

    def repeat_sweeps(self, count: int) -> None:
        """Make a cycle of a single level this many symmetric sweeps."""
        self.levels[0]["extra"] = count - 1

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        v_cycle(self._workers, self.levels, rhs, result)

    def _build(self, top: int, matrix: Sparse, diagonal: np.ndarray) -> None:
        """Make the levels from `top` down."""
        del self._arrays[top:], self.sizes[top:]
        for depth in range(top, MOST_LEVELS):
            size, level = matrix.size, self._table[depth]
            self.sizes.append(size)
            self._arrays.append([])
            level["size"], level["parts"] = size, max(1, min(self._workers.threads.count, size // ROWS_PER_THREAD))
            level["dense"] = 0
            if depth:
                self._point(depth, result=np.empty(size))
            if not self._tail and size <= TAIL * self.sizes[0]:
                self._tail = depth, Sparse(*(each.copy() for each in matrix))
            if depth and size <= DENSE_SIZE:
                self._point(depth, dense=_invert(matrix))
                break
            coarse, threads = np.zeros(size, bool), threads_for(size, self._workers.threads)
            if self._coarsening and depth < MOST_LEVELS - 1:
                coarse, up, down = self._coarsening(matrix, matrix.values.take(diagonal), threads)
            slices = self._add_smoother(depth, matrix, diagonal, coarse, threads)
            count = int(np.count_nonzero(coarse))
            if not 0 < count < 0.9 * size:
                break
            self._add_transfers(depth, up, down, slices, count, threads)
            matrix = triple_product(transpose(down, count), matrix, up, threads)
            diagonal = matrix.indptr[:-1]
        self.levels = self._table[: len(self.sizes)]

    def _add_smoother(
        self, depth: int, matrix: Sparse, diagonal: np.ndarray, coarse: np.ndarray, threads: Threads
    ) -> Slices:
        level = self._table[depth]
        slices = slice_rows(matrix, coarse, int(level["parts"]), threads)
        bounds, targets, sources, shared = lay_out(matrix, diagonal, slices, threads)
        level["places"] = places = len(slices.nodes)
        self._point(depth, spans=slices.spans, nodes=slices.nodes, bounds=bounds, targets=targets, shared=shared)
        self._point(depth, cuts=np.empty(3 * len(shared), np.int32), needed=np.zeros_like(shared))
        self._point(depth, kept=np.empty(bounds[-1], np.int32), values=np.empty(len(targets), np.float32))
        self._point(depth, inverse=np.empty(places), gain=np.empty(places, np.float32), scaled=np.empty(places))
        self._point(depth, x=np.zeros(places if level["parts"] == 1 else 2 * places))
        lasting = len(self._arrays[depth])
        self._point(depth, sources=sources, centres=diagonal.take(slices.nodes), original=np.zeros(places))
        scratch = np.empty((self._workers.threads.count, LANES * (int(np.diff(bounds[::2]).max()) + 2)))
        load_smoother(self._workers, self._table, depth, matrix.values, scratch)
        if depth:
            del self._arrays[depth][lasting:]
        else:
            self._scratch = scratch
        return slices

    def _add_transfers(
        self, depth: int, up: Sparse, down: Sparse, slices: Slices, count: int, threads: Threads
    ) -> None:
        for name, matrix in (("up", up), ("down", down)):  # the restriction last: the spans keep its reach
            if name == "up" or down is not up:
                arrays = slice_transfer(matrix, slices, threads)
            self._point(depth, **{f"{name}_{field}": array for field, array in zip(Sparse._fields, arrays)})
        restricted = np.empty((len(slices.spans), count))
        self._point(depth, restricted=restricted, next_rhs=restricted if len(restricted) == 1 else np.empty(count))

    def _point(self, depth: int, **arrays: np.ndarray) -> None:
        level = self._table[depth]
        for name, array in arrays.items():
            level[name] = array.ctypes.data
        self._arrays[depth] += arrays.values()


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

"""One level of a hierarchy, laid out as the cycle reads it: rows in the order of the sweep, values in single precision.

Each thread has a range of the nodes, and sweeps its coarse ones and then its fine ones. A node's *place* is its turn in
that order. Vectors stay in double precision and in the nodes' own order.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.sparse import Sparse
from numbart.runtime.intrinsics import keep_rolled, pointer, raw
from numbart.runtime.jit import inline, kernel
from numbart.runtime.threads import share

NEGLIGIBLE = 0.01  # of the sum of a row's other entries; the smoother adds a smaller one to its neighbour
LARGEST_GAIN = 4.0  # a diagonal that fell further has more likely lost its storage than its conductivity

_FIELDS = (
    "size",
    "parts",  # threads that share the level
    "extra",  # pairs of sweeps after the first, on a level that is alone
    # The rest are addresses, so that one build of a kernel serves any number of levels.
    "spans",  # by thread: its coarse nodes' range on the next level, and the range that it restricts to
    "turn",  # by node: its place
    "rows",  # by place: the node, and where its entries start, pass the diagonal and stop
    "inverse",  # by place: 1 / diagonal
    "diagonal",  # by place
    "original",  # by place: the diagonal when the level was built, or 0 until then
    "gain",  # by place: that over the present one
    "indices",  # a node of another thread has `size` added, which leads to a copy of its value
    "values",  # divided by the diagonal
    "shared",  # by node: whether another thread reads it
    "needed",  # by place: whether the backward sweep reads it before replacing it
    "x",
    "rhs",
    "restricted",  # by thread: its share of the next level's right-hand side
    "up_indptr",  # by place, for fine nodes: the interpolation
    "up_indices",
    "up_values",
    "down_indptr",  # likewise the restriction's transpose
    "down_indices",
    "down_values",
    "dense",  # the inverse of the last level's matrix, or 0 to smooth there
)
LEVEL = np.dtype([(name, np.int64) for name in _FIELDS])

_SHIFT = 1.5 * 2.0**28


@inline
def _rounded(value: float, size: float) -> float:
    """The nearest multiple of about `size` / 2²⁴, which single precision holds exactly.

    Passing the remainder on to the next entry keeps a row's sum, on which the smoothest errors depend.
    """
    return (value + size * _SHIFT) - size * _SHIFT


@kernel
def load_smoother(part: int, parts: int, levels: np.ndarray, depth: int, matrix: Sparse, diagonal: np.ndarray) -> None:
    """Copy a matrix into its level. `diagonal` says where each row's diagonal entry is."""
    level = levels[depth]
    indptr, indices, values, centres = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(diagonal)
    turn, rows = pointer(level.turn, np.int32), pointer(level.rows, np.int32)
    shared, needed = pointer(level.shared, np.uint8), pointer(level.needed, np.uint8)
    columns, kept = pointer(level.indices, np.int32), pointer(level.values, np.float32)
    inverse, size = pointer(level.inverse, np.float64), level.size
    present, original = pointer(level.diagonal, np.float64), pointer(level.original, np.float64)
    gain = pointer(level.gain, np.float32)
    for piece in range(part, level.parts, parts):
        first, last = share(piece, level.parts, size)
        end = np.int64(indptr[first])
        for place in range(first, last):
            i = rows[4 * place]
            start, stop, centre = indptr[i], indptr[i + 1], centres[i]
            total = 0.0
            for k in range(start, stop):
                total += abs(values[k])
                keep_rolled()
            factor = 1.0 / values[centre] if abs(values[centre]) > 1e-300 else 0.0
            others = min((total - abs(values[centre])) * abs(factor), 1.0)
            begin, carried = end, 0.0
            later = spare = begin + stop - start - 1  # entries after the diagonal wait at the end of the row's room
            for k in range(start, stop):
                if k == centre:
                    continue
                carried += values[k] * factor
                if abs(values[k] * factor) <= NEGLIGIBLE * others:
                    continue
                j, value = indices[k], _rounded(carried, others)
                carried -= value
                if j < first or j >= last:
                    shared[j] = 1
                    columns[later], kept[later] = j + size, value
                    later -= 1
                elif turn[j] > place:
                    columns[later], kept[later] = j, value
                    later -= 1
                else:
                    needed[turn[j]] = 1
                    columns[end], kept[end] = j, value
                    end += 1
            rows[4 * place + 1], rows[4 * place + 2] = begin, end
            for k in range(later + 1, spare + 1):
                columns[end], kept[end] = columns[k], kept[k]
                end += 1
                keep_rolled()
            if end > begin:
                kept[end - 1] += _rounded(carried, others)
            rows[4 * place + 3], inverse[place], present[place] = end, factor, values[centre]
            if original[place] == 0.0:
                original[place] = values[centre]
            gain[place] = min(abs(original[place] * factor), LARGEST_GAIN)


@kernel
def order_nodes(coarse: np.ndarray, rows: np.ndarray, turn: np.ndarray, spans: np.ndarray) -> None:
    """Give every node its place, and every thread its range of coarse nodes."""
    count = 0
    for part in range(len(spans)):
        first, last = share(part, len(spans), coarse.size)
        spans[part, 0] = count
        for i in range(first, last):
            count += coarse[i]
        spans[part, 1] = count
        next_coarse, next_fine = first, first + count - spans[part, 0]
        for i in range(first, last):
            place = next_coarse if coarse[i] else next_fine
            rows[place, 0], turn[i] = i, place
            next_coarse += coarse[i]
            next_fine += not coarse[i]


@kernel
def load_transfer(
    transfer: Sparse, rows: np.ndarray, spans: np.ndarray, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> None:
    """Copy the fine nodes' rows of a matrix of (node, coarse node), and note the range that each thread reaches."""
    starts, columns, weights = raw(transfer.indptr), raw(transfer.indices), raw(transfer.values)
    end = 0
    for part in range(len(spans)):
        first, last = share(part, len(spans), len(rows))
        low, high = spans[part, 0], spans[part, 1]
        first += high - low
        indptr[first] = end
        for place in range(first, last):
            i, carried = rows[place, 0], 0.0
            for k in range(starts[i], starts[i + 1]):
                value = _rounded(carried + weights[k], 1.0)
                carried += weights[k] - value
                indices[end], values[end] = columns[k], value
                low, high = min(low, columns[k]), max(high, columns[k] + 1)
                end += 1
                keep_rolled()
            indptr[place + 1] = end
        spans[part, 2], spans[part, 3] = low, high

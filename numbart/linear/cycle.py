"""The multigrid V-cycle: a Gauss-Seidel sweep on the way down, coarse nodes first, and its reverse on the way up.

The first sweep starts from zero, so it needs only the entries before the diagonal, and the residual that it leaves only
those after. With threads, each sweeps its own rows and sees the others' as they were before the sweep: so runs repeat.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.linear.intrinsics import pointer, raw
from numbart.linear.sparse import Sparse, row_sum
from numbart.linear.team import meet
from numbart.runtime.jit import inline, kernel, subroutine
from numbart.runtime.threads import share

NEGLIGIBLE = 0.004  # of the sum of a row's other entries; the smoother adds a smaller one to the diagonal

LEVEL = np.dtype(
    [
        (name, np.int64)
        for name in (
            "size",
            "parts",  # threads that share the level
            # The rest are addresses, so that one build of a kernel serves any number of levels.
            "turn",  # by node: its place in the sweep
            "rows",  # by place: the node, and where its entries start, pass the diagonal and stop
            "inverse",  # by place: 1 / diagonal
            "indices",  # a node of another thread has `size` added, which leads to a copy of its value
            "values",  # divided by the diagonal
            "shared",  # by node: whether another thread reads it
            "scale",  # by node: the diagonal when the next level was built
            "x",
            "residual",
            "rhs",
            "up_indptr",
            "up_indices",
            "up_values",
            "down_indptr",
            "down_indices",
            "down_values",
            "dense",  # the inverse of the last level's matrix, or 0 to smooth there
        )
    ]
)


@kernel
def load_smoother(part: int, parts: int, levels: np.ndarray, depth: int, matrix: Sparse, diagonal: np.ndarray) -> None:
    """Copy a level's matrix into the order and the form in which the sweeps read it."""
    level = levels[depth]
    if part >= level.parts:
        return
    indptr, indices, values, centre = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(diagonal)
    turn, rows, shared = pointer(level.turn, np.int32), pointer(level.rows, np.int32), pointer(level.shared, np.uint8)
    columns, kept = pointer(level.indices, np.int32), pointer(level.values, np.float64)
    inverse = pointer(level.inverse, np.float64)
    size = level.size
    first, last = share(part, level.parts, size)
    end = np.int64(indptr[first])
    for place in range(first, last):
        i = rows[4 * place]
        start, stop = indptr[i], indptr[i + 1]
        total = 0.0
        for k in range(start, stop):
            total += abs(values[k]) if indices[k] != i else 0.0
        least, pivot = NEGLIGIBLE * total, centre[i]
        begin = end
        later = spare = begin + stop - start - 1  # entries after the diagonal wait at the end of the row's room
        for k in range(start, stop):
            j, value = indices[k], values[k]
            if j == i:
                continue
            if abs(value) <= least:
                pivot += value
            elif j < first or j >= last:
                shared[j] = 1
                columns[later], kept[later] = j + size, value
                later -= 1
            elif turn[j] > place:
                columns[later], kept[later] = j, value
                later -= 1
            else:
                columns[end], kept[end] = j, value
                end += 1
        factor = 1.0 / pivot if abs(pivot) > 1e-300 else 0.0
        for k in range(begin, end):
            kept[k] *= factor
        rows[4 * place + 1], rows[4 * place + 2] = begin, end
        for k in range(later + 1, spare + 1):
            columns[end], kept[end] = columns[k], kept[k] * factor
            end += 1
        rows[4 * place + 3], inverse[place] = end, factor


@kernel
def v_cycle(part: int, parts: int, gate: np.ndarray, levels: np.ndarray, rhs: np.ndarray, result: np.ndarray) -> None:
    """One cycle from a zero guess."""
    bottom = levels.size - 1
    for depth in range(bottom + 1):
        level = levels[depth]
        b = raw(rhs) if depth == 0 else pointer(level.rhs, np.float64)
        if level.dense:
            if part == 0:
                _solve_dense(level, b)
            break
        first, last = _share(part, level.parts, level.size)
        _sweep_forward(level, first, last, b)
        _meet(part, parts, gate, level)
        if depth < bottom:
            below = levels[depth + 1]
            _find_residual(level, first, last)
            _meet(part, parts, gate, level)
            first, last = _share(part, level.parts, below.size)
            _restrict(level, first, last, pointer(below.rhs, np.float64))
            _meet(part, parts, gate, level)
    for depth in range(bottom, -1, -1):
        level = levels[depth]
        if level.dense:
            continue
        first, last = _share(part, level.parts, level.size)
        if depth < bottom:
            _meet(part, parts, gate, level)
            _interpolate(level, first, last, pointer(levels[depth + 1].x, np.float64))
            _meet(part, parts, gate, level)
        b = raw(rhs) if depth == 0 else pointer(level.rhs, np.float64)
        _sweep_backward(level, first, last, b, raw(result) if depth == 0 else pointer(level.x, np.float64))


@inline
def _share(part: int, parts: int, size: int) -> tuple[int, int]:
    return share(part, parts, size) if part < parts else (0, 0)


@inline
def _meet(part: int, parts: int, gate: np.ndarray, level: Any) -> None:
    if level.parts > 1:
        meet(part, parts, gate)


@subroutine
def _sweep_forward(level: Any, first: int, last: int, b: Any) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, inverse = pointer(level.values, np.float64), pointer(level.inverse, np.float64)
    x, shared, size = pointer(level.x, np.float64), pointer(level.shared, np.uint8), level.size
    for place in range(first, last):
        i = rows[4 * place]
        value = b[i] * inverse[place] - row_sum(indices, values, rows[4 * place + 1], rows[4 * place + 2], x)
        x[i] = value
        if shared[i]:
            x[size + i] = value


@subroutine
def _find_residual(level: Any, first: int, last: int) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, scale = pointer(level.values, np.float64), pointer(level.scale, np.float64)
    x, residual = pointer(level.x, np.float64), pointer(level.residual, np.float64)
    for place in range(first, last):
        i = rows[4 * place]
        residual[i] = -scale[i] * row_sum(indices, values, rows[4 * place + 2], rows[4 * place + 3], x)


@subroutine
def _restrict(level: Any, first: int, last: int, coarse: Any) -> None:
    indptr, indices = pointer(level.down_indptr, np.int32), pointer(level.down_indices, np.int32)
    values, residual = pointer(level.down_values, np.float64), pointer(level.residual, np.float64)
    for i in range(first, last):
        coarse[i] = row_sum(indices, values, indptr[i], indptr[i + 1], residual)


@subroutine
def _interpolate(level: Any, first: int, last: int, coarse: Any) -> None:
    indptr, indices = pointer(level.up_indptr, np.int32), pointer(level.up_indices, np.int32)
    values, x = pointer(level.up_values, np.float64), pointer(level.x, np.float64)
    shared, size = pointer(level.shared, np.uint8), level.size
    for i in range(first, last):
        value = x[i] + row_sum(indices, values, indptr[i], indptr[i + 1], coarse)
        x[i] = value
        if shared[i]:
            x[size + i] = value


@subroutine
def _sweep_backward(level: Any, first: int, last: int, b: Any, result: Any) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, inverse = pointer(level.values, np.float64), pointer(level.inverse, np.float64)
    x = pointer(level.x, np.float64)
    for place in range(last - 1, first - 1, -1):
        i = rows[4 * place]
        value = b[i] * inverse[place] - row_sum(indices, values, rows[4 * place + 1], rows[4 * place + 3], x)
        x[i] = result[i] = value


@inline
def _solve_dense(level: Any, b: Any) -> None:
    inverse, x, size = pointer(level.dense, np.float64), pointer(level.x, np.float64), level.size
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i * size + j] * b[j]
        x[i] = total

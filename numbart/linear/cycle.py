"""The multigrid V-cycle: a Gauss-Seidel sweep on the way down, coarse nodes first, and its reverse on the way up.

The first sweep starts from zero, so it needs only the entries before the diagonal, and the residual that it leaves only
those after. With threads, each sweeps its own rows and sees the others' as they were before the sweep: so runs repeat.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.linear.team import meet
from numbart.runtime.intrinsics import keep_rolled, pointer, raw
from numbart.runtime.jit import inline, kernel, subroutine
from numbart.runtime.threads import share


@kernel
def v_cycle(part: int, parts: int, gate: np.ndarray, levels: np.ndarray, rhs: np.ndarray, result: np.ndarray) -> None:
    """One cycle from a zero guess, on an array of `level.LEVEL`."""
    bottom = levels.size - 1
    for depth in range(bottom + 1):
        level = levels[depth]
        b, mine = raw(rhs) if depth == 0 else pointer(level.rhs, np.float64), part < level.parts
        if mine and depth and levels[depth - 1].parts > 1:
            _collect(levels[depth - 1], level, part)
        if mine and level.dense:
            _solve_dense(level, b)
        elif mine:
            _sweep_from_zero(level, part, b)
        _meet(part, parts, gate, level)
        if depth < bottom:
            if mine:
                _restrict_residual(level, part, levels[depth + 1].size)
            _meet(part, parts, gate, level)
    for depth in range(bottom, -1, -1):
        level = levels[depth]
        b, mine = raw(rhs) if depth == 0 else pointer(level.rhs, np.float64), part < level.parts
        if depth < bottom:
            _meet(part, parts, gate, level)
            if mine:
                _interpolate(level, part, pointer(levels[depth + 1].x, np.float64))
            _meet(part, parts, gate, level)
        for sweep in range(0 if level.dense else 1 + 2 * level.extra):
            if sweep and level.parts > 1:
                meet(part, parts, gate)
                if mine:
                    _copy_shared(level, part)
                meet(part, parts, gate)
            if mine:
                _sweep(level, part, sweep % 2 == 1, b, raw(result) if depth == 0 else pointer(level.x, np.float64))


@inline
def _meet(part: int, parts: int, gate: np.ndarray, level: Any) -> None:
    if level.parts > 1:
        meet(part, parts, gate)


@inline
def _row_sum(indices: Any, values: Any, start: int, stop: int, x: Any) -> float:
    """The sum of `values[k] * x[indices[k]]`. Rows are short, so this beats the compiler's eightfold unrolling."""
    even = odd = 0.0
    k = np.int64(start)
    while k + 1 < stop:
        even += values[k] * x[indices[k]]
        odd += values[k + 1] * x[indices[k + 1]]
        k += 2
        keep_rolled()
    if k < stop:
        even += values[k] * x[indices[k]]
    return even + odd


@subroutine
def _sweep_from_zero(level: Any, part: int, b: Any) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, inverse = pointer(level.values, np.float32), pointer(level.inverse, np.float64)
    x, shared, size = pointer(level.x, np.float64), pointer(level.shared, np.uint8), level.size
    first, last = share(part, level.parts, size)
    for place in range(first, last):
        i = rows[4 * place]
        value = b[i] * inverse[place] - _row_sum(indices, values, rows[4 * place + 1], rows[4 * place + 2], x)
        x[i] = value
        if shared[i]:
            x[size + i] = value


@subroutine
def _restrict_residual(level: Any, part: int, coarse_size: int) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, diagonal = pointer(level.values, np.float32), pointer(level.diagonal, np.float64)
    indptr, targets = pointer(level.down_indptr, np.int32), pointer(level.down_indices, np.int32)
    weights, x = pointer(level.down_values, np.float32), pointer(level.x, np.float64)
    coarse = pointer(level.restricted + 8 * part * coarse_size, np.float64)
    span = pointer(level.spans + 32 * part, np.int64)
    first, last = share(part, level.parts, level.size)
    for j in range(span[2], span[0]):
        coarse[j] = 0.0
    for j in range(span[1], span[3]):
        coarse[j] = 0.0
    shift, fine = span[0] - first, first + span[1] - span[0]
    for place in range(first, fine):
        coarse[place + shift] = -diagonal[place] * _row_sum(
            indices, values, rows[4 * place + 2], rows[4 * place + 3], x
        )
    for place in range(fine, last):
        if rows[4 * place + 2] < rows[4 * place + 3]:
            residual = -diagonal[place] * _row_sum(indices, values, rows[4 * place + 2], rows[4 * place + 3], x)
            for k in range(indptr[place], indptr[place + 1]):
                coarse[targets[k]] += weights[k] * residual
                keep_rolled()


@subroutine
def _collect(above: Any, level: Any, part: int) -> None:
    """Add up what the threads restricted to this one's nodes."""
    b = pointer(level.rhs, np.float64)
    first, last = share(part, level.parts, level.size)
    for j in range(first, last):
        b[j] = 0.0
    for other in range(above.parts):
        span = pointer(above.spans + 32 * other, np.int64)
        restricted = pointer(above.restricted + 8 * other * level.size, np.float64)
        for j in range(max(first, span[2]), min(last, span[3])):
            b[j] += restricted[j]


@subroutine
def _interpolate(level: Any, part: int, coarse: Any) -> None:
    """The gain treats the change of K since the coarse levels were built as a scaling of the columns.

    Without it, the correction would overshoot by that factor wherever a front has passed.
    """
    indptr, indices = pointer(level.up_indptr, np.int32), pointer(level.up_indices, np.int32)
    values, rows = pointer(level.up_values, np.float32), pointer(level.rows, np.int32)
    shared, needed = pointer(level.shared, np.uint8), pointer(level.needed, np.uint8)
    gain = pointer(level.gain, np.float32)
    x, size, span = pointer(level.x, np.float64), level.size, pointer(level.spans + 32 * part, np.int64)
    first, last = share(part, level.parts, size)
    shift, fine = span[0] - first, first + span[1] - span[0]
    for place in range(first, last):
        i = rows[4 * place]
        if place < fine:
            x[i] += gain[place] * coarse[place + shift]
        elif needed[place] or shared[i]:
            x[i] += gain[place] * _row_sum(indices, values, indptr[place], indptr[place + 1], coarse)
        if shared[i]:
            x[size + i] = x[i]


@subroutine
def _sweep(level: Any, part: int, forward: bool, b: Any, result: Any) -> None:
    rows, indices = pointer(level.rows, np.int32), pointer(level.indices, np.int32)
    values, inverse = pointer(level.values, np.float32), pointer(level.inverse, np.float64)
    x = pointer(level.x, np.float64)
    first, last = share(part, level.parts, level.size)
    start, step = (first, 1) if forward else (last - 1, -1)
    for turn in range(last - first):
        place = start + step * turn
        i = rows[4 * place]
        value = b[i] * inverse[place] - _row_sum(indices, values, rows[4 * place + 1], rows[4 * place + 3], x)
        x[i] = result[i] = value


@inline
def _copy_shared(level: Any, part: int) -> None:
    x, shared, size = pointer(level.x, np.float64), pointer(level.shared, np.uint8), level.size
    first, last = share(part, level.parts, size)
    for i in range(first, last):
        if shared[i]:
            x[size + i] = x[i]


@inline
def _solve_dense(level: Any, b: Any) -> None:
    inverse, x, size = pointer(level.dense, np.float64), pointer(level.x, np.float64), level.size
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i * size + j] * b[j]
        x[i] = total

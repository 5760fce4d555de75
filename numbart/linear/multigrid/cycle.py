"""The multigrid V-cycle: a Gauss-Seidel sweep on the way down, coarse nodes first, and its reverse on the way up.

The first sweep starts from zero, so it needs only the entries before the diagonal, and the residual that it leaves only
those after. With threads, each sweeps its own rows and sees the others' as they were before the sweep: so runs repeat.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.linear.multigrid.level import AHEAD, span_of
from numbart.linear.multigrid.slices import FINE, FIRST, HIGH, LAST, LOW
from numbart.runtime.board import meet
from numbart.runtime.intrinsics import keep_rolled, pointer, prefetch, raw
from numbart.runtime.jit import inline, subroutine
from numbart.runtime.lanes import LANES, add_at, gather, load, scatter, store, where
from numbart.runtime.routines import feature
from numbart.runtime.threads import share
from numbart.runtime.workers import Workers, together


@feature
def v_cycle(workers: Workers, levels: np.ndarray, rhs: np.ndarray, result: np.ndarray) -> None:
    """One cycle from a zero guess, on an array of `level.LEVEL`."""
    _cycle(workers, workers.board, levels, rhs, result)


@together
def _cycle(part: int, parts: int, board: np.ndarray, levels: np.ndarray, rhs: np.ndarray, result: np.ndarray) -> None:
    bottom = levels.size - 1
    for depth in range(bottom + 1):
        level = levels[depth]
        b, mine = raw(rhs) if depth == 0 else pointer(levels[depth - 1].next_rhs, np.float64), part < level.parts
        if depth and levels[depth - 1].parts > 1 and mine:
            _collect(levels[depth - 1], level, part)
        if mine and level.dense:
            _solve_dense(level, b)
        elif mine:
            _sweep_from_zero(level, part, b)
        _meet(part, parts, board, level)
        if depth < bottom:
            if mine:
                _restrict_residual(level, part, levels[depth + 1].size)
            _meet(part, parts, board, level)
    for depth in range(bottom, -1, -1):
        level = levels[depth]
        out, mine = raw(result) if depth == 0 else pointer(level.result, np.float64), part < level.parts
        if depth < bottom:
            _meet(part, parts, board, level)
            if mine:
                _interpolate(level, part, pointer(levels[depth + 1].result, np.float64))
            _meet(part, parts, board, level)
        for sweep in range(0 if level.dense else 1 + 2 * level.extra):
            if sweep and level.parts > 1:
                meet(part, parts, board)
                if mine:
                    _copy_shared(level, part)
                meet(part, parts, board)
            if mine:
                _sweep(level, part, sweep % 2 == 1, sweep == 2 * level.extra, out)


@inline
def _meet(part: int, parts: int, board: np.ndarray, level: Any) -> None:
    if level.parts > 1:
        meet(part, parts, board)


@inline
def _less_products(total: Any, start: int, stop: int, ahead: int, kept: Any, targets: Any, values: Any, x: Any) -> Any:
    """`total`, less the products of some of a slice's kept columns with `x`."""
    for column in range(np.int64(start), stop):
        keep_rolled()
        prefetch(values, LANES * column + ahead)
        prefetch(targets, kept[column] + ahead)
        total -= load(values, LANES * column) * gather(x, targets, kept[column])
    return total


@inline
def _smoother(level: Any) -> tuple[Any, Any, Any, Any, Any]:
    cuts, kept = pointer(level.cuts, np.int32), pointer(level.kept, np.int32)
    return cuts, kept, pointer(level.targets, np.int32), pointer(level.values, np.float32), pointer(level.x, np.float64)


@subroutine
def _sweep_from_zero(level: Any, part: int, b: Any) -> None:
    cuts, kept, targets, values, x = _smoother(level)
    nodes, inverse = pointer(level.nodes, np.int32), pointer(level.inverse, np.float64)
    scaled, span = pointer(level.scaled, np.float64), span_of(level, part)
    for s in range(span[FIRST], span[LAST]):
        value = gather(b, nodes, LANES * s) * load(inverse, LANES * s)
        store(scaled, LANES * s, value)
        store(x, LANES * s, _less_products(value, cuts[3 * s], cuts[3 * s + 1], AHEAD, kept, targets, values, x))
    _copy_shared(level, part)


@subroutine
def _restrict_residual(level: Any, part: int, coarse_size: int) -> None:
    cuts, kept, targets, values, x = _smoother(level)
    bounds, columns = pointer(level.down_indptr, np.int32), pointer(level.down_indices, np.int32)
    weights, inverse = pointer(level.down_values, np.float32), pointer(level.inverse, np.float64)
    coarse, span = pointer(level.restricted + 8 * part * coarse_size, np.float64), span_of(level, part)
    for j in range(span[LOW], span[HIGH]):
        coarse[j] = 0.0
    for s in range(span[FIRST], span[LAST]):
        if cuts[3 * s + 1] < cuts[3 * s + 2] and bounds[s] < bounds[s + 1]:
            factor = load(inverse, LANES * s)
            residual = _less_products(0.0, cuts[3 * s + 1], cuts[3 * s + 2], AHEAD, kept, targets, values, x)
            residual = where(factor != 0.0, residual / factor, 0.0)
            for at in range(LANES * bounds[s], LANES * bounds[s + 1], LANES):
                keep_rolled()
                add_at(coarse, columns, at, load(weights, at) * residual)


@subroutine
def _collect(above: Any, level: Any, part: int) -> None:
    """Add up what the threads restricted to this one's nodes."""
    b = pointer(above.next_rhs, np.float64)
    first, last = share(part, level.parts, level.size)
    for j in range(first, last):
        b[j] = 0.0
    for other in range(above.parts):
        span, restricted = span_of(above, other), pointer(above.restricted + 8 * other * level.size, np.float64)
        for j in range(max(first, span[LOW]), min(last, span[HIGH])):
            b[j] += restricted[j]


@subroutine
def _interpolate(level: Any, part: int, coarse: Any) -> None:
    """The gain treats the change of K since the coarse levels were built as a scaling of the columns.

    Without it, the correction would overshoot by that factor wherever a front has passed.
    """
    bounds, columns = pointer(level.up_indptr, np.int32), pointer(level.up_indices, np.int32)
    weights, gain = pointer(level.up_values, np.float32), pointer(level.gain, np.float32)
    shared, needed = pointer(level.shared, np.uint8), pointer(level.needed, np.uint8)
    x, span = pointer(level.x, np.float64), span_of(level, part)
    for s in range(span[FIRST], span[LAST]):
        if s < span[FINE] or needed[s] or shared[s]:
            total = 0.0
            for at in range(LANES * bounds[s], LANES * bounds[s + 1], LANES):
                keep_rolled()
                total += load(weights, at) * gather(coarse, columns, at)
            store(x, LANES * s, load(x, LANES * s) + load(gain, LANES * s) * total)
    _copy_shared(level, part)


@subroutine
def _sweep(level: Any, part: int, forward: bool, last: bool, result: Any) -> None:
    cuts, kept, targets, values, x = _smoother(level)
    nodes, scaled, span = pointer(level.nodes, np.int32), pointer(level.scaled, np.float64), span_of(level, part)
    start, step = (span[FIRST], 1) if forward else (span[LAST] - 1, -1)
    for turn in range(span[LAST] - span[FIRST]):
        s = start + step * turn
        value = _less_products(
            load(scaled, LANES * s), cuts[3 * s], cuts[3 * s + 2], step * AHEAD, kept, targets, values, x
        )
        store(x, LANES * s, value)
        if last:
            scatter(result, nodes, LANES * s, value)


@subroutine
def _copy_shared(level: Any, part: int) -> None:
    x, shared, span = pointer(level.x, np.float64), pointer(level.shared, np.uint8), span_of(level, part)
    for s in range(span[FIRST], span[LAST] if level.parts > 1 else 0):
        if shared[s]:
            store(x, level.places + LANES * s, load(x, LANES * s))


@inline
def _solve_dense(level: Any, b: Any) -> None:
    inverse, x, size = pointer(level.dense, np.float64), pointer(level.result, np.float64), level.size
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i * size + j] * b[j]
        x[i] = total

"""Flexible GMRES, preconditioned on the right, for a system of several fields on one pattern.

This is Jiránek and Rozložník's adaptive "simpler" form. It preconditions the residual itself, which it therefore always
has at hand, and turns to the last basis vector only where the residual stalls.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numbart.linear.acceptance import acceptable
from numbart.linear.multigrid.team import Team, meet
from numbart.linear.wear import Outcome, still_needed
from numbart.runtime.intrinsics import add_freely, keep_rolled, pointer, prefetch, raw
from numbart.runtime.jit import inline, kernel, subroutine
from numbart.runtime.threads import share

if TYPE_CHECKING:
    from numbart.linear.iterative import System
    from numbart.linear.multigrid.sparse import Sparse
    from numbart.linear.pattern import Pattern
    from numbart.linear.solver import Blocks

RESTART = 12
STALL = 0.9
SURE = 1e-12  # far more than the round-off in the residual's recurrence, relative to the size of its terms

Preconditioner = Callable[[np.ndarray, np.ndarray], None]
"""Writes an approximate solution for its first argument into its second."""


class Operator(NamedTuple):
    """Blocks as kernels read them. A row of `table` is: row field, column field, address, whether it is diagonal."""

    indptr: np.ndarray
    indices: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, pattern: Pattern | Sparse, blocks: Blocks) -> Operator:
        """The blocks must be contiguous doubles, and outlive the result."""
        table = [(*key, block.ctypes.data, len(block) != len(pattern.indices)) for key, block in blocks.items()]
        return cls(pattern.indptr, pattern.indices, np.array(table, np.int64).reshape(-1, 4))


class Krylov:
    def __init__(self, pattern: Pattern, fields: int, team: Team) -> None:
        self._pattern, self._team = pattern, team
        shape = (fields, len(pattern.diagonal))
        # Vectors that no solve gets as far as are never touched, and take no memory.
        self._directions, self._basis = np.empty((RESTART, *shape)), np.empty((RESTART, *shape))
        self._residual = np.empty(shape)
        self._triangle = np.zeros((RESTART + 3, RESTART))  # see `_extend`
        self._sums = np.zeros((team.count, RESTART + 12))  # each thread's part of the dot products

    def solve(self, system: System, precondition: Preconditioner, patience: int, limit: float) -> Outcome:
        """After `patience` iterations, give up as soon as the recent rate says that `limit` more would not do."""
        blocks, _, rhs, weights, tolerance, x = system
        operator = Operator.of(self._pattern, blocks)
        run, residual, squares = self._team.run, self._residual, weights**2
        work = (self._basis, self._directions, self._triangle, self._sums, squares, residual)
        history, source, hopeless = [1.0], rhs, False
        while True:
            vector, start = source, history[-1]
            for k in range(RESTART):
                precondition(vector, self._directions[k])
                norm = run(_extend, *operator, *work, source, k)
                if not norm < 2:
                    return Outcome(False, len(history), math.inf)
                source = residual
                vector = residual if norm < STALL * history[-1] else self._basis[k]
                history.append(norm)
                hopeless = len(history) > patience and still_needed(history, tolerance) > limit
                if norm <= tolerance or norm < 1e-13 * start or hopeless:
                    break
            count = len(history) - 1
            # The recurrence gives the true residual but for round-off, so a loose solve needs no further product.
            terms = run(_combine, self._directions, self._triangle, self._sums, k + 1, count == k + 1, x)
            if count == k + 1 and norm + SURE * (1 + terms) <= tolerance:
                return Outcome(True, count, norm)
            norm, terms = run(_check, *operator, self._sums, squares, rhs, x, residual)
            if acceptable(norm, terms, tolerance):
                return Outcome(True, count, norm)
            if hopeless or (norm > 2 * history[-1] and not norm < 0.5 * start):
                return Outcome(False, count, norm)
            history[-1] = norm


@kernel
def subtract_product(
    part: int,
    parts: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    field: int,
    rhs: np.ndarray,
    x: np.ndarray,
    result: np.ndarray,
) -> None:
    """`result` = `rhs` − one field's rows of the product with `x`."""
    first, last = share(part, parts, rhs.size)
    b, out = raw(rhs), raw(result)
    _multiply(indptr, indices, table, field, x, out, first, last)
    for i in range(first, last):
        out[i] = b[i] - out[i]


@kernel
def _extend(
    part: int,
    parts: int,
    gate: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    basis: np.ndarray,
    directions: np.ndarray,
    triangle: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    residual: np.ndarray,
    previous: np.ndarray,
    k: int,
) -> float:
    """Make A `directions[k]` the next orthogonal basis vector, take it out of the residual, and return what is left.

    `triangle[j, k]` is the multiple of basis vector j that was removed. The last three rows hold each basis vector's
    squared norm, the multiple of it that was taken from the residual, and ‖ |A| |direction| ‖.
    """
    first, last = share(part, parts, residual.shape[1])
    for j in range(RESTART + 4):
        sums[part, j] = 0.0
    for field in range(squares.size):
        q = raw(basis[k, field])
        sums[part, RESTART + 3] += squares[field] * _multiply(
            indptr, indices, table, field, directions[k], q, first, last
        )
        for j in range(k):
            sums[part, j] += squares[field] * _dot(q, raw(basis[j, field]), first, last)
    meet(part, parts, gate)
    for field in range(squares.size):
        q = raw(basis[k, field])
        for j in range(k):
            multiple = _total(sums, j) / triangle[RESTART, j]
            _add(q, q, -multiple, raw(basis[j, field]), first, last)
            if part == 0:
                triangle[j, k] = multiple
        sums[part, RESTART] += squares[field] * _dot(q, q, first, last)
        sums[part, RESTART + 1] += squares[field] * _dot(q, raw(previous[field]), first, last)
    meet(part, parts, gate)
    multiple = _total(sums, RESTART + 1) / _total(sums, RESTART)
    if part == 0:
        triangle[RESTART, k], triangle[RESTART + 1, k] = _total(sums, RESTART), multiple
        triangle[RESTART + 2, k] = math.sqrt(_total(sums, RESTART + 3))
    for field in range(squares.size):
        r = raw(residual[field])
        _add(r, raw(previous[field]), -multiple, raw(basis[k, field]), first, last)
        sums[part, RESTART + 2] += squares[field] * _dot(r, r, first, last)
    meet(part, parts, gate)
    return math.sqrt(_total(sums, RESTART + 2))


@kernel
def _combine(
    part: int,
    parts: int,
    gate: np.ndarray,
    directions: np.ndarray,
    triangle: np.ndarray,
    sums: np.ndarray,
    count: int,
    from_zero: bool,
    x: np.ndarray,
) -> float:
    """Add the best combination of `count` directions to `x`, and return the size of the terms of its product with A."""
    first, last = share(part, parts, x.shape[1])
    terms = 0.0
    for k in range(count - 1, -1, -1):
        sums[part, k] = triangle[RESTART + 1, k]
        for j in range(k + 1, count):
            sums[part, k] -= triangle[k, j] * sums[part, j]
        terms += abs(sums[part, k]) * triangle[RESTART + 2, k]
    for field in range(len(x)):
        out = raw(x[field])
        if from_zero:
            for i in range(first, last):
                out[i] = 0.0
        for k in range(count):
            _add(out, out, sums[part, k], raw(directions[k, field]), first, last)
    return terms


@kernel
def _check(
    part: int,
    parts: int,
    gate: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    rhs: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
) -> tuple[float, float]:
    """Compute the true residual, and return its norm and the size of its terms."""
    first, last = share(part, parts, x.shape[1])
    sums[part, 0] = sums[part, 1] = 0.0
    for field in range(squares.size):
        r = raw(residual[field])
        sums[part, 1] += squares[field] * _multiply(indptr, indices, table, field, x, r, first, last)
        _add(r, raw(rhs[field]), -1.0, r, first, last)
        sums[part, 0] += squares[field] * _dot(r, r, first, last)
    meet(part, parts, gate)
    return math.sqrt(_total(sums, 0)), 1 + math.sqrt(_total(sums, 1))


@subroutine
def _multiply(
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    field: int,
    x: np.ndarray,
    out: Any,
    first: int,
    last: int,
) -> float:
    """Write some rows of a field's product with `x`, and return the sum of the squares of those of |block| |x|."""
    starts, columns = raw(indptr), raw(indices)
    squares, written = 0.0, False
    for block in range(len(table)):
        if table[block, 0] != field:
            continue
        vector, values, diagonal = raw(x[table[block, 1]]), pointer(table[block, 2], np.float64), table[block, 3]
        for i in range(first, last):
            if diagonal:
                total = values[i] * vector[i]
                size = abs(total)
            else:
                total = size = 0.0
                k, stop = np.int64(starts[i]), starts[i + 1]
                prefetch(values, k + 256)
                prefetch(columns, k + 512)
                while k + 1 < stop:
                    a, b = values[k] * vector[columns[k]], values[k + 1] * vector[columns[k + 1]]
                    total, size = total + (a + b), size + (abs(a) + abs(b))
                    k += 2
                    keep_rolled()
                if k < stop:
                    a = values[k] * vector[columns[k]]
                    total, size = total + a, size + abs(a)
            out[i] = out[i] + total if written else total
            squares += size * size
        written = True
    return squares


@subroutine
def _dot(a: Any, b: Any, first: int, last: int) -> float:
    total = 0.0
    for i in range(first, last):
        total = add_freely(total, a[i] * b[i])
    return total


@inline
def _add(out: Any, a: Any, factor: float, b: Any, first: int, last: int) -> None:
    for i in range(first, last):
        out[i] = a[i] + factor * b[i]


@inline
def _total(sums: np.ndarray, column: int) -> float:
    """Added in the same order on every thread, so that all get the same bits."""
    total = 0.0
    for part in range(len(sums)):
        total += sums[part, column]
    return total

"""Flexible GMRES, preconditioned on the right, for a system of several fields on one pattern.

This is Jiránek and Rozložník's adaptive "simpler" form. It preconditions the residual itself, which it therefore always
has at hand, and turns to the last basis vector only where the residual stalls.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numbart.linear.accuracy import acceptable
from numbart.linear.intrinsics import add_freely, pointer, raw
from numbart.linear.progress import Outcome, still_needed
from numbart.linear.sparse import row_sum
from numbart.linear.team import Team, meet
from numbart.runtime.jit import inline, kernel, subroutine
from numbart.runtime.threads import share

if TYPE_CHECKING:
    from numbart.assembly.pattern import Pattern
    from numbart.linear.iterative import System
    from numbart.linear.solver import Blocks

RESTART = 12
STALL = 0.9

Preconditioner = Callable[[np.ndarray, np.ndarray], None]
"""Writes an approximate solution for its first argument into its second."""


class Operator(NamedTuple):
    """Blocks as kernels read them. A row of `table` is: row field, column field, address, whether it is diagonal."""

    indptr: np.ndarray
    indices: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, pattern: Pattern, blocks: Blocks) -> Operator:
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
        self._triangle = np.zeros((RESTART + 2, RESTART))  # see `_extend`
        self._sums = np.zeros((team.count, RESTART + 12))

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
            norm = run(_conclude, *operator, *work, rhs, k + 1, len(history) == k + 2, x)
            count = len(history) - 1
            if norm <= tolerance:
                return Outcome(True, count, norm)
            if norm > 2 * history[-1] or hopeless:  # round-off may be all that is left
                if acceptable(norm, self._terms(blocks, rhs, weights, x), tolerance):
                    return Outcome(True, count, norm)
                if hopeless or not norm < 0.5 * start:
                    return Outcome(False, count, norm)
            history[-1] = norm

    def _terms(self, blocks: Blocks, rhs: np.ndarray, weights: np.ndarray, x: np.ndarray) -> float:
        sizes = {key: np.abs(block) for key, block in blocks.items()}
        operator, terms = Operator.of(self._pattern, sizes), np.empty_like(x)
        for field in range(len(x)):
            self._team.threads.run(subtract_product, *operator, field, np.abs(rhs[field]), -np.abs(x), terms[field])
        return math.sqrt(np.square(terms * weights[:, None]).sum())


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

    `triangle[j, k]` is the multiple of basis vector j that was removed. The last two rows hold each basis vector's
    squared norm, and the multiple of it that was taken from the residual.
    """
    first, last = share(part, parts, residual.shape[1])
    for j in range(RESTART + 3):
        sums[part, j] = 0.0
    for field in range(squares.size):
        q = raw(basis[k, field])
        _multiply(indptr, indices, table, field, directions[k], q, first, last)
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
    for field in range(squares.size):
        r = raw(residual[field])
        _add(r, raw(previous[field]), -multiple, raw(basis[k, field]), first, last)
        sums[part, RESTART + 2] += squares[field] * _dot(r, r, first, last)
    meet(part, parts, gate)
    return math.sqrt(_total(sums, RESTART + 2))


@kernel
def _conclude(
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
    rhs: np.ndarray,
    count: int,
    from_zero: bool,
    x: np.ndarray,
) -> float:
    """Add the best combination of `count` directions to `x`, and compute the true residual and its norm."""
    first, last = share(part, parts, residual.shape[1])
    for k in range(count - 1, -1, -1):
        sums[part, k] = triangle[RESTART + 1, k]
        for j in range(k + 1, count):
            sums[part, k] -= triangle[k, j] * sums[part, j]
    for field in range(squares.size):
        out = raw(x[field])
        if from_zero:
            for i in range(first, last):
                out[i] = 0.0
        for k in range(count):
            _add(out, out, sums[part, k], raw(directions[k, field]), first, last)
    meet(part, parts, gate)
    sums[part, RESTART] = 0.0
    for field in range(squares.size):
        r = raw(residual[field])
        _multiply(indptr, indices, table, field, x, r, first, last)
        _add(r, raw(rhs[field]), -1.0, r, first, last)
        sums[part, RESTART] += squares[field] * _dot(r, r, first, last)
    meet(part, parts, gate)
    return math.sqrt(_total(sums, RESTART))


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
) -> None:
    starts, columns = raw(indptr), raw(indices)
    for i in range(first, last):
        out[i] = 0.0
    for block in range(len(table)):
        if table[block, 0] == field:
            vector, values = raw(x[table[block, 1]]), pointer(table[block, 2], np.float64)
            if table[block, 3]:
                for i in range(first, last):
                    out[i] += values[i] * vector[i]
            else:
                for i in range(first, last):
                    out[i] += row_sum(columns, values, starts[i], starts[i + 1], vector)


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

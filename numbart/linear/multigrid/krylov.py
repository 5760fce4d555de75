"""Flexible GMRES, preconditioned on the right, for a system of several fields on one pattern.

This is Jiránek and Rozložník's adaptive "simpler" form. It preconditions the residual itself, which it therefore always
has at hand, and turns to the last basis vector only where the residual stalls.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np

from numbart.linear.acceptance import acceptable
from numbart.linear.multigrid.cycle import v_cycle
from numbart.linear.multigrid.level import LEVEL
from numbart.linear.multigrid.product import Operator, multiply
from numbart.linear.pattern import Pattern
from numbart.linear.wear import Outcome, still_needed
from numbart.runtime.board import meet
from numbart.runtime.intrinsics import add_freely, raw
from numbart.runtime.jit import inline, subroutine
from numbart.runtime.routines import interpreted, routine
from numbart.runtime.structs import Doubles, Struct, Table, array_of
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, Workers, shared, together

if TYPE_CHECKING:
    from numbart.linear.iterative import System
    from numbart.linear.multigrid.preconditioners import BlockGaussSeidel

RESTART = 12
STALL = 0.9
SURE = 1e-12  # far more than the round-off in the residual's recurrence, relative to the size of its terms
MOST = 30_000  # iterations; more than any rung allows

Vectors = Annotated[np.ndarray, array_of(np.float64, 3)]
_NO_LEVELS = np.zeros(0, LEVEL)


class Krylov(Struct):
    workers: Workers
    pattern: Pattern
    directions: Vectors  # those that no solve gets as far as are never touched, and take no memory
    basis: Vectors
    residual: Table
    triangle: Table  # see `_extend`
    sums: Table  # each thread's part of the dot products
    history: Doubles  # of the residual's norm
    squares: Doubles  # of the fields' weights

    def __init__(self, pattern: Pattern, fields: int, workers: Workers) -> None:
        self.pattern, self.workers, shape = pattern, workers, (fields, len(pattern.diagonal))
        self.directions, self.basis = np.empty((RESTART, *shape)), np.empty((RESTART, *shape))
        self.residual, self.triangle = np.empty(shape), np.zeros((RESTART + 3, RESTART))
        self.sums = np.zeros((workers.threads.count, RESTART + 12))
        self.history, self.squares = np.empty(MOST + 2), np.empty(fields)

    def solve(self, system: System, preconditioner: BlockGaussSeidel, patience: int, limit: float) -> Outcome:
        """After `patience` iterations, give up as soon as the recent rate says that `limit` more would not do."""
        blocks, _, rhs, weights, tolerance, x = system
        self.preconditioner, levels = preconditioner, preconditioner.levels
        np.square(weights, out=self.squares)
        table = Operator.of(self.pattern, blocks).table
        return _iterate(self, table, _NO_LEVELS if levels is None else levels, rhs, x, tolerance, patience, limit)


@routine
def _iterate(
    krylov: Krylov,
    table: np.ndarray,
    levels: np.ndarray,
    rhs: np.ndarray,
    x: np.ndarray,
    tolerance: float,
    patience: int,
    limit: float,
) -> Outcome:
    """A cycle on the `levels` preconditions it, or without any, Python does."""
    workers, history, residual = krylov.workers, krylov.history, krylov.residual
    history[0], count, source, hopeless, norm = 1.0, 0, rhs, False, 1.0
    while True:
        vector, start, earlier = source, history[count], count
        for k in range(RESTART):
            if len(levels):
                v_cycle(workers, levels, vector[0], krylov.directions[k, 0])
            else:
                _precondition(krylov, vector, krylov.directions[k])
            norm, count = _extend(workers, krylov, table, source, k), count + 1
            if not norm < 2:
                return Outcome(False, count, math.inf)
            source, history[count] = residual, norm
            vector = residual if norm < STALL * history[count - 1] else krylov.basis[k]
            hopeless = count >= MOST or (count >= patience and still_needed(history[: count + 1], tolerance) > limit)
            if norm <= tolerance or norm < 1e-13 * start or hopeless:
                break
        # The recurrence gives the true residual but for round-off, so a loose solve needs no further product.
        terms = _combine(workers, krylov, count - earlier, earlier == 0, x)
        if earlier == 0 and norm + SURE * (1 + terms) <= tolerance:
            return Outcome(True, count, norm)
        squares, term_squares = _check(workers, krylov, table, rhs, x)
        norm = math.sqrt(squares)
        if acceptable(norm, 1 + math.sqrt(term_squares), tolerance):
            return Outcome(True, count, norm)
        if hopeless or (norm > 2 * history[count] and not norm < 0.5 * start):
            return Outcome(False, count, norm)
        history[count] = norm


@interpreted
def _precondition(krylov: Krylov, rhs: np.ndarray, result: np.ndarray) -> None:
    krylov.preconditioner(rhs, result)


@together
def _extend(part: int, parts: int, krylov: Krylov, table: np.ndarray, previous: np.ndarray, k: int) -> Largest:
    """Make A `directions[k]` the next orthogonal basis vector, take it out of the residual, and return what is left.

    `triangle[j, k]` is the multiple of basis vector j that was removed. The last three rows hold each basis vector's
    squared norm, the multiple of it that was taken from the residual, and ‖ |A| |direction| ‖.
    """
    basis, directions, residual, triangle = krylov.basis, krylov.directions, krylov.residual, krylov.triangle
    indptr, indices, board = krylov.pattern.indptr, krylov.pattern.indices, krylov.workers.board
    sums, squares, (first, last) = krylov.sums, krylov.squares, share(part, parts, residual.shape[1])
    for j in range(RESTART + 4):
        sums[part, j] = 0.0
    for field in range(squares.size):
        q = raw(basis[k, field])
        sums[part, RESTART + 3] += squares[field] * multiply(
            indptr, indices, table, field, directions[k], q, first, last
        )
        for j in range(k):
            sums[part, j] += squares[field] * _dot(q, raw(basis[j, field]), first, last)
    meet(part, parts, board)
    for field in range(squares.size):
        q = raw(basis[k, field])
        for j in range(k):
            multiple = _total(sums, j) / triangle[RESTART, j]
            _add(q, q, -multiple, raw(basis[j, field]), first, last)
            if part == 0:
                triangle[j, k] = multiple
        sums[part, RESTART] += squares[field] * _dot(q, q, first, last)
        sums[part, RESTART + 1] += squares[field] * _dot(q, raw(previous[field]), first, last)
    meet(part, parts, board)
    multiple = _total(sums, RESTART + 1) / _total(sums, RESTART)
    if part == 0:
        triangle[RESTART, k], triangle[RESTART + 1, k] = _total(sums, RESTART), multiple
        triangle[RESTART + 2, k] = math.sqrt(_total(sums, RESTART + 3))
    for field in range(squares.size):
        r = raw(residual[field])
        _add(r, raw(previous[field]), -multiple, raw(basis[k, field]), first, last)
        sums[part, RESTART + 2] += squares[field] * _dot(r, r, first, last)
    meet(part, parts, board)
    return math.sqrt(_total(sums, RESTART + 2))


@shared
def _combine(part: int, parts: int, krylov: Krylov, count: int, from_zero: bool, x: np.ndarray) -> Largest:
    """Add the best combination of `count` directions to `x`, and return the size of the terms of its product with A."""
    directions, triangle, sums = krylov.directions, krylov.triangle, krylov.sums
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


class _Squares(NamedTuple):
    residual: float
    terms: float


@shared
def _check(part: int, parts: int, krylov: Krylov, table: np.ndarray, rhs: np.ndarray, x: np.ndarray) -> _Squares:
    """Compute the true residual."""
    pattern, (first, last), squares, terms = krylov.pattern, share(part, parts, x.shape[1]), 0.0, 0.0
    for field, weight in enumerate(krylov.squares):
        r = raw(krylov.residual[field])
        terms += weight * multiply(pattern.indptr, pattern.indices, table, field, x, r, first, last)
        _add(r, raw(rhs[field]), -1.0, r, first, last)
        squares += weight * _dot(r, r, first, last)
    return _Squares(squares, terms)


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
